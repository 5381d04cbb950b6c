"""Multi-space emissions: the spectrum, beside pitch in a voiced space or an empty unvoiced one."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from capt.acoustic import Mixtures, Statistics

CEPSTRA, PITCH = 39, 3


class Frames(NamedTuple):
    """Every 10 ms."""

    spectrum: Tensor  # (T, width)
    pitch: Tensor  # (T, PITCH), which means nothing where there is no voice
    voiced: Tensor  # (T,)

    def at(self, index: Tensor) -> "Frames":
        return Frames(*(field[index] for field in self))


def components(mixtures: Mixtures, states: Tensor, points: Tensor) -> Tensor:
    """States (...) and points (..., D), which broadcast -> (..., M) weighted log densities."""
    variance = mixtures.variance[states]
    constant = mixtures.log_weight[states] - (2 * math.pi * variance).log().sum(-1) / 2
    return constant - ((points[..., None, :] - mixtures.mean[states]) ** 2 / variance).sum(-1) / 2


class MultiSpace(nn.Module):
    """S states. The spectrum's stream has the weight `spectrum_weight`, and pitch's has 1."""

    voicing: Tensor  # (S,) the weight of the voiced space
    stay: Tensor  # (S,) the probability of the self-loop

    def __init__(
        self, states: int, mixtures: int, spectrum_weight: float = 1.0, width: int = CEPSTRA
    ) -> None:
        super().__init__()
        self.spectrum_weight = spectrum_weight
        self.spectrum = Mixtures(states, mixtures, width)
        self.pitch = Mixtures(states, mixtures, PITCH)
        self.register_buffer("voicing", torch.full((states,), 0.5))
        self.register_buffer("stay", torch.full((states,), 0.7))

    def forward(self, states: Tensor, frames: Frames) -> Tensor:
        """States (...) and frames (...), which broadcast -> (...) log densities."""
        voicing = self.voicing[states]
        voiced = voicing.log() + components(self.pitch, states, frames.pitch).logsumexp(-1)
        spectrum = components(self.spectrum, states, frames.spectrum).logsumexp(-1)
        return self.spectrum_weight * spectrum + voiced.where(frames.voiced, (1 - voicing).log())

    def update(self, states: Tensor, frames: Frames, visits: Tensor) -> None:
        """One step of EM, given each frame's state (T,) and how often each is entered (S,)."""
        voiced = frames.voiced
        self.spectrum.update(statistics(self.spectrum, states, frames.spectrum))
        self.pitch.update(statistics(self.pitch, states[voiced], frames.pitch[voiced]))
        count = states.bincount(minlength=len(visits))
        self.voicing = (states[voiced].bincount(minlength=len(visits)) + 0.5) / (count + 1)
        self.stay = (count - visits + 1) / (count + 2)


def statistics(mixtures: Mixtures, states: Tensor, points: Tensor) -> Statistics:
    """The E-step's sums, where each of the points (T, D) belongs to one of the states (T,)."""
    sums = Statistics(*map(torch.zeros_like, (mixtures.log_weight, mixtures.mean, mixtures.mean)))
    for batch, x in zip(states.split(4000), points.split(4000), strict=True):
        shares = components(mixtures, batch, x).softmax(1)
        shares = shares.where(shares > 1e-8, 0)  # denormals are slow
        sums.frames.index_add_(0, batch, shares)
        sums.first.index_add_(0, batch, shares[..., None] * x[:, None])
        sums.second.index_add_(0, batch, shares[..., None] * x[:, None] ** 2)
    return sums
