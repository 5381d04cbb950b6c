"""Align two recordings' frames by soft-DTW, in pieces, so that memory grows only with length."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F
from torch.nn.utils.rnn import pad_sequence

from capt import dtw
from capt.backend import slices

Cuts = list[tuple[int, int]]  # frames of both recordings at which pieces begin, and their ends
SETTINGS: dict[str, Any] = {"gamma": 0.05, "cost": "cosine"}
PIECE = 400  # frames, about, of each recording in one piece
COARSE = 1500  # the most frames in the rough alignment that finds where to cut
BATCH = 2  # pieces; each takes some 20 MB
SMOOTHING = 5  # frames: about one sound
PEAKS = 12  # the power of the mean over places, so that one bad sound is not lost among good ones


class Aligned(NamedTuple):
    """Of a batch of pairs. It is differentiable, but for `match`."""

    divergence: Tensor  # (B,)
    costs: list[Tensor]  # (N,) each: how far each frame is from those that it is matched with
    match: list[Tensor]  # (N,) each: the mean place of those


class Warp(NamedTuple):
    """Of the N frames of a learner's speech."""

    distance: float
    costs: np.ndarray  # (N,) smoothed
    match: np.ndarray  # (N,) places among the reference's frames of speech


def aligned(xs: Sequence[Tensor], ys: Sequence[Tensor]) -> Aligned:
    """From frames of length 1, (N, D) and (M, D) each."""
    slices.pause()
    x, y, n, m = batch = _padded(xs, ys)
    weights = dtw.expected_alignment(*batch, **SETTINGS)
    weights = weights / weights.sum(2, keepdim=True).clamp(min=1e-9)
    costs = 1 - (x * (weights @ y)).sum(2)
    match = weights @ torch.arange(max(m), dtype=weights.dtype, device=weights.device)
    each = ([row[:size] for row, size in zip(rows, n, strict=True)] for rows in (costs, match))
    return Aligned(dtw.soft_dtw_divergence(*batch, **SETTINGS), *each)


def distance(divergence: Tensor, costs: Tensor, longer: int) -> Tensor:
    """Of one pair. Dividing by the `longer` one's frames makes it the same at any speed."""
    peaks = smoothed(costs).clamp(min=1e-6).pow(PEAKS).mean().pow(1 / PEAKS)
    return (divergence / longer + peaks) / 2


def smoothed(values: Tensor, frames: int = SMOOTHING) -> Tensor:
    return F.avg_pool1d(values[None], frames, 1, frames // 2, count_include_pad=False)[0]


@torch.no_grad()
def warp(x: Tensor, y: Tensor, cuts: Cuts) -> Warp:
    """From a learner's frames (N, D) and a reference's (M, D), of any lengths."""
    found = [aligned(*batch) for batch in _pieces(x, y, cuts)]
    divergence = sum(one.divergence.sum().cpu() for one in found)
    costs = torch.cat([own for one in found for own in one.costs]).cpu()
    each = zip((own for one in found for own in one.match), cuts, strict=False)
    match = torch.cat([own + start for own, (_, start) in each]).cpu()
    whole = distance(torch.as_tensor(divergence), costs, max(len(x), len(y)))
    return Warp(float(whole), smoothed(costs).numpy(), match.numpy())


def chance(x: Tensor, y: Tensor, cuts: Cuts) -> Tensor:
    """The divergence, as a share of that from the reference said backwards. Near 1, the two have
    nothing in common.
    """
    sums = [
        dtw.soft_dtw_divergence(*_padded(xs * 2, ys + [y.flip(0) for y in ys]), **SETTINGS)
        .view(2, -1)
        .sum(1)
        for xs, ys in _pieces(x, y, cuts)
    ]
    forwards, backwards = torch.stack(sums).sum(0)
    return forwards / backwards.clamp(min=1e-6)


def _pieces(x: Tensor, y: Tensor, cuts: Cuts) -> Iterator[tuple[list[Tensor], list[Tensor]]]:
    """In batches."""
    xs, ys = (
        list(one.tensor_split([cut[side] for cut in cuts[1:-1]])) for side, one in enumerate((x, y))
    )
    return ((xs[at : at + BATCH], ys[at : at + BATCH]) for at in range(0, len(xs), BATCH))


def _padded(xs: Sequence[Tensor], ys: Sequence[Tensor]) -> tuple[Any, ...]:
    batches = (pad_sequence(list(each), batch_first=True) for each in (xs, ys))
    return (*batches, [len(x) for x in xs], [len(y) for y in ys])


@torch.no_grad()
def cuts_of(x: Tensor, y: Tensor) -> Cuts:
    """By a rough alignment. Each piece has some frames of both."""
    cuts, end = [(0, 0)], (len(x), len(y))
    if sum(end) > 4 * PIECE:
        step = -(-max(end) // COARSE)
        rough = (F.avg_pool1d(one.T[None], step, ceil_mode=True).mT for one in (x, y))
        for a, b in (dtw.hard_dtw(*rough, cost="cosine")[0].path * step).tolist():
            gone = a - cuts[-1][0], b - cuts[-1][1]
            if sum(gone) >= 2 * PIECE and min(gone) > 0 and sum(end) - a - b >= PIECE:
                cuts.append((a, b))
    return [*cuts, end]
