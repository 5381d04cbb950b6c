"""Whether adaptation gains once there is a mismatch for it to remove: made poor microphones."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from torch import Tensor
from tqdm import tqdm

from capt.acoustic import GaussianModel
from capt.alignment import decode
from capt.lab import Recording, Recordings, Run, by_speaker, pearson
from capt.lab.corpora import through_microphone
from capt.lab.luo.adapting import UNADAPTED, Condition, adapted_means, teachers_of
from capt.lab.luo.gop import goodness_of_pronunciation
from capt.lab.metrics import speaker_interval
from capt.lab.studies import material, models
from capt.lab.training import gaussian
from capt.lab.training.data import network_of, read_splits
from capt.papers.neumeyer import norms
from capt.scoring import Model

Setup = Callable[[Recording], Recording]


def _as_recorded(item: Recording) -> Recording:
    return item


def _shared(item: Recording) -> Recording:
    return through_microphone(item, "shared")


def _own(item: Recording) -> Recording:
    return through_microphone(item, item.speaker)


# How the learners are heard, and how the teachers are.
SETUPS: dict[str, tuple[Setup, Setup]] = {
    "as_recorded": (_as_recorded, _as_recorded),
    "one_microphone": (_shared, _as_recorded),
    "own_microphones": (_own, _as_recorded),
    "teachers_too": (_own, _own),
}


def measure(run: Run) -> dict[str, Any]:
    settings, splits, found = run.cfg.study, read_splits(run.cfg.data), defaultdict[str, Any](dict)
    natives = [item for item in splits.train + splits.dev if not item.words]
    teachers = [r for own in gaussian.teachers_speech(natives, settings.teachers) for r in own]
    learners = material.learners(run)
    for name in settings.mismatch.models:
        model = models.trained(run, name)
        for setup, (learner, teacher) in SETUPS.items():
            heard = list(map(learner, learners)), list(map(teacher, teachers))
            found[name][setup] = _agreement(run, model, *heard)
    return found


def _agreement(run: Run, model: Model, learners: Recordings, natives: Recordings) -> dict[str, Any]:
    """Of each speaker's mean GOP with the experts' mean total."""
    settings, gaussians = run.cfg.study, model.gaussians
    cache, speakers = models.features(run, model, natives + learners), by_speaker(learners)
    teachers = teachers_of(gaussians, cache, natives, settings.teachers, settings.mismatch.classes)
    measured = [items for items in speakers.values() if len(items) > 1]
    gops: dict[Condition, list[float]] = defaultdict(list)
    for items in tqdm(measured, "Adapting"):
        stats = gaussian.observed_speaker(gaussians, cache, items[::2])
        speech = [(item, gaussians.frames(cache.get(item))) for item in items[1::2]]
        for condition, mean in adapted_means(stats, teachers).items():
            each = [_gops(gaussians, mean, *one) for one in speech]
            gops[condition].append(float(np.concatenate(each).mean()))
    experts = np.array([np.mean([(r.scores or {})["total"] for r in x[1::2]]) for x in measured])
    is_adult = np.array([bool(material.adults(items[:1])) for items in measured])
    before = np.array(gops[UNADAPTED])
    return {
        f"{method}_{classes}": _figures(before, np.array(after), experts, is_adult)
        for (method, classes), after in gops.items()
    }


def _gops(model: GaussianModel, mean: Tensor, item: Recording, frames: Tensor) -> np.ndarray:
    emissions, network = model(frames, mean.reshape(model.mixtures.mean.shape)), network_of(item)
    path = decode(network.graph, model.hmms, emissions)
    segments = norms.flat(path.parts(network))
    return goodness_of_pronunciation(model.hmms, emissions, path.frame_scores, segments)


def _figures(
    before: np.ndarray, after: np.ndarray, experts: np.ndarray, is_adult: np.ndarray
) -> dict[str, Any]:
    """All have one value for each speaker."""

    def gain(rows: Any) -> float:
        return pearson(after[rows], experts[rows]) - pearson(before[rows], experts[rows])

    groups = {"r": np.ones_like(is_adult), "adults_r": is_adult, "children_r": ~is_adult}
    found = {name: pearson(after[rows], experts[rows]) for name, rows in groups.items()}
    interval = speaker_interval(gain, [str(at) for at in range(len(experts))])
    return {**found, "gain": gain(slice(None)), "interval": interval, "gop": float(after.mean())}
