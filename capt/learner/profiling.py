"""Make a learner's profile from their recordings: their voice first, and then their errors."""

import logging
from collections.abc import Iterable
from copy import deepcopy

import torch
from torch import Tensor

from capt.acoustic import Acoustics
from capt.audio import Audio
from capt.languages import Script
from capt.learner import voice
from capt.learner.patterns import find_patterns
from capt.learner.profile import Profile
from capt.learner.tallies import count_errors
from capt.learner.utterance import Utterance, analyse, checksum_of
from capt.scoring import Model

log = logging.getLogger(__name__)


def make_profile(
    model: Model,
    recordings: Iterable[tuple[Audio, Script, Acoustics]],
    earlier: Profile | None = None,
) -> Profile:
    """Fit the voice, then count errors. Skipped words and other speech are left out."""
    if not earlier:
        voice.adaptable(model)
    seen = list(earlier.seen) if earlier else []
    utterances = _new_utterances(model, recordings, seen)
    seconds = sum(utterance.seconds for utterance in utterances)
    if earlier and not voice.fits(model, earlier):  # its voice stays as the other model left it
        made_for, weights, means = (earlier.model, earlier.fingerprint), earlier.weights, None
    else:
        fitted = _voice_weights(model, utterances, earlier)
        made_for, means = (model.name, model.fingerprint()), voice.means(model, fitted)
        weights = fitted.double().round(decimals=6).tolist()
    tallies = deepcopy(earlier.tallies) if earlier else {}
    count_errors(model, utterances, means, tallies)
    patterns = find_patterns(tallies)
    count = len(utterances) + (earlier.recordings if earlier else 0)
    seconds = round(seconds + (earlier.seconds if earlier else 0), 1)
    phones, tones = ([p for p in patterns if p.phone.isdigit() == tonal] for tonal in (False, True))
    code = model.language.code
    return Profile(code, *made_for, count, seconds, phones, tones, weights, tallies, seen)


def _voice_weights(model: Model, utterances: list[Utterance], earlier: Profile | None) -> Tensor:
    """Average the earlier weights with the new recordings', by their seconds of speech."""
    if not earlier:
        return voice.weights(model, utterances)
    weights, seconds = torch.tensor(earlier.weights), sum(one.seconds for one in utterances)
    if seconds <= voice.LEAST:
        return weights
    share = seconds / max(seconds + earlier.seconds, 1)
    return weights.lerp(voice.weights(model, utterances).float(), share)


def _new_utterances(
    model: Model, recordings: Iterable[tuple[Audio, Script, Acoustics]], seen: list[str]
) -> list[Utterance]:
    """Analyse the recordings whose checksums are not yet in `seen`, and add those to it."""
    utterances, repeated, unread = [], 0, 0
    for audio, script, acoustics in recordings:
        checksum = checksum_of(audio, script.text)
        if checksum in seen:
            repeated += 1
        elif utterance := analyse(model, audio, script, acoustics, checksum):
            utterances.append(utterance)
            seen.append(checksum)
        else:
            unread += 1
    reasons = {"hold no reading of their text": unread, "are already in the profile": repeated}
    for why, count in reasons.items():
        if count:
            log.warning("%d recordings %s, and are left out.", count, why)
    return utterances
