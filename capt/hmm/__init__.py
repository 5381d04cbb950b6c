"""Batched, differentiable algorithms on sparse weighted graphs. See docs/engines.md."""

from capt.hmm.algorithms import (
    Posteriors,
    expected_counts,
    log_likelihood,
    nbest,
    occupancies,
    posteriors,
    viterbi,
)
from capt.hmm.graph import EPSILON, Graph, Path
from capt.hmm.module import HMM

__all__ = [
    "EPSILON",
    "HMM",
    "Graph",
    "Path",
    "Posteriors",
    "expected_counts",
    "log_likelihood",
    "nbest",
    "occupancies",
    "posteriors",
    "viterbi",
]
