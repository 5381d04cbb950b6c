"""Soft-DTW in plain torch, for any device: one anti-diagonal of the whole batch at a time."""

import math

import numpy as np
import torch
from torch import Tensor


def log_weights(costs: Tensor, sizes: Tensor, gamma: float, band: int) -> Tensor:
    """(B, N, M) -costs / gamma, and -inf outside each item's size and band."""
    n, m = sizes[:, 0, None, None], sizes[:, 1, None, None]
    i, j = (torch.arange(size, device=costs.device) for size in costs.shape[1:])
    i = i[:, None]
    inside = (i - j <= band + (n - m).clamp(min=0)) & (j - i <= band + (m - n).clamp(min=0))
    return (costs.detach() / -gamma).masked_fill(~(inside & (i < n) & (j < m)), -math.inf)


def soft(
    costs: Tensor, sizes: np.ndarray, gamma: float, band: int, aligned: bool
) -> tuple[Tensor, Tensor]:
    count, rows, columns = costs.shape
    ends = torch.from_numpy(sizes).to(costs.device)
    weights, last = log_weights(costs, ends, gamma, band), (torch.arange(count), *ends.T)
    table = weights.new_full((count, rows + 1, columns + 1), -math.inf)
    table[:, 0, 0] = 0.0
    diagonals = []
    for d in range(rows + columns - 1):
        i = torch.arange(max(0, d - columns + 1), min(rows, d + 1), device=costs.device)
        j = d - i
        before_i, before_j = torch.stack([i, i, i + 1]), torch.stack([j, j + 1, j])
        diagonals.append((i, j, before_i, before_j))
        table[:, i + 1, j + 1] = weights[:, i, j] + table[:, before_i, before_j].logsumexp(1)
    flows = torch.zeros_like(table)
    flows[last] = 1.0
    for i, j, before_i, before_j in reversed(diagonals if aligned else []):
        shares = table[:, before_i, before_j].softmax(1).nan_to_num(0.0)
        shares *= flows[:, None, i + 1, j + 1]
        for way in range(3):
            flows[:, before_i[way], before_j[way]] += shares[:, way]
    return -gamma * table[last], flows[:, 1:, 1:]
