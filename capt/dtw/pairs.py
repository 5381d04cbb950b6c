"""DTW between all pairs of many short segments."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from capt.backend import jit
from capt.dtw import kernels
from capt.dtw.costs import COSTS, check_settings, unit


def all_pairs(
    segments: Sequence[Tensor],
    others: Sequence[Tensor] | None = None,
    *,
    gamma: float = 0.0,
    cost: str = "sqeuclidean",
    band: int | None = None,
) -> Tensor:
    """(n, m) the DTW of each segment (N, D) with each of `others`, or with each segment.

    It is hard DTW unless `gamma` is positive. It runs on the CPU and carries no gradient. Beside
    the result, it needs memory only for one copy of the segments.
    """
    width = check_settings(cost, band)
    if not 0 <= gamma < math.inf:
        raise ValueError(f"gamma must be 0 or positive, got {gamma}")
    second = segments if others is None else others
    if not len(segments) or not len(second):
        return torch.zeros(len(segments), len(second))
    dtype = torch.float64 if segments[0].dtype == torch.float64 else torch.float32
    rows = _joined(segments, "segments", segments[0].shape[-1], dtype, cost)
    columns = rows if others is None else _joined(others, "others", rows[0].shape[1], dtype, cost)
    out = np.empty((len(segments), len(second)), rows[0].dtype)
    ends = np.append(np.arange(kernels.LANES, len(second), kernels.LANES), len(second))
    longest = np.diff(columns[1])[columns[2][ends - 1]]
    against = np.diff(rows[1])[rows[2]].cumsum()[ends - 1 if others is None else -1]
    settings = (COSTS.index(cost), float(gamma), width, others is None)
    jit.run(kernels.pairs, longest * against * rows[0].shape[1], rows, columns, settings, out)
    return torch.from_numpy(out).to(segments[0].device)


def _joined(
    segments: Sequence[Tensor], name: str, width: int, dtype: torch.dtype, cost: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    for index, segment in enumerate(segments):
        if segment.ndim != 2 or segment.shape[1] != width or not len(segment):
            rule = f"{name}[{index}] must have shape (N, {width}) with N > 0"
            raise ValueError(f"{rule}, got {tuple(segment.shape)}")
    frames = torch.cat(list(segments)).detach().to("cpu", dtype)
    lengths = np.array([len(segment) for segment in segments])
    starts = np.concatenate([[0], lengths.cumsum()])
    if len(wrong := np.flatnonzero(~np.isfinite(frames.numpy()).all(1))):
        raise ValueError(f"NaN or infinity in {name}[{starts.searchsorted(wrong[0], 'right') - 1}]")
    frames = unit(frames) if cost == "cosine" else frames
    return frames.contiguous().numpy(), starts, np.argsort(lengths, kind="stable")
