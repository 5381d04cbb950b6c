"""Goodness of pronunciation (GOP), and Luo et al.'s detector with a threshold for each phone."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray as Array
from torch import Tensor

from capt.acoustic import PhoneModels
from capt.alignment import Segment, decode, free_loop


def goodness_of_pronunciation(
    hmms: PhoneModels, emissions: Tensor, forced: Array, segments: Sequence[Segment]
) -> Array:
    """Luo et al.'s (12): for each phone (N,), the forced alignment's frame scores (T,) less a
    free phone loop's, averaged over its frames.
    """
    ratios = forced - decode(free_loop(len(hmms.phones)), hmms, emissions).frame_scores
    return np.array([ratios[segment.start : segment.end].mean() for segment in segments])


def gop_thresholds(phones: Array, gops: Array, wrong: Array, price: float) -> dict[int, float]:
    """For each phone, the threshold with the most hits less `price` times the false rejections.

    One price for all phones gives the most recall that their pooled precision allows.
    """
    thresholds = {}
    for phone in np.unique(phones).tolist():
        values, index = np.unique(gops[phones == phone], return_inverse=True)
        gains = np.bincount(index, np.where(wrong[phones == phone], 1.0, -price)).cumsum()
        between = (values + np.append(values[1:], values[-1])) / 2
        thresholds[phone] = float(between[gains.argmax()]) if gains.max() > 0 else -np.inf
    return thresholds


def threshold_errors(phones: Array, gops: Array, thresholds: dict[int, float]) -> Array:
    """(N,) whether each phone is rejected."""
    return gops <= np.array([thresholds.get(phone, -np.inf) for phone in phones.tolist()])
