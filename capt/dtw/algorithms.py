"""The public functions on two padded batches. All take:

x, y: (B, N, D) and (B, M, D), on any device; padding may hold anything.
x_lengths, y_lengths: (B,) each item's frames; None means that nothing is padded.
cost: "sqeuclidean", "euclidean" or "cosine" (one minus the cosine).
band: how many frames a path may stray from the diagonal, beyond the difference in length.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from capt.backend import padding
from capt.backend.padding import Lengths, working_precision
from capt.backend.triton_check import choose
from capt.dtw import cpu_backend, torch_backend
from capt.dtw.costs import check_settings, cost_matrix

BACKENDS = ("auto", "cpu", "torch", "triton")


@dataclass(frozen=True)
class Warp:
    """The cheapest alignment of two sequences."""

    distance: float  # the sum of the costs along the path
    path: Tensor  # (L, 2) frame of x, frame of y; on the CPU


def soft_dtw(
    x: Tensor,
    y: Tensor,
    x_lengths: Lengths = None,
    y_lengths: Lengths = None,
    gamma: float = 1.0,
    *,
    cost: str = "sqeuclidean",
    band: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """(B,) the soft minimum, at temperature `gamma`, of all alignments' costs. Differentiable."""
    costs, sizes, width = _prepare(x, y, x_lengths, y_lengths, cost, band)
    values = _Soft.apply(costs, _backend(backend, costs), sizes, _checked(gamma), width)
    return values.to(_result_type(x, y)).to(x.device)


def soft_dtw_divergence(
    x: Tensor,
    y: Tensor,
    x_lengths: Lengths = None,
    y_lengths: Lengths = None,
    gamma: float = 1.0,
    *,
    cost: str = "sqeuclidean",
    band: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """(B,) soft-DTW less the mean of each sequence's with itself, so that equal ones give 0."""
    # In float64, as the difference can be far smaller than its terms.
    first = working_precision(x, "x", "(B, T, D)").double(), x_lengths
    second = working_precision(y, "y", "(B, T, D)").double(), y_lengths
    between, within_x, within_y = (
        soft_dtw(a, b, a_lengths, b_lengths, gamma, cost=cost, band=band, backend=backend)
        for (a, a_lengths), (b, b_lengths) in ((first, second), (first, first), (second, second))
    )
    return (between - (within_x + within_y) / 2).to(_result_type(x, y)).to(x.device)


def expected_alignment(
    x: Tensor,
    y: Tensor,
    x_lengths: Lengths = None,
    y_lengths: Lengths = None,
    gamma: float = 1.0,
    *,
    cost: str = "sqeuclidean",
    band: int | None = None,
    backend: str = "auto",
) -> Tensor:
    """(B, N, M) the probability that soft-DTW matches each two frames. It carries no gradient."""
    with torch.no_grad():
        costs, sizes, width = _prepare(x, y, x_lengths, y_lengths, cost, band)
        _, alignment = _backend(backend, costs).soft(costs, sizes, _checked(gamma), width, True)
    return alignment.to(_result_type(x, y)).to(x.device)


def hard_dtw(
    x: Tensor,
    y: Tensor,
    x_lengths: Lengths = None,
    y_lengths: Lengths = None,
    *,
    cost: str = "sqeuclidean",
    band: int | None = None,
) -> list[Warp]:
    """Each item's cheapest alignment. The search runs on the CPU."""
    with torch.no_grad():
        costs, sizes, width = _prepare(x, y, x_lengths, y_lengths, cost, band)
    costs = costs.cpu().clamp_(min=0)
    paths = cpu_backend.cheapest_paths(costs, sizes, width)
    pairs = zip(costs, paths, strict=True)
    return [Warp(float(matrix[tuple(path.T)].sum()), path) for matrix, path in pairs]


class SoftDTW(nn.Module):
    """`soft_dtw`, or with `divergence` `soft_dtw_divergence`, with its settings."""

    def __init__(
        self,
        gamma: float = 1.0,
        *,
        cost: str = "sqeuclidean",
        band: int | None = None,
        divergence: bool = False,
        backend: str = "auto",
    ) -> None:
        super().__init__()
        check_settings(cost, band)
        self.gamma, self.cost, self.band = _checked(gamma), cost, band
        self.divergence, self.backend = divergence, backend

    def forward(
        self, x: Tensor, y: Tensor, x_lengths: Lengths = None, y_lengths: Lengths = None
    ) -> Tensor:
        function = soft_dtw_divergence if self.divergence else soft_dtw
        settings: dict[str, Any] = {"cost": self.cost, "band": self.band, "backend": self.backend}
        return function(x, y, x_lengths, y_lengths, self.gamma, **settings)


class _Soft(torch.autograd.Function):
    """The gradient in the costs is the expected alignment."""

    @staticmethod
    def forward(ctx: Any, costs: Tensor, engine: Any, *settings: Any) -> Tensor:
        values, alignment = engine.soft(costs, *settings, ctx.needs_input_grad[0])
        ctx.save_for_backward(alignment)
        return values

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
        return padding.scaled_items(ctx.saved_tensors[0], grad), None, None, None, None


def _prepare(
    x: Tensor, y: Tensor, x_lengths: Lengths, y_lengths: Lengths, cost: str, band: int | None
) -> tuple[Tensor, np.ndarray, int]:
    """Costs (B, N, M), true sizes (B, 2) and the band."""
    width = check_settings(cost, band)
    (x, n), (y, m) = _unpadded(x, x_lengths, "x"), _unpadded(y, y_lengths, "y")
    if (len(x), x.shape[2]) != (len(y), y.shape[2]):
        raise ValueError(f"x {tuple(x.shape)} and y {tuple(y.shape)} must agree in B and D")
    return cost_matrix(x, y, cost), np.stack([n, m], axis=1), width


def _unpadded(batch: Tensor, lengths: Lengths, name: str) -> tuple[Tensor, np.ndarray]:
    """With zeros for padding, as NaN there would reach every gradient."""
    batch = working_precision(batch, name, "(B, T, D)")
    frames = padding.check_lengths(lengths, len(batch), batch.shape[1], f"{name}_lengths", least=1)
    padding.check_values(batch, frames, name)
    if lengths is not None:
        unused = torch.from_numpy(np.arange(batch.shape[1]) >= frames[:, None])
        batch = batch.masked_fill(unused[..., None].to(batch.device), 0)
    return batch, frames


def _checked(gamma: float) -> float:
    if not 0 < gamma < math.inf:
        raise ValueError(f"gamma must be positive, got {gamma}; hard_dtw is the limit at 0")
    return float(gamma)


def _result_type(x: Tensor, y: Tensor) -> torch.dtype:
    return torch.float64 if torch.float64 in (x.dtype, y.dtype) else torch.float32


def _backend(name: str, costs: Tensor) -> Any:
    if name not in BACKENDS:
        raise ValueError(f"backend must be one of {', '.join(BACKENDS)}; got {name!r}")
    if name == "cpu" or (name == "auto" and costs.device.type == "cpu") or not len(costs):
        return cpu_backend
    if name == "torch":
        return torch_backend
    return choose("capt.dtw.triton_backend", torch_backend, costs.device, name == "triton")
