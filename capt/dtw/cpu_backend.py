"""Run cost matrices through the compiled CPU kernels."""

import numpy as np
import torch
from torch import Tensor

from capt.backend import jit
from capt.backend.padding import on_host
from capt.dtw import kernels


def soft(
    costs: Tensor, sizes: np.ndarray, gamma: float, band: int, aligned: bool
) -> tuple[Tensor, Tensor]:
    """Costs (B, N, M) and true sizes (B, 2) -> values (B,) and, if asked, alignments (B, N, M)."""
    values, alignment = np.empty(len(costs)), np.empty(costs.shape if aligned else (0, 0, 0))
    out = values, alignment
    jit.run(kernels.soft, 4 * sizes.prod(1), on_host(costs), sizes, gamma, band, out)
    return torch.from_numpy(values).to(costs.device), torch.from_numpy(alignment).to(costs.device)


def cheapest_paths(costs: Tensor, sizes: np.ndarray, band: int) -> list[Tensor]:
    """(L, 2) each."""
    paths = np.empty((len(costs), sum(costs.shape[1:]), 2), np.int64)
    begins, matrix = np.empty(len(costs), np.int64), on_host(costs)
    jit.run(kernels.hard, 2 * sizes.prod(1), matrix, sizes, band, paths, begins)
    return [torch.from_numpy(path[begin:]) for path, begin in zip(paths, begins, strict=True)]
