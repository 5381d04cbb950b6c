"""Loops over the items of a recording, as tensor operations that an export can trace.

Values are (N,), and a `group` (N,) gives the number of each one's group. Code that is exported
takes sizes from `shape` and not `len`, and never branches on a tensor's values.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeVar

import torch
from torch import Tensor
from torch.nn import functional as F

Fields = TypeVar("Fields", bound=tuple[Any, ...])


def sums(values: Tensor, group: Tensor, size: int) -> Tensor:
    """(size,) of each group. Booleans are counted."""
    values = values.long() if values.dtype == torch.bool else values
    return values.new_zeros(size).scatter_add(0, group, values)


def maxima(values: Tensor, group: Tensor, size: int, least: float) -> Tensor:
    return values.new_full((size,), least).scatter_reduce(0, group, values, "amax")


def minima(values: Tensor, group: Tensor, size: int, most: float) -> Tensor:
    return values.new_full((size,), most).scatter_reduce(0, group, values, "amin")


def earlier(values: Tensor, first: float) -> Tensor:
    """The value before each one."""
    return torch.cat([values.new_full((1,), first), values[:-1]])


def later(values: Tensor, last: float) -> Tensor:
    return torch.cat([values[1:], values.new_full((1,), last)])


def changes(values: Tensor) -> Tensor:
    """Whether each begins a run of equal values, none of which may be negative."""
    return values != earlier(values, -1)


def run_numbers(begins: Tensor) -> Tensor:
    """Groups from 0, given which items begin one. The first item must."""
    return begins.long().cumsum(0) - 1


def places(values: Tensor) -> Tensor:
    return torch.arange(values.shape[0], device=values.device)


def count(values: Tensor) -> Tensor:
    """Their number, as a tensor."""
    return torch.full((), values.shape[0], device=values.device)


def latest(marked: Tensor) -> Tensor:
    """The place of the last `marked` item up to each one, or -1."""
    number = marked.long().cumsum(0)
    return maxima(places(marked).where(marked, -1), number, marked.shape[0] + 1, -1)[number]


def soonest(marked: Tensor) -> Tensor:
    """The place of the first `marked` item from each one on, or N."""
    return marked.shape[0] - 1 - latest(marked.flip(0)).flip(0)


def covered(spans: Tensor, length: int) -> Tensor:
    """(length,) whether each step lies in one of the `spans` (N, 2)."""
    edges = spans.clamp(0, length).unbind(1)
    opened, closed = (sums(torch.ones_like(x), x, length + 1) for x in edges)
    return (opened - closed).cumsum(0)[:-1] > 0


def or_first(marked: Tensor) -> Tensor:
    """With the first item marked if none is, as an exported graph cannot stop early."""
    return marked | ((places(marked) == 0) & ~marked.any())


def chosen(marked: Tensor) -> Tensor:
    """The places of the `marked` items, of which there must be at least one."""
    found = marked.nonzero()[:, 0]
    _unknown(found.shape[0])
    return found


def largest(sizes: Tensor) -> int:
    """It must be positive."""
    size: Any = sizes.max().item()
    _unknown(size)
    return size


def _unknown(size: int) -> None:
    """Tracing asks whether a size is 1, to pick a kernel. ONNX's operators take that case too."""
    if torch.compiler.is_compiling():
        torch._check(size > 1)
        torch._check(size < 2**20)  # or the bounds of products overflow


def rows_of(sizes: Tensor) -> Tensor:
    """(G,) items in each group, one group after another -> (G, most) their places, or -1."""
    steps = torch.arange(largest(sizes), device=sizes.device)
    firsts = F.pad(sizes.cumsum(0), (1, 0))[:-1]
    return (steps + firsts[:, None]).masked_fill(steps >= sizes[:, None], -1)


def taken(fields: Fields, rows: Any) -> Fields:
    """The same named tuple, and any inside it, with only these rows of each tensor."""
    each = (taken(x, rows) if isinstance(x, tuple) else x[rows] for x in fields)
    return type(fields)(*each)


def interpolated(x: Tensor, points: Sequence[tuple[float, float]]) -> Tensor:
    """On straight lines through the (x, y) `points`, and level beyond them."""
    y = torch.full_like(x, points[0][1])
    for (start, first), (end, last) in pairwise(points):
        y = y + (last - first) * ((x - start) / (end - start)).clamp(0, 1)
    return y
