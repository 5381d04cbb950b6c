"""Native teachers' transforms, and a speaker's statistics to weigh them by."""

from collections.abc import Iterable

import torch
from torch import Tensor

from capt import hmm
from capt.acoustic import GaussianModel, Teachers, expand
from capt.learner import mllr
from capt.learner.tree import Tree


def observe(model: GaussianModel, speech: Iterable[tuple[hmm.Graph, Tensor]]) -> mllr.SpeakerStats:
    """A speaker's statistics, by forward-backward on pairs of a network and frames (T, D)."""
    mixtures = model.mixtures
    frames, first = torch.zeros_like(mixtures.log_weight), torch.zeros_like(mixtures.mean)
    for network, speech_frames in speech:
        graph = model.hmms.graph(expand(network, model.hmms.states))
        occupancy = hmm.expected_counts(graph, model(speech_frames)[None])[1][0]
        sums = mixtures.statistics(speech_frames, occupancy)
        frames, first = frames + sums.frames, first + sums.first
    fields = mixtures.mean, mixtures.variance, frames, first
    return mllr.SpeakerStats(*(field.flatten(0, 1) for field in fields))


def tree_of(teachers: Teachers) -> Tree:
    return Tree(teachers.parent, teachers.leaf)


def learner_weights(teachers: Teachers, stats: mllr.SpeakerStats) -> Tensor:
    """(K, N) a learner's transforms as a weighted sum of the teachers'."""
    return mllr.teacher_weights(stats, tree_of(teachers), teachers.transforms)


def learner_means(teachers: Teachers, weights: Tensor, mean: Tensor) -> Tensor:
    """The Gaussians' means (S, M, D), adapted to the learner with these weights."""
    transform = mllr.combined(weights, teachers.transforms)
    return mllr.adapted_means(transform, tree_of(teachers), mean.flatten(0, 1)).view_as(mean)
