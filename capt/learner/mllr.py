"""Maximum likelihood linear regression of the means, and its regularized form (Luo et al., 2010).

There are G Gaussians of D dimensions in K classes. A transform is (K, D, D + 1). Everything is
solved in closed form in float64, and is differentiable.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from capt.learner.tree import Tree

LEAST_FRAMES = 150.0  # a class with fewer takes its parent's transform
LEAST_FRAMES_FOR_WEIGHTS = 50.0  # teachers' weights are far fewer numbers
PRIOR = 1.0  # frames' worth of pull towards no change, or the average teacher


class SpeakerStats(NamedTuple):
    """The model's Gaussians, and a speaker's frames summed by their occupation likelihoods (2)."""

    mean: Tensor  # (G, D)
    variance: Tensor  # (G, D)
    frames: Tensor  # (G,)
    first: Tensor  # (G, D)

    def only(self, chosen: Tensor) -> "SpeakerStats":
        return SpeakerStats(*(field[chosen].double() for field in self))


def extended(mean: Tensor) -> Tensor:
    """(5): (G, D) -> (G, D + 1), with a leading 1."""
    return F.pad(mean, (1, 0), value=1.0)


def identity(dimensions: int) -> Tensor:
    return F.pad(torch.eye(dimensions, dtype=torch.float64), (1, 0))


def adapted_means(transform: Tensor, tree: Tree, mean: Tensor) -> Tensor:
    """(4): transforms (..., K, D, D + 1) and means (G, D) -> (..., G, D)."""
    under_each = transform.to(mean.dtype) @ extended(mean).T  # (..., K, D, G)
    one_hot = F.one_hot(tree.classes()[1], transform.shape[-3]).T.to(mean.dtype)
    return (under_each * one_hot[:, None]).sum(-3).mT


def mllr(observed: SpeakerStats, tree: Tree, least: float = LEAST_FRAMES) -> Tensor:
    """The transform that maximises (1). With too little speech even for one class, no change."""
    nodes, members = tree.back_off(observed.frames, least), tree.members()
    solved = {n: _regression(observed.only(members[n])) for n in set(nodes) if n is not None}
    unchanged = identity(observed.mean.shape[1])
    return torch.stack([unchanged if n is None else solved[n] for n in nodes])


def _regression(observed: SpeakerStats) -> Tensor:
    """The (D, D + 1) MLLR transform. Covariances are diagonal, so each row is solved apart."""
    xi, start = extended(observed.mean), identity(observed.mean.shape[1])
    weights = (observed.frames[:, None] / observed.variance).T  # (D, G)
    gram = (xi.T * weights[:, None]) @ xi + PRIOR * torch.eye(xi.shape[1])
    target = (observed.first / observed.variance).T @ xi + PRIOR * start
    return torch.linalg.solve(gram, target)


def teacher_weights(
    observed: SpeakerStats, tree: Tree, teachers: Tensor, least: float = LEAST_FRAMES_FOR_WEIGHTS
) -> Tensor:
    """The α of (9) for each class (K, N), from N teachers' transforms (N, K, D, D + 1).

    The prior keeps the equations solvable when teachers are alike or speech is short.
    """
    theirs = adapted_means(teachers, tree, observed.mean.double())  # (8)
    nodes, members = tree.back_off(observed.frames, least), tree.members()
    even = torch.full((len(teachers),), 1 / len(teachers), dtype=torch.float64)
    rows = {n: members[n] for n in nodes if n is not None}
    solved = {n: _weights(observed.only(x), theirs[:, x], even) for n, x in rows.items()}
    return torch.stack([even if n is None else solved[n] for n in nodes])


def _weights(observed: SpeakerStats, theirs: Tensor, even: Tensor) -> Tensor:
    weighted = (theirs / observed.variance).flatten(1)
    gram = weighted @ (theirs * observed.frames[:, None]).flatten(1).T
    pull = PRIOR * observed.mean.shape[1]
    target = weighted @ observed.first.flatten() + pull * even
    return torch.linalg.solve(gram + pull * torch.eye(len(even)), target)


def combined(weights: Tensor, teachers: Tensor) -> Tensor:
    """(3): weights (K, N) and teachers' transforms -> the learner's."""
    return torch.einsum("kn,nkde->kde", weights, teachers.to(weights.dtype))
