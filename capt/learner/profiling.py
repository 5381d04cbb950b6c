"""Make a learner's profile from their recordings: their voice first, and then their errors."""

import hashlib
import logging
from collections.abc import Iterable
from copy import deepcopy

import torch

from capt.acoustic import Acoustics
from capt.audio import Audio
from capt.languages import Script
from capt.learner import voice
from capt.learner.patterns import find_patterns
from capt.learner.profile import Profile
from capt.learner.tallies import count_errors
from capt.learner.utterance import Utterance, analyse
from capt.scoring.model import Model

log = logging.getLogger(__name__)


def make_profile(
    model: Model,
    recordings: Iterable[tuple[Audio, Script, Acoustics]],
    earlier: Profile | None = None,
) -> Profile:
    """Only the words that were really said count, so skips and asides do no harm."""
    if not earlier:
        voice.adaptable(model)
    seen = list(earlier.seen) if earlier else []
    utterances = _new_utterances(model, recordings, seen)
    seconds = sum(utterance.seconds for utterance in utterances)
    if earlier and not voice.fits(model, earlier):  # its voice stays as the other model left it
        made_for, weights, means = (earlier.model, earlier.fingerprint), earlier.weights, None
    else:
        fitted = (
            _merged_weights(model, utterances, earlier)
            if earlier
            else voice.weights(model, utterances)
        )
        made_for, means = (model.name, model.fingerprint()), voice.means(model, fitted)
        weights = fitted.double().round(decimals=6).tolist()
    tallies = deepcopy(earlier.tallies) if earlier else {}
    count_errors(model, utterances, means, tallies)
    patterns = find_patterns(tallies)
    return Profile(
        model.language.code,
        *made_for,
        len(utterances) + (earlier.recordings if earlier else 0),
        round(seconds + (earlier.seconds if earlier else 0), 1),
        [pattern for pattern in patterns if not pattern.phone.isdigit()],
        [pattern for pattern in patterns if pattern.phone.isdigit()],
        weights,
        tallies,
        seen,
    )


def _merged_weights(model: Model, utterances: list[Utterance], earlier: Profile) -> torch.Tensor:
    """The earlier speech and the new each count by their length."""
    weights, seconds = (
        torch.tensor(earlier.weights),
        sum(utterance.seconds for utterance in utterances),
    )
    if seconds <= voice.LEAST:
        return weights
    share = seconds / max(seconds + earlier.seconds, 1)
    return weights.lerp(voice.weights(model, utterances).float(), share)


def _new_utterances(
    model: Model, recordings: Iterable[tuple[Audio, Script, Acoustics]], seen: list[str]
) -> list[Utterance]:
    """Adds their checksums to `seen`. A recording counts once, however often it is given."""
    utterances, repeated, unread = [], 0, 0
    for audio, script, acoustics in recordings:
        checksum = hashlib.sha256(
            audio.samples.numpy().tobytes() + ascii(script.text).encode()
        ).hexdigest()[:16]
        if checksum in seen:
            repeated += 1
        elif utterance := analyse(model, audio, script, acoustics):
            utterances.append(utterance)
            seen.append(checksum)
        else:
            unread += 1
    for count, why in (
        (unread, "hold no reading of their text"),
        (repeated, "are already in the profile"),
    ):
        if count:
            log.warning("%d recordings %s, and are left out.", count, why)
    return utterances
