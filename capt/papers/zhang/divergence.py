"""Kullback-Leibler divergence between mixtures, multi-space states and HMMs."""

import torch
from torch import Tensor

from capt.acoustic import Mixtures
from capt.papers.zhang.multispace import MultiSpace, components


def between_mixtures(mixtures: Mixtures, first: Tensor, second: Tensor) -> Tensor:
    """(N,) D(first || second) for pairs of states: the unscented estimate, equation 5."""
    size = mixtures.mean.shape[2]
    axes = torch.cat([torch.eye(size), -torch.eye(size)]) * size**0.5
    points = mixtures.mean[first, :, None] + mixtures.variance[first, :, None].sqrt() * axes
    densities = (components(mixtures, states[:, None, None], points) for states in (first, second))
    under_first, other = (density.logsumexp(-1) for density in densities)
    return (mixtures.log_weight[first].exp() * (under_first - other).mean(2)).sum(1).clamp(min=0)


def between_states(model: MultiSpace, first: Tensor, second: Tensor) -> Tensor:
    """(N,). The spaces do not overlap, so it is the divergence of their weights, plus that within
    the voiced space by its weight. Independent streams add.
    """
    p, q = model.voicing[first], model.voicing[second]
    spaces = p * (p / q).log() + (1 - p) * ((1 - p) / (1 - q)).log()
    spectrum = between_mixtures(model.spectrum, first, second)
    pitch = between_mixtures(model.pitch, first, second)
    return spaces + p * pitch + model.spectrum_weight * spectrum


def between_hmms(model: MultiSpace, first: Tensor, second: Tensor) -> Tensor:
    """(..., J) states of left-to-right HMMs -> (...) the symmetric bound, equations 3 and 4."""
    every = torch.stack(torch.broadcast_tensors(first, second), -1).flatten(0, -2)
    pairs, back = every.unique(dim=0, return_inverse=True)
    deltas = []
    for i, j in (some.T for some in pairs.split(32)):
        a, b = model.stay[i], model.stay[j]
        emissions = between_states(model, i, j) / (1 - a) + between_states(model, j, i) / (1 - b)
        deltas.append(emissions + (a - b) * (a / b).log() / ((1 - a) * (1 - b)))
    return torch.cat(deltas)[back].view(torch.broadcast_shapes(first.shape, second.shape)).sum(-1)
