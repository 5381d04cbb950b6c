"""Adapt a model to a learner's voice."""

import logging
import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import torch
from torch import Tensor

from capt import hmm, languages
from capt.acoustic import Teachers
from capt.alignment import AlignedWord, text_network
from capt.audio import FRAME_RATE
from capt.errors import InputError
from capt.learner.mllr import LEAST_FRAMES_FOR_WEIGHTS
from capt.learner.profile import Profile
from capt.learner.teachers import learner_means, learner_weights, observe
from capt.learner.utterance import Utterance
from capt.scoring import Model

log = logging.getLogger(__name__)
_warning = threading.Lock()

LEAST = LEAST_FRAMES_FOR_WEIGHTS / FRAME_RATE  # seconds of speech
ENOUGH = 8.0  # seconds; weights from less speech overfit, and are drawn towards the average
PLENTY = 60.0  # seconds, past which more speech is not used
LARGEST_WEIGHT = 1e3  # real ones are near 1 / teachers


def weights(model: Model, utterances: Sequence[Utterance]) -> Tensor:
    return weights_from(model, [(one.tokens, one.frames) for one in utterances])


def weights_from(model: Model, speech: Iterable[tuple[list[AlignedWord], Tensor]]) -> Tensor:
    """(classes, teachers) from the shortest recordings, where learners make the fewest mistakes."""
    steps = model.gaussians.steps

    def words() -> Iterator[tuple[hmm.Graph, Tensor]]:
        taken = 0
        for tokens, frames in sorted(speech, key=lambda item: len(item[0])):
            for aligned in tokens if taken < PLENTY * FRAME_RATE else ():
                taken += aligned.end - aligned.start
                graph = text_network([aligned.as_word()], model.phones).graph
                yield graph, frames[aligned.start * steps : aligned.end * steps]

    observed = observe(model.gaussians, words())
    seconds = float(observed.frames.sum()) / FRAME_RATE / steps
    if seconds < LEAST:
        raise InputError(
            f"only {seconds:.1f} s of speech match their texts; a profile needs at least a sentence"
        )
    fitted, trust = learner_weights(adaptable(model), observed), min(seconds / ENOUGH, 1.0)
    return trust * fitted + (1 - trust) / fitted.shape[1]


def means(model: Model, weights: Tensor) -> Tensor:
    return learner_means(adaptable(model), weights.float(), model.gaussians.mixtures.mean)


def opened(model: Model, learner: Profile | str | os.PathLike[str]) -> Profile:
    """Load a profile if a file is given, and check it against the model."""
    profile = learner if isinstance(learner, Profile) else Profile.load(learner)
    name = "the profile" if isinstance(learner, Profile) else str(learner)
    if profile.language != (code := model.language.code):
        theirs = profile.language
        raise InputError(f"{name} is for the language {theirs}, but the model is for {code}")
    sound = all(abs(weight) < LARGEST_WEIGHT for row in profile.weights for weight in row)
    if is_own := fits(model, profile):
        count, classes = adaptable(model).transforms.shape[:2]
        sound = sound and [len(row) for row in profile.weights] == [count] * classes
    if not sound:
        raise InputError(f"{name} is damaged: its weights do not fit the model")
    named = {phone for pattern in profile.patterns for phone in (pattern.phone, pattern.heard)}
    for context, tally in profile.tallies.items():
        named |= {*context.split("_"), *tally.heard}
    unknown = named - {*model.language.sounds[1:], *"12345#", "", None}
    if unknown and code in languages.SHIPPED:  # another dictionary may well have other phones
        raise InputError(f"{name} is damaged: {unknown.pop()!r} is none of the model's sounds")
    if not is_own:
        with _warning:
            _warn_once(name, profile.model, profile.fingerprint, model.name)
    return profile


def fits(model: Model, profile: Profile) -> bool:
    """Whether the profile's voice weights refer to this model's teachers."""
    return model.teachers is not None and profile.fingerprint == model.fingerprint()


@lru_cache(256)  # a batch opens its profile again and again
def _warn_once(name: str, made_for: str, fingerprint: str, model: str) -> None:
    log.warning(
        "The voice weights in %s were made for another model (%s, %s), so %s does not use them. "
        "They stay in the profile, and its patterns and counts carry on.",
        *(name, made_for, fingerprint, model),
    )


def adapted_means(model: Model, profile: Profile) -> Tensor | None:
    """The Gaussians' means for this learner; None if the weights are another model's."""
    return means(model, torch.tensor(profile.weights)) if fits(model, profile) else None


def adaptable(model: Model) -> Teachers:
    if not model.teachers:
        raise InputError(f"the model {model.name!r} has no teachers, so it cannot adapt to anyone")
    return model.teachers
