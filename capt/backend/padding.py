"""How both engines check a padded batch and hand it to their kernels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

Lengths = Tensor | np.ndarray | Sequence[int] | None


def working_precision(batch: Tensor, name: str, shape: str) -> Tensor:
    """The batch in float32 or float64. Apple's GPUs lack float64, so theirs moves to the CPU."""
    if not isinstance(batch, Tensor) or not batch.is_floating_point():
        raise TypeError(f"{name} must be a floating-point tensor of shape {shape}")
    if batch.ndim != 3:
        raise ValueError(f"{name} must have shape {shape}, got {tuple(batch.shape)}")
    batch = batch.cpu() if batch.is_mps else batch
    return batch if batch.dtype in (torch.float32, torch.float64) else batch.float()


def on_host(tensor: Tensor) -> np.ndarray:
    """A contiguous array, which shares the tensor's memory if it can."""
    return np.ascontiguousarray(tensor.numpy(force=True))


def check_lengths(lengths: Lengths, count: int, most: int, name: str, least: int = 0) -> np.ndarray:
    """(count,) int64 on the host; None means that nothing is padded."""
    if lengths is None and most >= least:
        return np.full(count, most, np.int64)
    lengths = [most] * count if lengths is None else lengths
    array = np.asarray(lengths.cpu() if isinstance(lengths, Tensor) else lengths)
    if array.shape != (count,) or (count and array.dtype.kind not in "iu"):
        raise ValueError(f"{name} must be {count} integers, got {array.dtype} {array.shape}")
    if count and not least <= array.min() <= array.max() <= most:
        wrong = array.min() if array.min() < least else array.max()
        raise ValueError(f"{name} must be from {least} to {most}, got {wrong}")
    return array.astype(np.int64)


def in_range(tensor: Tensor, allow_minus_infinity: bool) -> bool:
    """Whether every value is finite or, if that is allowed, -inf."""
    # On the CPU, numpy: after a torch reduction, its idle threads spin against the kernels'.
    values: Any = tensor.numpy(force=True) if tensor.is_cpu else tensor.detach()
    return not tensor.numel() or bool(
        values.max() < math.inf and (allow_minus_infinity or values.min() > -math.inf)
    )


def scaled_items(batch: Tensor, scales: Tensor) -> Tensor:
    """(B, T, C) times (B,). On the CPU by numpy, for the same reason as `in_range`."""
    if batch.is_cpu:
        return torch.from_numpy(on_host(batch) * on_host(scales)[:, None, None])
    return batch * scales[:, None, None]


def check_values(
    batch: Tensor, lengths: np.ndarray, name: str, allow_minus_infinity: bool = False
) -> None:
    """Refuse NaN and infinity, except in the padding, which may hold anything."""
    if in_range(batch, allow_minus_infinity):
        return
    wrong = ~(batch < math.inf if allow_minus_infinity else batch.isfinite()).all(2).cpu().numpy()
    wrong &= np.arange(batch.shape[1]) < lengths[:, None]
    if wrong.any():
        item, frame = np.argwhere(wrong)[0]
        kinds = "NaN or +inf" if allow_minus_infinity else "NaN or infinity"
        raise ValueError(f"{kinds} in {name}, at item {item}, frame {frame}")
