"""Argument checks that both engines make on a padded batch."""

import math
from collections.abc import Sequence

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
    batch = batch.cpu() if batch.device.type == "mps" else batch
    return batch if batch.dtype == torch.float64 else batch.float()


def check_lengths(lengths: Lengths, count: int, most: int, name: str, least: int = 0) -> np.ndarray:
    """(count,) int64 on the host; None means that nothing is padded."""
    if lengths is None:
        lengths = np.full(count, most)
    array = np.asarray(lengths.cpu() if isinstance(lengths, Tensor) else lengths)
    if array.shape != (count,) or (count and array.dtype.kind not in "iu"):
        raise ValueError(f"{name} must be {count} integers, got {array.dtype} {array.shape}")
    if count and not least <= array.min() <= array.max() <= most:
        wrong = array.min() if array.min() < least else array.max()
        raise ValueError(f"{name} must be from {least} to {most}, got {wrong}")
    return array.astype(np.int64)


def check_values(
    batch: Tensor, lengths: np.ndarray, name: str, allow_minus_infinity: bool = False
) -> None:
    """Refuse NaN and infinity, except in the padding, which may hold anything."""
    batch = batch.detach()
    # On the CPU, numpy: after a torch reduction, its idle threads spin against the kernels'.
    values = batch.numpy() if batch.device.type == "cpu" else batch
    if not batch.numel() or (
        values.max() < math.inf and (allow_minus_infinity or values.min() > -math.inf)
    ):
        return
    wrong = ~(batch < math.inf if allow_minus_infinity else batch.isfinite()).all(2).cpu().numpy()
    wrong &= np.arange(batch.shape[1]) < lengths[:, None]
    if wrong.any():
        item, frame = np.argwhere(wrong)[0]
        kinds = "NaN or +inf" if allow_minus_infinity else "NaN or infinity"
        raise ValueError(f"{kinds} in {name}, at item {item}, frame {frame}")
