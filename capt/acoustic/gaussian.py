"""Diagonal Gaussian mixture emissions, and the two steps of Baum-Welch."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

VARIANCE_FLOOR = 0.02  # of features with unit variance
SHARPNESS = 0.2  # frames are far from independent, so posteriors take densities to this power
LEAST_FRAMES = 3.0  # a Gaussian that is given fewer keeps its parameters


class Statistics(NamedTuple):
    """Posterior-weighted sums over frames, for each Gaussian."""

    frames: Tensor  # (S, M)
    first: Tensor  # (S, M, D)
    second: Tensor  # (S, M, D)

    def plus(self, other: "Statistics") -> "Statistics":
        return Statistics(*(a + b for a, b in zip(self, other, strict=True)))


class Mixtures(nn.Module):
    """S states, each a mixture of M Gaussians over D dimensions."""

    mean: Tensor
    variance: Tensor
    log_weight: Tensor

    def __init__(self, states: int, mixtures: int, dimensions: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(states, mixtures, dimensions))
        self.register_buffer("variance", torch.ones(states, mixtures, dimensions))
        self.register_buffer("log_weight", torch.full((states, mixtures), -math.log(mixtures)))

    def components(self, frames: Tensor, mean: Tensor | None = None) -> Tensor:
        """(T, D) -> (T, S, M) weighted log densities, with other means if they are given."""
        mean = self.mean if mean is None else mean
        precision = 1 / self.variance
        constant = (mean**2 * precision + (2 * math.pi * self.variance).log()).sum(2)
        slopes = torch.cat([mean * precision, -precision / 2], dim=2).flatten(0, 1)
        offsets = (self.log_weight - constant / 2).flatten()
        scores = torch.addmm(offsets, torch.cat([frames, frames**2], dim=1), slopes.T)
        return scores.unflatten(1, self.log_weight.shape)

    def forward(self, frames: Tensor, mean: Tensor | None = None) -> Tensor:
        """(T, D) -> (T, S) log densities."""
        return self.components(frames, mean).logsumexp(2)

    def statistics(self, frames: Tensor, occupancy: Tensor) -> Statistics:
        """The E-step's sums, from frames (T, D) and state posteriors (T, S)."""
        shares = self.components(frames).softmax(2) * occupancy[..., None]
        shares = shares.flatten(1).where(shares.flatten(1) > 1e-12, 0)  # denormals are slow
        first, second = ((shares.T @ x).view(self.mean.shape) for x in (frames, frames**2))
        return Statistics(shares.sum(0).view(self.log_weight.shape), first, second)

    def update(self, sums: Statistics) -> None:
        """The M-step."""
        seen = sums.frames[..., None] >= LEAST_FRAMES
        mean = sums.first / sums.frames[..., None]
        variance = (sums.second / sums.frames[..., None] - mean**2).clamp(min=VARIANCE_FLOOR)
        self.mean, self.variance = mean.where(seen, self.mean), variance.where(seen, self.variance)
        self.log_weight = (sums.frames + 1e-6).log().log_softmax(1)

    def split(self) -> None:
        """Double the mixtures, moving each pair of copies a fifth of a deviation apart."""
        shift = 0.2 * self.variance.sqrt()
        self.mean = torch.cat([self.mean - shift, self.mean + shift], dim=1)
        self.variance = self.variance.repeat(1, 2, 1)
        self.log_weight = self.log_weight.repeat(1, 2) - math.log(2)


class Projection(nn.Module):
    """Encoder features to their leading principal components, each of unit variance."""

    mean: Tensor
    scale: Tensor
    axes: Tensor

    def __init__(self, layers: int, width: int, dimensions: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(layers * width))
        self.register_buffer("scale", torch.ones(layers * width))
        self.register_buffer("axes", torch.eye(width, dimensions))

    def measure(self, features: Tensor) -> None:
        """Fit to a sample (N, layers, width)."""
        deviation, self.mean = torch.std_mean(features.flatten(1).float(), dim=0)
        self.scale = 1 / deviation.clamp(min=1e-3)
        values, vectors = torch.linalg.eigh(self._pooled(features).T.cov())
        whitening = vectors / values.clamp(min=1e-4).sqrt()
        self.axes = whitening.flip(1)[:, : self.axes.shape[1]].half().float()  # as it is stored

    def forward(self, features: Tensor) -> Tensor:
        """(T, layers, width) -> (T, dimensions)."""
        return self._pooled(features) @ self.axes

    def _pooled(self, features: Tensor) -> Tensor:
        return ((features.flatten(1) - self.mean) * self.scale).view(features.shape).mean(1)
