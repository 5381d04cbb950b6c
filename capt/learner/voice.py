"""Adapt a model to a learner's voice."""

import os
from collections.abc import Iterable, Iterator, Sequence

import torch
from torch import Tensor

from capt import hmm
from capt.adaptation.mllr import LEAST_FRAMES_FOR_WEIGHTS
from capt.adaptation.profile import Profile
from capt.adaptation.teachers import Teachers, observe
from capt.alignment.networks import text_network
from capt.alignment.segments import Take
from capt.audio.signal import FRAME_RATE
from capt.errors import InputError
from capt.learner.lesson import Lesson
from capt.model import Model

LEAST = LEAST_FRAMES_FOR_WEIGHTS / FRAME_RATE  # seconds of speech
ENOUGH = 8.0  # weights from less fit those words alone, so they are drawn to the average
PLENTY = 60.0
LARGEST_WEIGHT = 1e3  # real ones are near 1 / teachers


def weights(model: Model, lessons: Sequence[Lesson]) -> Tensor:
    return weights_from(model, [(lesson.takes, lesson.frames) for lesson in lessons])


def weights_from(model: Model, speech: Iterable[tuple[list[Take], Tensor]]) -> Tensor:
    """From the shortest recordings, in which learners make the fewest mistakes."""
    steps = model.gaussians.steps

    def words() -> Iterator[tuple[hmm.Graph, Tensor]]:
        taken = 0
        for takes, frames in sorted(speech, key=lambda own: len(own[0])):
            for take in takes if taken < PLENTY * FRAME_RATE else ():
                taken += take.end - take.start
                yield (
                    text_network([take.as_word()]).graph,
                    frames[take.start * steps : take.end * steps],
                )

    observed = observe(model.gaussians, words())
    seconds = float(observed.frames.sum()) / FRAME_RATE / steps
    if seconds < LEAST:
        raise InputError(
            f"only {seconds:.1f} s of speech match their texts; a profile needs at least a sentence"
        )
    fitted, trust = adaptable(model).weights(observed), min(seconds / ENOUGH, 1.0)
    return trust * fitted + (1 - trust) / fitted.shape[1]


def means(model: Model, weights: Tensor) -> Tensor:
    return adaptable(model).means(weights.float(), model.gaussians.mixtures.mean)


def opened(model: Model, learner: Profile | str | os.PathLike[str]) -> Profile:
    """A profile, or the one in a file, that is known to fit the model."""
    profile = learner if isinstance(learner, Profile) else Profile.load(learner)
    name = "the profile" if isinstance(learner, Profile) else str(learner)
    if not model.teachers or profile.fingerprint != model.fingerprint():
        mine = model.fingerprint() if model.teachers else "which takes no profile"
        raise InputError(
            f"{name} was made for the model {profile.model!r} ({profile.fingerprint}), not for "
            f"{model.name!r} ({mine}); make it again with `capt profile`"
        )
    count, classes = model.teachers.transforms.shape[:2]
    sound = all(abs(weight) < LARGEST_WEIGHT for row in profile.weights for weight in row)
    if not sound or [len(row) for row in profile.weights] != [count] * classes:
        raise InputError(f"{name} is damaged: its weights do not fit the model")
    named = {own for pattern in profile.patterns for own in (pattern.phone, pattern.heard)}
    for context, tally in profile.tallies.items():
        named |= {*context.split("_"), *tally.heard}
    if unknown := named - {*model.phones[1:], *"12345#", "", None}:
        raise InputError(f"{name} is damaged: {unknown.pop()!r} is none of the model's sounds")
    return profile


def adapted_means(model: Model, learner: Profile | str | os.PathLike[str]) -> Tensor:
    return means(model, torch.tensor(opened(model, learner).weights))


def adaptable(model: Model) -> Teachers:
    if not model.teachers:
        raise InputError(
            f"the model {model.name!r} has no teachers, so it cannot adapt to a learner"
        )
    return model.teachers
