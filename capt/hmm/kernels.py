"""The CPU kernels. Each takes a share of a batch's items and writes their results in place."""

# Indices are cast to one integer type for numba, which mypy takes for another than int.
# mypy: disable-error-code="assignment, return-value"

import math
from typing import Any

import numpy as np
from numpy import ndarray as Array

from capt.backend.extended_range import LOG_2, LOWEST, halved, normalised, split
from capt.backend.jit import inline, kernel

NEGLIGIBLE = 1e-24  # a posterior below this is not passed further back


@inline
def _unpack(packed: Array) -> tuple[Any, ...]:
    """The arcs (first, source, slot), then arc, columns, low, high: see `Layout`."""
    states, arcs, used = np.int64(packed[0]), np.int64(packed[1]), np.int64(packed[2])
    a = 6 + states
    c = a + 3 * arcs
    r = c + used
    graph = (packed[5:a], packed[a : a + arcs], packed[a + arcs : a + 2 * arcs])
    reach = (packed[r : r + states], packed[r + states : r + 2 * states])
    return graph, packed[a + 2 * arcs : c], packed[c:r], reach[0], reach[1]


@inline
def _gather(values: Array, indices: Array, out: Array) -> Array:
    for i in range(len(indices)):
        out[i] = values[indices[i]]
    return out


@inline
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):  # slice assignment is several times slower
        target[i] = source[i]


@inline
def _floor(scores: Array, beam: float) -> float:
    """The score under which a state is not taken on to the next frame."""
    if beam == np.inf:
        return -np.inf
    best = LOWEST
    for score in scores:
        best = score if score > best else best
    return best - beam


@inline
def _prune(scores: Array, beam: float) -> None:
    if beam < np.inf:
        floor = _floor(scores, beam)
        for s in range(len(scores)):
            scores[s] = scores[s] if scores[s] >= floor else -np.inf


@inline
def _next_range(
    scores: Array, low: int, high: int, lowest: Array, highest: Array
) -> tuple[int, int]:
    """The states that one more frame can reach from those that live."""
    while low < high and scores[low] <= LOWEST:
        low += 1
    while high > low and scores[high] <= LOWEST:
        high -= 1
    return np.int64(lowest[low]), np.int64(highest[high])


@inline
def _term(a: int, graph: Any, alpha: Any, weight: Any, frame: Any) -> tuple[float, float]:
    """The probability of all paths so far that end with arc `a`."""
    i, j = graph[1][a], graph[2][a]
    return alpha[0][i] * (weight[0][a] * frame[0][j]), alpha[1][i] + (weight[1][a] + frame[1][j])


@inline
def _incoming(s: int, graph: Any, alpha: Any, weight: Any, frame: Any) -> tuple[float, float]:
    """The sum of the terms of the arcs into state `s`."""
    begin, end = graph[0][s], graph[0][s + np.uint32(1)]
    if end - begin == 2:  # a loop and a way in: most states of most graphs
        one, first = _term(begin, graph, alpha, weight, frame)
        other, second = _term(begin + np.uint32(1), graph, alpha, weight, frame)
        power = first if first > second else second
        power = power if power > LOWEST else LOWEST
        return one * halved(power - first) + other * halved(power - second), power
    power = LOWEST
    for a in range(begin, end):
        exponent = _term(a, graph, alpha, weight, frame)[1]
        power = exponent if exponent > power else power
    total = 0.0
    for a in range(begin, end):
        mantissa, exponent = _term(a, graph, alpha, weight, frame)
        total += mantissa * halved(power - exponent)
    return total, power


@kernel
def _forward(packed: Array, weight: Any, emissions: Array, beam: float, table: Array) -> float:
    """The total log probability. Fills table (T + 1, 2, S) unless it is empty."""
    graph, _, columns, lowest, highest = _unpack(packed)
    states, start, final = len(lowest), np.int64(packed[3]), np.int64(packed[4])
    alpha = np.ones(2 * states), np.full(2 * states, -np.inf)
    frame = np.ones(len(columns) + 1), np.zeros(len(columns) + 1)
    mantissas, exponents = alpha[0][states:], alpha[1][states:]
    exponents[start] = 0.0
    low, high = start + 1, states - 1
    for t in range(len(emissions) + 1):
        if t:
            split(frame[0], _gather(emissions[t - 1], columns, frame[1]))
            low = low if t > 1 else start
            _prune(alpha[1][low : high + 1], beam / LOG_2)
            low, high = _next_range(alpha[1], low, high, lowest, highest)
        for s in range(np.uint32(low), np.uint32(high + 1)):
            total, power = _incoming(s, graph, alpha, weight, frame)
            mantissas[s], exponents[s] = normalised(total, power)
        if len(table):
            _copy(mantissas, table[t, 0])
            _copy(exponents, table[t, 1])
        _copy(mantissas, alpha[0])
        _copy(exponents, alpha[1])
        exponents[:] = -np.inf
    return math.log(alpha[0][final]) + alpha[1][final] * LOG_2


@kernel
def _backward(
    packed: Array,
    weight: Any,
    emissions: Array,
    beam: float,
    table: Array,
    occupancy: Array,
    counts: Array,
) -> None:
    """Pass each state's posterior back to its incoming arcs, in proportion to their terms."""
    graph, arc, columns, lowest, _ = _unpack(packed)
    first, source, slot = graph
    states = len(lowest)
    alpha = np.ones(2 * states), np.full(2 * states, -np.inf)
    frame = np.ones(len(columns) + 1), np.zeros(len(columns) + 1)
    posterior, used = np.zeros(2 * states), np.zeros(len(columns) + 1)
    now = posterior[states:]
    now[packed[4]] = 1.0
    for t in range(len(emissions), -1, -1):
        _copy(table[t, 0], alpha[0][states:])
        _copy(table[t, 1], alpha[1][states:])
        if t:
            _copy(table[t - 1, 0], alpha[0])
            _copy(table[t - 1, 1], alpha[1])
            _prune(alpha[1][:states], beam / LOG_2)
            split(frame[0], _gather(emissions[t - 1], columns, frame[1]))
        else:
            alpha[1][:states] = -np.inf
        for back in range(states):
            s = np.uint32(states - 1 - back)
            if now[s] < NEGLIGIBLE:
                continue
            total, power = _incoming(s, graph, alpha, weight, frame)
            scale = now[s] / total if total else 0.0  # nothing leads to the start
            for a in range(first[s], first[s + np.uint32(1)]):
                mantissa, exponent = _term(a, graph, alpha, weight, frame)
                flow = scale * mantissa * halved(power - exponent)
                posterior[source[a]] += flow
                used[slot[a]] += flow
                counts[arc[a]] += flow
        if t:
            row = occupancy[t - 1]
            for k in range(len(columns)):
                row[columns[k]] = used[k]
        used[:] = 0.0
        _copy(posterior[:states], now)
        posterior[:states] = 0.0


@kernel
def forward_backward(
    items: Array,
    packed: Array,
    offsets: Array,
    weights: Array,
    emissions: Array,
    lengths: Array,
    beam: float,
    totals: Array,
    occupancy: Array,
    counts: Array,
) -> None:
    """Fills totals (B,) and, unless they are empty, occupancy (B, T, C) and counts.

    `offsets` (B, 3) says where each item's layout, weights and counts begin.
    """
    cells = 0
    for b in items:
        cells = max(cells, (lengths[b] + 1) * 2 * np.int64(packed[offsets[b, 0]]))
    memory = np.empty(cells if len(occupancy) else 0)
    for b in items:
        own, frames = packed[offsets[b, 0] :], emissions[b, : lengths[b]]
        arc, states = _unpack(own)[1], np.int64(own[0])
        weight = np.empty(len(arc)), _gather(weights[offsets[b, 1] :], arc, np.empty(len(arc)))
        split(weight[0], weight[1])
        rows = lengths[b] + 1 if len(occupancy) else 0
        table = memory[: rows * 2 * states].reshape((rows, 2, states))
        totals[b] = _forward(own, weight, frames, beam, table)
        if rows:
            occupancy[b] = 0.0
            if totals[b] > -np.inf:
                _backward(own, weight, frames, beam, table, occupancy[b], counts[offsets[b, 2] :])


@kernel
def _best_scores(packed: Array, weight: Array, emissions: Array, beam: float, table: Array) -> None:
    """Fills table (T + 2, S); row t + 1 is the best score of each state after t frames."""
    (first, source, slot), _, columns, lowest, highest = _unpack(packed)
    states, start = len(lowest), np.int64(packed[3])
    frame, scores = np.zeros(len(columns) + 1), np.full(2 * states, -np.inf)
    now = scores[states:]
    table[0], now[start] = -np.inf, 0.0
    low, high = start + 1, states - 1
    for t in range(len(emissions) + 1):
        if t:
            _gather(emissions[t - 1], columns, frame)
            low = low if t > 1 else start
            _prune(scores[low : high + 1], beam)
            low, high = _next_range(scores, low, high, lowest, highest)
        for s in range(np.uint32(low), np.uint32(high + 1)):
            best = -np.inf
            for a in range(first[s], first[s + np.uint32(1)]):
                score = scores[source[a]] + (weight[a] + frame[slot[a]])
                best = score if score > best else best
            now[s] = best
        _copy(now, table[t + 1])
        _copy(table[t + 1], scores)
        now[:] = -np.inf


@kernel
def trace_back(
    packed: Array,
    weights: Array,
    emissions: Array,
    beam: float,
    table: Array,
    labels: Array,
    path: Array,
) -> int:
    """Write the best path's arcs at the end of `path`, and return where they begin.

    Finding each winner again here is cheaper than storing one for every state and frame.
    """
    (first, source, slot), arc, columns, lowest, _ = _unpack(packed)
    states, cells = len(lowest), table.reshape(-1)
    t, state, begin = len(emissions), np.int64(packed[4]), len(path)
    if table[t + 1, state] == -np.inf:
        return begin
    while t or state != packed[3]:
        best, winner, floor = -np.inf, 0, _floor(table[t], beam)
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
    return begin


@kernel
def viterbi(
    items: Array,
    packed: Array,
    offsets: Array,
    weights: Array,
    emissions: Array,
    lengths: Array,
    beam: float,
    scores: Array,
    labels: Array,
    paths: Array,
    begins: Array,
) -> None:
    """Fills scores (B,), labels (B, T), the end of each row of paths (B, L), and begins (B,)."""
    cells = 0
    for b in items:
        cells = max(cells, (lengths[b] + 2) * np.int64(packed[offsets[b, 0]]))
    memory = np.empty(cells)
    for b in items:
        own, frames = packed[offsets[b, 0] :], emissions[b, : lengths[b]]
        arc, states, given = _unpack(own)[1], np.int64(own[0]), weights[offsets[b, 1] :]
        table = memory[: (len(frames) + 2) * states].reshape((len(frames) + 2, states))
        _best_scores(own, _gather(given, arc, np.empty(len(arc))), frames, beam, table)
        scores[b] = table[-1, own[4]]
        begins[b] = trace_back(own, given, frames, beam, table, labels[b], paths[b])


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
    (first, source, slot), arc, columns, lowest, _ = _unpack(packed)
    states, frame = len(lowest), np.zeros(len(columns) + 1)
    scores = np.full((2 * states, n + 1), -np.inf)
    histories = np.ones((2 * states, n), np.uint64)
    pointers = np.empty((len(emissions) + 1, states, n, 2), np.uint32)
    cursor = np.zeros(len(arc), np.int64)
    for t in range(len(emissions) + 1):
        if t:
            _gather(emissions[t - 1], columns, frame)
        scores[states:], cursor[:] = -np.inf, 0
        for s in range(states):
            if t == 0 and s == packed[3]:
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
        _copy(scores[states:].reshape(-1), scores.reshape(-1))
        _copy(histories[states:].reshape(-1), histories.reshape(-1))
    return scores[packed[4], :n].copy(), pointers


@kernel
def trace_rank(packed: Array, pointers: Array, rank: int, path: Array) -> int:
    """Like `trace_back`, for the path of one rank in `best_lists`."""
    (_, source, _), arc, _, lowest, _ = _unpack(packed)
    t, state, begin = len(pointers) - 1, np.int64(packed[4]), len(path)
    while t or state != packed[3]:
        a, rank = pointers[t, state, rank, 0], np.int64(pointers[t, state, rank, 1])
        begin -= 1
        path[begin], state = arc[a], np.int64(source[a]) % len(lowest)
        t -= source[a] < len(lowest)
    return begin
