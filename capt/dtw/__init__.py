"""Batched dynamic time warping, soft and hard. See docs/engines.md."""

from capt.dtw.algorithms import (
    SoftDTW,
    Warp,
    expected_alignment,
    hard_dtw,
    soft_dtw,
    soft_dtw_divergence,
)
from capt.dtw.pairs import all_pairs

__all__ = [
    "SoftDTW",
    "Warp",
    "all_pairs",
    "expected_alignment",
    "hard_dtw",
    "soft_dtw",
    "soft_dtw_divergence",
]
