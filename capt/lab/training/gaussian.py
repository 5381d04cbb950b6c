"""Train GMM-HMMs from a flat start by Baum-Welch, doubling the mixtures; and their teachers."""

import logging
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from tqdm import tqdm

from capt import hmm, languages
from capt.acoustic import SHARPNESS, Expanded, GaussianModel, Teachers, expand
from capt.acoustic.gaussian_model import STATES
from capt.lab import FeatureCache, Recordings, Run, by_speaker, digest, fixed_sample
from capt.lab.training.data import network_of, sample_frames
from capt.languages import SILENCE
from capt.learner import mllr
from capt.learner.teachers import observe
from capt.learner.tree import Tree

log = logging.getLogger(__name__)

# Each recording's graph and frames, and maybe a log prior (T, states) that guides its alignment.
Speech = Sequence[tuple[Expanded, Tensor] | tuple[Expanded, Tensor, Tensor]]


def speech_of(model: GaussianModel, cache: FeatureCache, recordings: Recordings) -> Speech:
    return [(expand(network_of(r).graph, STATES), model.frames(cache.get(r))) for r in recordings]


def baum_welch(model: GaussianModel, speech: Speech, sharpness: float = 1.0) -> float:
    """One round of EM. Returns the log likelihood of a frame before it."""
    sums, moves = None, torch.zeros_like(model.hmms.transitions)
    likelihood = length = 0.0
    for expanded, frames, *guide in speech:
        emissions = sharpness * model(frames) + sum(guide)
        totals, occupancy, counts = hmm.expected_counts(model.hmms.graph(expanded), emissions[None])
        if totals.isfinite():
            more = model.mixtures.statistics(frames, occupancy[0])
            sums = more.plus(sums) if sums else more
            moves = moves + model.hmms.count(expanded, counts[0])
            likelihood, length = likelihood + float(totals), length + len(frames)
    if sums:
        model.mixtures.update(sums)
        model.hmms.update(moves)
    return likelihood / max(length, 1)


def train_gaussians(run: Run, cache: FeatureCache, recordings: Recordings) -> GaussianModel:
    settings, encoder = run.cfg.model.gaussians, cache.encoder
    dimensions = None if encoder.spec.name == "mfcc" else min(settings.dimensions, encoder.width)
    phones = languages.get(run.cfg.data.language).phones
    shape = len(encoder.spec.layers), encoder.width, phones, dimensions

    def train() -> dict[str, Tensor]:
        return _train(GaussianModel(*shape, 1), cache, recordings, settings).state_dict()

    key = run.key(settings, cache.folder.name, digest(recordings))
    state = run.remember("gaussians", key, train, shared=True)
    model = GaussianModel(*shape, state["mixtures.mean"].shape[1])
    model.load_state_dict(state)
    return model


def _train(
    model: GaussianModel, cache: FeatureCache, recordings: Recordings, settings: Any
) -> GaussianModel:
    if model.projection:
        model.projection.measure(sample_frames(cache, recordings))
    speech = speech_of(model, cache, fixed_sample(recordings, settings.recordings))
    return from_flat_start(model, speech, settings)


def from_flat_start(model: GaussianModel, speech: Speech, settings: Any) -> GaussianModel:
    """Train a new model of one Gaussian a state, up to `settings.mixtures`."""
    edges = torch.cat([x[ends] for _, x, *_ in speech for ends in (slice(2, 10), slice(-10, -2))])
    model.mixtures.mean[SILENCE * STATES : (SILENCE + 1) * STATES] = edges.mean(0)
    # Soft at first, or EM keeps its first mistakes; and few Gaussians need little speech.
    for done in tqdm(range(settings.flat_rounds), "Flat start"):
        baum_welch(model, speech[:250], SHARPNESS ** (1 - done / settings.flat_rounds))
    while (mixtures := 2 * model.mixtures.mean.shape[1]) <= settings.mixtures:
        model.mixtures.split()
        for _ in range(settings.rounds):
            enough = max(250, len(speech) * mixtures // settings.mixtures)
            likelihood = baum_welch(model, speech[:enough])
            log.info("%d mixtures: log likelihood %.3f a frame", mixtures, likelihood)
    return model


def teachers_speech(natives: Recordings, settings: Any) -> list[Recordings]:
    """That of each of the native speakers who have the most recordings."""
    chosen = sorted(by_speaker(natives).values(), key=len, reverse=True)[: settings.count]
    return [items[: settings.recordings] for items in chosen]


def observed_teachers(
    model: GaussianModel, cache: FeatureCache, natives: Recordings, settings: Any
) -> list[mllr.SpeakerStats]:
    speakers = tqdm(teachers_speech(natives, settings), "Teachers")
    return [observed_speaker(model, cache, items) for items in speakers]


def observed_speaker(
    model: GaussianModel, cache: FeatureCache, recordings: Recordings
) -> mllr.SpeakerStats:
    return observe(model, ((network_of(r).graph, model.frames(cache.get(r))) for r in recordings))


def class_tree(model: GaussianModel, classes: int) -> Tree:
    return Tree.grow(model.mixtures.mean.flatten(0, 1), classes)


def fit_teachers(speakers: list[mllr.SpeakerStats], tree: Tree, reach: float = 0.0) -> Teachers:
    transforms = torch.stack([mllr.mllr(stats, tree) for stats in speakers]).float()
    count, classes, dimensions, _ = transforms.shape
    teachers = Teachers(len(tree.leaf), dimensions, count, classes, reach)
    teachers.load_state_dict({"transforms": transforms, "parent": tree.parent, "leaf": tree.leaf})
    return teachers
