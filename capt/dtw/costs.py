"""The cost of matching two frames, apart from any recursion."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable
from torch.nn import functional as F

COSTS = ("sqeuclidean", "euclidean", "cosine")
NO_BAND = 2**30


def check_settings(cost: str, band: int | None) -> int:
    """Returns the band as a number."""
    if cost not in COSTS:
        raise ValueError(f"cost must be one of {', '.join(COSTS)}; got {cost!r}")
    if band is not None and (not isinstance(band, int | np.integer) or band < 0):
        raise ValueError(f"band must be a whole number of frames, or None; got {band!r}")
    return NO_BAND if band is None else min(int(band), NO_BAND)


def cost_matrix(x: Tensor, y: Tensor, cost: str) -> Tensor:
    """(B, N, D), (B, M, D) -> (B, N, M) float64, which autocast leaves alone."""
    if cost == "cosine":
        return 1 - unit(x.double()) @ unit(y.double()).mT
    squares = _SquaredDistances.apply(x, y)
    if cost == "sqeuclidean":
        return squares
    # Equal frames, whose distance is only rounding, get a gradient of 0 and not NaN.
    size = (x.detach().double() - x.detach()[:, :1]).square().sum(2, keepdim=True)
    apart = squares > 1e-14 * size
    return squares.masked_fill(~apart, 1.0).sqrt() * apart


class _SquaredDistances(torch.autograd.Function):
    """|x|² + |y|² - 2xy by matrix products. In float32, that would lose the small distances."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, y: Tensor) -> Tensor:
        origin = x[:, :1].double()
        x, y = x - origin, y - origin
        ctx.save_for_backward(x, y)
        sizes = torch.linalg.vecdot(x, x)[:, :, None] + torch.linalg.vecdot(y, y)[:, None]
        return sizes.baddbmm_(x, y.mT, alpha=-2)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
        x, y = ctx.saved_tensors
        gradients: list[Tensor | None] = [None, None]
        for side, (frames, other, weights) in enumerate(((x, y, grad), (y, x, grad.mT))):
            if ctx.needs_input_grad[side]:
                scaled = frames * weights.sum(2, keepdim=True)
                gradients[side] = scaled.baddbmm_(weights, other, beta=2, alpha=-2)
        return tuple(gradients)


def unit(frames: Tensor) -> Tensor:
    """Frames of length 1. A frame of zeros stays so, and gets no gradient."""
    return F.normalize(frames, dim=-1, eps=1e-30) * frames.detach().ne(0).any(-1, keepdim=True)
