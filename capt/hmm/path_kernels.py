"""Viterbi and n-best on the CPU. After a change to what they import, delete `__pycache__`."""

# mypy: disable-error-code="assignment, return-value"

from typing import Any

import numpy as np
from numpy import ndarray as Array

from capt.backend.jit import ONE, TWO, inline, inner, kernel
from capt.hmm.kernels import band, chained, item, largest, next_range, ordered_weights, prune
from capt.hmm.layout import copy, unpack


@inner("nnan", "nsz")
def _best_incoming(s: int, graph: Any, scores: Array, weight: Array, frame: Array) -> float:
    """The score of the best path so far that ends in state `s`."""
    first, source, slot, dense, _ = graph
    a, end, best = first[s], first[s + ONE], -np.inf
    if end - a == 2:
        best = scores[source[a]] + (weight[a] + frame[slot[a]])
        return max(best, scores[source[a + ONE]] + (weight[a + ONE] + frame[slot[a + ONE]]))
    if dense[s]:
        for k in range(end - a):
            score = scores[source[a] + k] + (weight[a + k] + frame[slot[a]])
            best = score if score > best else best
        return best
    while a < end:
        best, a = max(scores[source[a]] + (weight[a] + frame[slot[a]]), best), a + ONE
    return best


@inner("nnan", "nsz")
def _chain_best(s: int, count: int, graph: Any, scores: Array, weight: Array, frame: Array) -> None:
    """`_best_incoming` for `count` states of a left-to-right chain from `s` on, as vectors."""
    (a, step), now = band(s, graph), scores[np.uint64(len(graph[3])) + s :]
    for k in range(count):
        now[k] = frame[graph[2][graph[0][s + k]]]
    for k in range(count):
        skipping = scores[s + k - TWO] + (weight[a + k] + now[k])
        entering = scores[s + k - ONE] + (weight[a + step + k] + now[k])
        now[k] = max(skipping, entering, scores[s + k] + (weight[a + TWO * step + k] + now[k]))


@kernel
def best_scores(
    packed: Array, weights: Array, emissions: Array, beam: float, table: Array, resumed: bool
) -> None:
    """Fills table (T + 2, S); row t + 1 is the best score of each state after t frames.

    If the search is `resumed`, row 1 is given: it holds the scores after all earlier frames.
    """
    weight = ordered_weights(weights, unpack(packed))
    graph, _, columns, lowest, highest, start, _ = unpack(packed)
    states = len(lowest)
    frame, scores = np.zeros(len(columns) + 1), np.full(2 * states, -np.inf)
    table[0], scores[states + start] = -np.inf, -np.inf if resumed else 0.0
    low, high = start + 1, states - 1
    if resumed:
        copy(table[1], scores)
    for t in range(int(resumed), len(emissions) + 1):
        if t:
            for k in range(len(columns)):
                frame[k] = emissions[t - 1, columns[k]]
            low = low if t > 1 else 0 if resumed else start
            prune(scores, low, high + 1, beam)
            low, high = next_range(scores, low, high, lowest, highest)
        begin, end = chained(graph[4], low, high)
        _chain_best(begin, end - begin, graph, scores, weight, frame)
        for s in range(np.uint64(low), np.uint64(high + 1) - (end - begin)):
            s += (end - begin) * (s >= begin)
            scores[np.uint64(states) + s] = _best_incoming(s, graph, scores, weight, frame)
        for s in range(np.uint64(states)):
            table[t + 1, s] = scores[s] = scores[np.uint64(states) + s]
            scores[np.uint64(states) + s] = -np.inf


@kernel
def trace_back(
    packed: Array, weights: Array, emissions: Array, beam: float, table: Array, out: Any
) -> int:
    """Fill `out`, labels (T,) and arcs (L,), with the best path, and return where its arcs begin.

    They end with the array. Finding each winner again is cheaper than storing one for every state.
    """
    return trace_from(
        packed, weights, emissions, beam, table, out, np.int64(packed[4]), np.bool_(False)
    )[0]


@kernel
def trace_from(
    packed: Array,
    weights: Array,
    emissions: Array,
    beam: float,
    table: Array,
    out: Any,
    state: int,
    resumed: bool,
) -> tuple[int, int]:
    """As `trace_back`, from `state`. It also returns the state in row 1 that it came to."""
    (first, source, slot, _, _), arc, columns, lowest, _, start, _ = unpack(packed)
    states, cells, (labels, path) = len(lowest), table.reshape(-1), out
    t, begin = len(emissions), len(path)
    if table[t + 1, state] == -np.inf:
        return begin, state
    while t or (state != start and not resumed):
        best, winner, floor = -np.inf, 0, largest(table[t]) - beam if beam < np.inf else -np.inf
        for a in range(first[state], first[state + 1]):
            if source[a] < states and table[t, source[a]] < floor:
                continue
            emitted = emissions[t - 1, columns[slot[a]]] if t and source[a] < states else 0.0
            score = cells[t * states + source[a]] + (weights[arc[a]] + emitted)
            if score > best:
                best, winner = score, np.int64(a)
        begin -= 1
        path[begin], state = arc[winner], np.int64(source[winner])
        if state < states:
            t -= 1
            labels[t] = columns[slot[winner]]
        else:
            state -= states
    return begin, state


@kernel
def viterbi(
    items: Array, batch: Any, beam: float, scores: Array, labels: Array, paths: Array, begins: Array
) -> None:
    """Fills scores (B,), labels (B, T), the end of each row of paths (B, L), and begins (B,)."""
    for b in items:
        packed, weights, frames = item(batch, b)
        table = np.empty((len(frames) + 2, np.int64(packed[0])))
        best_scores(packed, weights, frames, beam, table, np.bool_(False))
        scores[b] = table[-1, packed[4]]
        begins[b] = trace_back(packed, weights, frames, beam, table, (labels[b], paths[b]))


@inline
def _extended(history: np.uint64, key: int) -> np.uint64:
    """A 64-bit hash of a sequence with one more key; negative keys leave no trace."""
    if key < 0:
        return history
    mixed = (history + np.uint64(key + 1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return mixed ^ (mixed >> np.uint64(29))


@kernel
def best_lists(
    packed: Array, weights: Array, keys: Array, emissions: Array, n: int
) -> tuple[Array, Array]:
    """The final state's n best scores, and back pointers (T + 1, S, n, 2) of (arc, rank).

    Each state keeps its n best histories that differ in their keys. That is exact: a history
    that is dropped is beaten, whatever follows it, by n others that stay distinct.
    """
    (first, source, slot, _, _), arc, columns, lowest, _, start, final = unpack(packed)
    states, frame = len(lowest), np.zeros(len(columns) + 1)
    scores = np.full((2 * states, n + 1), -np.inf)
    histories = np.ones((2 * states, n), np.uint64)
    pointers = np.empty((len(emissions) + 1, states, n, 2), np.uint32)
    cursor = np.zeros(len(arc), np.int64)
    for t in range(len(emissions) + 1):
        for k in range(len(columns) if t else 0):
            frame[k] = emissions[t - 1, columns[k]]
        scores[states:], cursor[:] = -np.inf, 0
        for s in range(states):
            if t == 0 and s == start:
                scores[states + s, 0] = 0.0
            kept = 0
            while kept < n:
                best, winner = -np.inf, -1
                for a in range(first[s], first[s + 1]):
                    score = scores[source[a], cursor[a]] + (weights[arc[a]] + frame[slot[a]])
                    if score > best:
                        best, winner = score, np.int64(a)
                if winner < 0:
                    break
                history = _extended(histories[source[winner], cursor[winner]], keys[arc[winner]])
                fresh = True
                for other in range(kept):
                    fresh &= histories[states + s, other] != history
                if fresh:
                    scores[states + s, kept], histories[states + s, kept] = best, history
                    pointers[t, s, kept, 0], pointers[t, s, kept, 1] = winner, cursor[winner]
                    kept += 1
                cursor[winner] += 1
        copy(scores[states:].reshape(-1), scores.reshape(-1))
        copy(histories[states:].reshape(-1), histories.reshape(-1))
    return scores[final, :n].copy(), pointers


@kernel
def trace_rank(packed: Array, pointers: Array, rank: int, path: Array) -> int:
    """Like `trace_back`, for the path of one rank in `best_lists`."""
    (_, source, _, _, _), arc, _, lowest, _, start, final = unpack(packed)
    t, state, begin = len(pointers) - 1, final, len(path)
    while t or state != start:
        a, rank = pointers[t, state, rank, 0], np.int64(pointers[t, state, rank, 1])
        begin -= 1
        path[begin], state = arc[a], np.int64(source[a]) % len(lowest)
        t -= source[a] < len(lowest)
    return begin
