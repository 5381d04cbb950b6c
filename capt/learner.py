"""Make a learner's profile, and adapt a model with one."""

import logging
import os
from collections.abc import Iterable, Iterator

import torch
from torch import Tensor

from capt import hmm, pipeline
from capt.acoustic.gaussian_model import GaussianModel
from capt.acoustic.heard import Heard
from capt.adaptation.mllr import LEAST_FRAMES_FOR_WEIGHTS
from capt.adaptation.profile import Profile
from capt.adaptation.teachers import Teachers, observe
from capt.alignment.networks import text_network
from capt.audio.signal import FRAME_RATE
from capt.errors import InputError
from capt.model import Model
from capt.text import Script

log = logging.getLogger(__name__)

ENOUGH = 8.0  # seconds; weights from less fit those words alone, so they are drawn to the average
LARGEST_WEIGHT = 1e3  # real ones are near 1 / teachers


def make_profile(model: Model, recordings: Iterable[tuple[Script, Heard]]) -> Profile:
    """Only the words that were really said count, so skips and asides do no harm."""
    gaussians, teachers = _adaptable(model)
    usable: list[bool] = []

    def words() -> Iterator[tuple[hmm.Graph, Tensor]]:
        for script, heard in recordings:
            reading = pipeline.read(model, script, heard)
            usable.append(reading is not None)
            for take in reading.alignment.spoken if reading else ():
                frames = gaussians.frames(heard.features[take.start : take.end])
                yield text_network([take.as_word()]).graph, frames

    observed = observe(gaussians, words())
    seconds = float(observed.frames.sum()) / FRAME_RATE / gaussians.steps
    if observed.frames.sum() < LEAST_FRAMES_FOR_WEIGHTS:
        raise InputError(
            f"only {seconds:.1f} s of speech match their texts; a profile needs at least a sentence"
        )
    if not all(usable):
        log.warning(
            "%d recordings hold no reading of their text, and are left out.", usable.count(False)
        )
    fitted, trust = teachers.weights(observed), min(seconds / ENOUGH, 1.0)
    weights = (trust * fitted + (1 - trust) / fitted.shape[1]).round(decimals=6).tolist()
    return Profile(
        model.language, model.name, model.fingerprint(), sum(usable), round(seconds, 1), weights
    )


def adapted_means(model: Model, learner: Profile | str | os.PathLike[str]) -> Tensor:
    profile = learner if isinstance(learner, Profile) else Profile.load(learner)
    name = "the profile" if isinstance(learner, Profile) else str(learner)
    if not model.teachers or profile.fingerprint != model.fingerprint():
        mine = model.fingerprint() if model.teachers else "which takes no profile"
        raise InputError(
            f"{name} was made for the model {profile.model!r} ({profile.fingerprint}), not for "
            f"{model.name!r} ({mine}); make it again with `capt profile`"
        )
    gaussians, teachers = _adaptable(model)
    count, classes = teachers.transforms.shape[:2]
    sound = all(abs(weight) < LARGEST_WEIGHT for row in profile.weights for weight in row)
    if not sound or [len(row) for row in profile.weights] != [count] * classes:
        raise InputError(f"{name} is damaged: its weights do not fit the model")
    return teachers.means(torch.tensor(profile.weights), gaussians.mixtures.mean)


def _adaptable(model: Model) -> tuple[GaussianModel, Teachers]:
    if not model.teachers:
        raise InputError(
            f"the model {model.name!r} has no teachers, so it cannot adapt to a learner"
        )
    return model.gaussians, model.teachers
