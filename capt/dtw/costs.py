"""The cost of matching two frames, apart from any recursion."""

import numpy as np
import torch
from torch import Tensor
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
    """(B, N, D), (B, M, D) -> (B, N, M) float64, which autocast leaves alone.

    Each is one matrix product. In float32, |x|² + |y|² - 2xy would lose the small distances.
    """
    x, y = x.double(), y.double()
    one_x, one_y = x.new_ones(*x.shape[:2], 1), y.new_ones(*y.shape[:2], 1)
    if cost == "cosine":
        return torch.cat([-unit(x), one_x], 2) @ torch.cat([unit(y), one_y], 2).mT
    x, y = x - x[:, :1].detach(), y - x[:, :1].detach()
    size_x, size_y = x.square().sum(2, keepdim=True), y.square().sum(2, keepdim=True)
    squares = torch.cat([-2 * x, size_x, one_x], 2) @ torch.cat([y, one_y, size_y], 2).mT
    if cost == "sqeuclidean":
        return squares
    apart = squares > 1e-14 * size_x  # equal frames get a gradient of 0, not NaN
    return squares.masked_fill(~apart, 1.0).sqrt() * apart


def unit(frames: Tensor) -> Tensor:
    """Frames of length 1. A frame of zeros stays so, and gets no gradient."""
    return F.normalize(frames, dim=-1, eps=1e-30) * frames.detach().ne(0).any(-1, keepdim=True)
