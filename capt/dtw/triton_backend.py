"""Soft-DTW on a GPU: one program takes one item along all its anti-diagonals."""
# mypy: disable-error-code="no-untyped-def, has-type"

import math
from typing import Any

import numpy as np
import torch
import triton
import triton.language as tl
from torch import Tensor
from torch.nn import functional as F

from capt.dtw import torch_backend

BLOCK = 128


@triton.jit
def _cells(d, first, n, width, BLOCK: tl.constexpr):
    """Places in a table with a border, of a block of anti-diagonal d; and which of them exist."""
    i = first + tl.arange(0, BLOCK)
    return (i + 1) * width + (d - i + 1), (i < n) & (i <= d)


@triton.jit
def _ways(cell, real, width):
    """The three ways into some cells, as shares of exp(top), and top."""
    corner = tl.load(cell - width - 1, real, other=-float("inf"), volatile=True)
    up = tl.load(cell - width, real, other=-float("inf"), volatile=True)
    left = tl.load(cell - 1, real, other=-float("inf"), volatile=True)
    top = tl.maximum(tl.maximum(corner, up), left)
    shift = tl.where(top > -float("inf"), top, 0.0)
    return tl.exp(corner - shift), tl.exp(up - shift), tl.exp(left - shift), top


@triton.jit
def forward(table, sizes, stride, width, BLOCK: tl.constexpr):
    """Turns each cell's log weight into the log of the sum over paths to it."""
    item = tl.program_id(0).to(tl.int64)
    n, m = tl.load(sizes + 2 * item), tl.load(sizes + 2 * item + 1)
    table += item * stride
    d = n * 0
    while d < n + m - 1:
        first = tl.maximum(d - m + 1, 0)
        while first < tl.minimum(n, d + 1):
            place, real = _cells(d, first, n, width, BLOCK)
            corner, up, left, top = _ways(table + place, real, width)
            cell = tl.load(table + place, real, other=0.0)
            tl.store(table + place, cell + top + tl.log(tl.maximum(corner + up + left, 1.0)), real)
            first += BLOCK
        tl.debug_barrier()
        d += 1


@triton.jit
def backward(table, flows, sizes, stride, width, BLOCK: tl.constexpr):
    """Passes each cell's posterior back to the three before it. The barrier orders the atomics."""
    item = tl.program_id(0).to(tl.int64)
    n, m = tl.load(sizes + 2 * item), tl.load(sizes + 2 * item + 1)
    table += item * stride
    flows += item * stride
    d = n + m - 2
    while d >= 0:
        first = tl.maximum(d - m + 1, 0)
        while first < tl.minimum(n, d + 1):
            place, real = _cells(d, first, n, width, BLOCK)
            corner, up, left, _ = _ways(table + place, real, width)
            posterior = tl.load(flows + place, real, other=0.0, volatile=True)
            scale = posterior / tl.maximum(corner + up + left, 1.0)
            tl.atomic_add(flows + place - width - 1, scale * corner, real, sem="relaxed")
            tl.atomic_add(flows + place - width, scale * up, real, sem="relaxed")
            tl.atomic_add(flows + place - 1, scale * left, real, sem="relaxed")
            first += BLOCK
        tl.debug_barrier()
        d -= 1


def soft(
    costs: Tensor, sizes: np.ndarray, gamma: float, band: int, aligned: bool
) -> tuple[Tensor, Tensor]:
    ends = torch.from_numpy(sizes).to(costs.device)
    weights = torch_backend.log_weights(costs, ends, gamma, band)
    table = F.pad(weights, (1, 0, 1, 0), value=-math.inf).contiguous()
    table[:, 0, 0] = 0.0
    flows, last = torch.zeros_like(table), (torch.arange(len(table)), *ends.T)
    flows[last] = 1.0
    with torch.cuda.device(costs.device if costs.is_cuda else -1):
        forward[(len(table),)](table, ends, *table.stride()[:2], BLOCK)
        if aligned:
            backward[(len(table),)](table, flows, ends, *table.stride()[:2], BLOCK)
    return -gamma * table[last], flows[:, 1:, 1:]


def self_check(device: torch.device) -> tuple[Any, Any]:
    """These kernels' results and the torch path's. On a GPU, diagonals span several blocks."""
    side = BLOCK + 9 if device.type == "cuda" else 6
    costs = torch.from_numpy(np.random.default_rng(0).random((2, side, side + 1))).to(device)
    arguments = (costs, np.array([[side, side + 1], [5, 2]]), 0.5, side, True)
    return soft(*arguments), torch_backend.soft(*arguments)
