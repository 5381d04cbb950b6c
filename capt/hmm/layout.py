"""A graph's arcs in the order that the kernels read them."""

import heapq
from typing import Any, NamedTuple

import numpy as np

from capt.backend.jit import kernel

EPSILON = -1  # the label of an arc that consumes no frame


class Layout(NamedTuple):
    """States are renumbered so that non-emitting arcs run forwards; arcs are grouped by target.

    `packed` holds, end to end: S, A, K, the start and final states; `first` (S + 1), each state's
    first incoming arc; `source` (A), a position in [previous frame's states | this frame's];
    `slot` (A), an index into `columns`, K if non-emitting; `arc` (A), the arc's index in the
    graph; `columns` (K), the labels in use; `low` and `high` (S), the range of states that one
    frame can reach from this state or a later one, and from this state or an earlier one.
    """

    packed: np.ndarray
    rank: np.ndarray  # (S,) each state's new number
    depth: np.ndarray  # (S,) the longest run of non-emitting arcs into each state
    deepest: int
    arcs: tuple[np.ndarray, np.ndarray, np.ndarray]  # src, dst and label (A,), as they were given
    final: int  # as it was given


def lay_out(src: np.ndarray, dst: np.ndarray, label: np.ndarray, states: int, final: int) -> Layout:
    given, silent = (src, dst, label), label < 0
    by_source = np.argsort(src[silent], kind="stable")
    rank, depth = _sort_states(src[silent][by_source], dst[silent][by_source], states)
    if (rank < 0).any():
        raise ValueError(
            f"a cycle of non-emitting arcs leads to state {int(np.argmax(rank < 0))}, "
            "so the graph has endless paths"
        )
    arc = np.argsort(rank[dst], kind="stable")
    src, dst, label, silent = rank[src[arc]], rank[dst[arc]], label[arc], silent[arc]
    columns = np.unique(label[~silent])
    parts: list[Any] = [
        [states, len(arc), len(columns), rank[0], rank[final]],
        np.searchsorted(dst, np.arange(states + 1)),
        src + states * silent,
        np.where(silent, len(columns), np.searchsorted(columns, label)),
        arc,
        columns,
        *_reach(src, dst, silent, states),
    ]
    packed = np.concatenate(parts).astype(np.uint32)
    return Layout(packed, rank, depth, int(depth.max()), given, final)


@kernel
def _sort_states(src: np.ndarray, dst: np.ndarray, states: int) -> tuple[np.ndarray, np.ndarray]:
    """Topological order, as near as can be to the given one. States behind a cycle get -1."""
    rank, depth = np.full(states, -1), np.zeros(states, np.int64)
    waiting, first = np.zeros(states, np.int64), np.zeros(states + 1, np.int64)
    for a in range(len(src)):
        waiting[dst[a]] += 1
        first[src[a] + 1] += 1
    for state in range(states):
        first[state + 1] += first[state]
    ready = [state for state in range(states) if waiting[state] == 0]
    placed = 0
    while ready:
        state = heapq.heappop(ready)
        rank[state], placed = placed, placed + 1
        for a in range(first[state], first[state + 1]):
            depth[dst[a]] = max(depth[dst[a]], depth[state] + 1)
            waiting[dst[a]] -= 1
            if waiting[dst[a]] == 0:
                heapq.heappush(ready, dst[a])
    return rank, depth


@kernel
def _reach(
    src: np.ndarray, dst: np.ndarray, silent: np.ndarray, states: int
) -> tuple[np.ndarray, np.ndarray]:
    furthest, low, high = np.arange(states), np.arange(states), np.arange(states)
    for a in range(len(src) - 1, -1, -1):
        if silent[a]:
            furthest[src[a]] = max(furthest[src[a]], furthest[dst[a]])
    for a in range(len(src)):
        if not silent[a]:
            low[src[a]] = min(low[src[a]], dst[a])
            high[src[a]] = max(high[src[a]], furthest[dst[a]])
    for state in range(1, states):
        high[state] = max(high[state], high[state - 1])
        low[states - 1 - state] = min(low[states - 1 - state], low[states - state])
    return low, high
