"""Make a learner's profile from their recordings: their voice first, and then their errors."""

import hashlib
import logging
from collections.abc import Iterable
from copy import deepcopy

import torch

from capt.acoustic.heard import Heard
from capt.adaptation.profile import Profile
from capt.audio import Audio
from capt.diagnosis.patterns import find_patterns
from capt.learner import voice
from capt.learner.errors import count_errors
from capt.learner.lesson import Lesson, lesson_of
from capt.model import Model
from capt.text import Script

log = logging.getLogger(__name__)


def make_profile(
    model: Model, recordings: Iterable[tuple[Audio, Script, Heard]], earlier: Profile | None = None
) -> Profile:
    """Only the words that were really said count, so skips and asides do no harm."""
    if not earlier:
        voice.adaptable(model)
    seen = list(earlier.seen) if earlier else []
    lessons = _lessons(model, recordings, seen)
    seconds = sum(lesson.seconds for lesson in lessons)
    if earlier and not voice.fits(model, earlier):  # its voice stays as the other model left it
        made_for, weights, means = (earlier.model, earlier.fingerprint), earlier.weights, None
    else:
        fitted = (
            _merged_weights(model, lessons, earlier) if earlier else voice.weights(model, lessons)
        )
        made_for, means = (model.name, model.fingerprint()), voice.means(model, fitted)
        weights = fitted.double().round(decimals=6).tolist()
    tallies = deepcopy(earlier.tallies) if earlier else {}
    count_errors(model, lessons, means, tallies)
    patterns = find_patterns(tallies)
    return Profile(
        model.language,
        *made_for,
        len(lessons) + (earlier.recordings if earlier else 0),
        round(seconds + (earlier.seconds if earlier else 0), 1),
        [pattern for pattern in patterns if not pattern.phone.isdigit()],
        [pattern for pattern in patterns if pattern.phone.isdigit()],
        weights,
        tallies,
        seen,
    )


def _merged_weights(model: Model, lessons: list[Lesson], earlier: Profile) -> torch.Tensor:
    """The earlier speech and the new each count by their length."""
    weights, seconds = torch.tensor(earlier.weights), sum(lesson.seconds for lesson in lessons)
    if seconds <= voice.LEAST:
        return weights
    share = seconds / max(seconds + earlier.seconds, 1)
    return weights.lerp(voice.weights(model, lessons).float(), share)


def _lessons(
    model: Model, recordings: Iterable[tuple[Audio, Script, Heard]], seen: list[str]
) -> list[Lesson]:
    """Adds their checksums to `seen`. A recording counts once, however often it is given."""
    lessons, repeated, unread = [], 0, 0
    for audio, script, heard in recordings:
        checksum = hashlib.sha256(
            audio.samples.numpy().tobytes() + ascii(script.text).encode()
        ).hexdigest()[:16]
        if checksum in seen:
            repeated += 1
        elif lesson := lesson_of(model, audio, script, heard):
            lessons.append(lesson)
            seen.append(checksum)
        else:
            unread += 1
    for count, why in (
        (unread, "hold no reading of their text"),
        (repeated, "are already in the profile"),
    ):
        if count:
            log.warning("%d recordings %s, and are left out.", count, why)
    return lessons
