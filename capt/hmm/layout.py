"""A graph's arcs in the order that the kernels read them."""

import heapq
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from capt.backend.jit import inline, inner, kernel

EPSILON = -1  # the label of an arc that consumes no frame
DENSE = 8  # from this many arcs into a state, or states in a chain, vector instructions pay


class Layout(NamedTuple):
    """States are renumbered so that non-emitting arcs run forwards; arcs are grouped by target.

    `packed` holds, end to end: S, A, K, the start and final states; `first` (S + 1), each state's
    first incoming arc; `source` (A), a position in [previous frame's states | this frame's];
    `slot` (A), an index into `columns`, K if non-emitting; `arc` (A), the arc's index in the
    graph; `columns` (K), the labels in use; `low` and `high` (S), the range of states that one
    frame can reach from this state or a later one, and from this state or an earlier one; `dense`
    (S), whether its arcs are many, emit one label, and come from consecutive states; and `chain`
    (2 + 3N), the longest range of N states that each emit one label, on arcs from itself or the
    two states before it; then those arcs' places (3, N), or A where there is none.
    """

    packed: Array
    rank: Array  # (S,) each state's new number
    depth: Array  # (S,) the longest run of non-emitting arcs into each state
    deepest: int
    arcs: tuple[Array, Array, Array]  # src, dst and label (A,), as they were given
    final: int  # as it was given


def lay_out(src: Array, dst: Array, label: Array, states: int, final: int) -> Layout:
    columns = np.unique(label[label >= 0])
    slots = columns.searchsorted(label)
    packed, rank, depth = _pack(src, dst, label, columns, slots, states, final)
    if not len(packed):
        cycle = f"a cycle of non-emitting arcs leads to state {int(np.argmax(rank < 0))}"
        raise ValueError(f"{cycle}, so the graph has endless paths")
    return Layout(packed, rank, depth, int(depth[depth.argmax()]), (src, dst, label), final)


@inner()
def copy(source: Any, target: Array) -> None:
    for i in range(len(source)):  # slice assignment is several times slower, also to compile
        target[i] = source[i]


@inline
def unpack(packed: Array) -> tuple[Any, ...]:
    """The arcs (first, source, slot, dense, chain); arc, columns, low, high, start and final."""
    states, arcs, used = np.int64(packed[0]), np.int64(packed[1]), np.int64(packed[2])
    start, final, a = np.int64(packed[3]), np.int64(packed[4]), 6 + states
    c = a + 3 * arcs
    r = c + used
    dense, chain = packed[r + 2 * states : r + 3 * states], packed[r + 3 * states :]
    graph = (packed[5:a], packed[a : a + arcs], packed[a + arcs : a + 2 * arcs], dense, chain)
    reach = (packed[r : r + states], packed[r + states : r + 2 * states])
    return graph, packed[a + 2 * arcs : c], packed[c:r], reach[0], reach[1], start, final


@kernel
def _pack(
    src: Array, dst: Array, label: Array, used: Array, slots: Array, states: int, final: int
) -> tuple[Array, Array, Array]:
    """A layout's `packed`, `rank` and `depth`. The first is empty if there is a cycle."""
    rank, depth = _sort_states(src, dst, label, states)
    packed = np.zeros(8 + 7 * states + 3 * len(src) + len(used), np.uint32)
    if -1 in rank:
        return packed[:0], rank, depth
    copy((states, len(src), len(used), rank[0], rank[final]), packed)
    (first, source, slot, dense, chain), arc, columns, low, high, _, _ = unpack(packed)
    _group(rank, dst, first, arc)
    copy(used, columns)
    for i, a in enumerate(arc):
        source[i] = rank[src[a]] + (states if label[a] < 0 else 0)
        slot[i] = len(used) if label[a] < 0 else slots[a]
    for s in range(states):
        dense[s] = first[s + 1] - first[s] >= DENSE and source[first[s]] < states
        for a in range(first[s] + 1, first[s + 1]):
            dense[s] &= slot[a] == slot[a - 1] and source[a] == source[a - 1] + 1
    _reach(first, source, low, high)
    linked = _find_chain(first, source, slot, chain)
    return packed[: len(packed) - 3 * (states - linked)], rank, depth


@inline
def _find_chain(first: Array, source: Array, slot: Array, chain: Array) -> int:
    """Fills a layout's `chain`, and returns N."""
    links, begin = np.full((3, len(first) - 1), len(source)), 2
    for s in range(2, len(first) - 1):
        is_link = first[s] < first[s + 1]
        for a in range(first[s], first[s + 1]):
            row = int(np.int64(source[a])) + 2 - s
            is_link &= 0 <= row < 3 and links[row, s] == len(source) and slot[a] == slot[first[s]]
            links[min(max(row, 0), 2), s] = a
        begin = begin if is_link else s + 1
        if s + 1 - begin > max(chain[1] - chain[0], DENSE):
            chain[0], chain[1] = begin, s + 1
    copy(links[:, chain[0] : chain[1]].flatten(), chain[2:])
    return chain[1] - chain[0]


@inner()
def _group(rank: Array, ends: Array, first: Array, order: Array) -> None:
    """Sort arcs stably by `rank[ends]` into `order`. `first`, all zero, gets each group's start."""
    for state in ends:
        first[rank[state]] += 1
    for group in range(1, len(first)):
        first[group] += first[group - 1]
    for a in range(len(ends) - 1, -1, -1):
        first[rank[ends[a]]] -= 1
        order[first[rank[ends[a]]]] = a


@inline
def _sort_states(src: Array, dst: Array, label: Array, states: int) -> tuple[Array, Array]:
    """Topological order, as near as can be to the given one. States behind a cycle get -1."""
    rank, depth, waiting = np.full(states, -1), np.full(states, 0), np.full(states, 0)
    first, leaving = np.zeros(states + 1, np.uint32), np.zeros(len(src), np.uint32)
    _group(np.arange(states), src, first, leaving)
    for a in range(len(src)):
        waiting[dst[a]] += label[a] < 0
    ready = [state for state in range(states) if waiting[state] == 0]
    placed = 0
    while ready:
        state = heapq.heappop(ready)
        rank[state], placed = placed, placed + 1
        for a in leaving[first[state] : first[state + 1]]:
            if label[a] < 0:
                depth[dst[a]] = max(depth[dst[a]], depth[state] + 1)
                waiting[dst[a]] -= 1
                if waiting[dst[a]] == 0:
                    heapq.heappush(ready, dst[a])
    return rank, depth


@inline
def _reach(first: Array, source: Array, low: Array, high: Array) -> None:
    """Fills a layout's `low` and `high`."""
    states = len(low)
    furthest = np.arange(states)  # by non-emitting arcs alone
    copy(furthest, low)
    copy(furthest, high)
    for state in range(states - 1, -1, -1):
        for i in source[first[state] : first[state + 1]]:
            if i >= states:
                furthest[i - states] = max(furthest[i - states], furthest[state])
            else:
                low[i], high[i] = min(low[i], state), max(high[i], furthest[state])
    for state in range(1, states):
        high[state] = max(high[state], high[state - 1])
        low[states - 1 - state] = min(low[states - 1 - state], low[states - state])
