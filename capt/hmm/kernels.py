"""Forward-backward on the CPU, and the steps that `path_kernels` shares with it."""

# Indices are cast to one integer type for numba, which mypy takes for another than int.
# mypy: disable-error-code="assignment, return-value"

import math
from typing import Any

import numpy as np
from numpy import ndarray as Array

from capt.backend.extended_range import LOG_2, LOWEST, halved, normalised, split
from capt.backend.jit import ONE, TWO, inline, inner, kernel
from capt.hmm.layout import copy, unpack

NEGLIGIBLE = 1e-24  # a posterior below this is not passed further back


@inner("nnan", "nsz")
def largest(scores: Array) -> float:
    best = LOWEST
    for s in range(len(scores)):
        best = scores[s] if scores[s] > best else best
    return best


@inner()
def prune(scores: Array, begin: int, end: int, beam: float) -> None:
    """Drop the states in this range that are more than `beam` under its best."""
    if beam < np.inf:
        floor = largest(scores[begin:end]) - beam
        for s in range(begin, end):
            scores[s] = scores[s] if scores[s] >= floor else -np.inf


@inner()
def next_range(row: Array, low: int, high: int, lowest: Array, highest: Array) -> tuple[int, int]:
    """The states that one more frame can reach from those that live."""
    while low < high and row[low] <= LOWEST:
        low += 1
    while high > low and row[high] <= LOWEST:
        high -= 1
    return np.int64(lowest[low]), np.int64(highest[high])


@inner()
def chained(chain: Array, low: int, high: int) -> tuple[int, int]:
    """The part of the graph's chain that lies among the states from `low` to `high`."""
    begin: int = max(min(np.int64(chain[0]), high + 1), low)
    end: int = max(min(np.int64(chain[1]), high + 1), begin)
    return np.uint64(begin), np.uint64(end)


@inner()
def _term(a: int, graph: Any, alpha: Array, weight: Array, frame: Any) -> tuple[float, float]:
    """The probability of all paths so far that end with arc `a`."""
    i, j = graph[1][a], graph[2][a]
    return alpha[0, i] * (weight[0, a] * frame[0][j]), alpha[1, i] + (weight[1, a] + frame[1][j])


@inner()
def _incoming(s: int, graph: Any, alpha: Array, weight: Array, frame: Any) -> tuple[float, float]:
    """The sum of the terms of the arcs into state `s`."""
    begin, end = graph[0][s], graph[0][s + ONE]
    if end - begin == 2:  # a loop and a way in: most states of most graphs
        one, first = _term(begin, graph, alpha, weight, frame)
        other, second = _term(begin + ONE, graph, alpha, weight, frame)
        power = max(first, second, LOWEST)
        return one * halved(power - first) + other * halved(power - second), power
    power, total = LOWEST, 0.0
    for a in range(begin, end):
        power = max(power, _term(a, graph, alpha, weight, frame)[1])
    for a in range(begin, end):
        mantissa, exponent = _term(a, graph, alpha, weight, frame)
        total += mantissa * halved(power - exponent)
    return total, power


@inner()
def _rescale(numbers: Array, count: int) -> float:
    """Put `count` of `numbers` (3, n) in row 2 as plain floats, divided by 2**top. Returns top."""
    top = largest(numbers[1, :count])
    for i in range(count):
        numbers[2, i] = numbers[0, i] * halved(top - numbers[1, i], 500.0)
    return top


@inner("reassoc")
def _dense_sum(s: int, graph: Any, alpha: Array, weight: Array) -> float:
    """The sum into a dense state as a dot product of rescaled numbers, before its emission.

    Terms under 2**-500 are lost. Where they could matter it gives 0, and `_incoming` must be used.
    """
    a, total = graph[0][s], 0.0
    for k in range(graph[0][s + ONE] - a):
        total += alpha[2, graph[1][a] + k] * weight[2, a + k]
    return total if total > 2.0**-400 else 0.0


@inner()
def band(s: int, graph: Any) -> tuple[int, int]:
    """The place in `ordered_weights` of chain state `s`'s first arc, and the step to its next."""
    return np.uint64(len(graph[1])) + s - graph[4][0], np.uint64(graph[4][1] - graph[4][0])


@inner("nnan", "nsz")
def _link(s: int, a: int, step: int, alpha: Array, weight: Array) -> tuple[float, ...]:
    """The paths that skip to a chain's state `s`, enter it and stay in it; and their exponent."""
    b, c = a + step, a + TWO * step
    x, y = alpha[1, s - TWO] + weight[1, a], alpha[1, s - ONE] + weight[1, b]
    z = alpha[1, s] + weight[1, c]
    power = max(x, y, z, LOWEST)
    skipping = alpha[0, s - TWO] * weight[0, a] * halved(power - x)
    entering = alpha[0, s - ONE] * weight[0, b] * halved(power - y)
    return skipping, entering, alpha[0, s] * weight[0, c] * halved(power - z), power


@inner("nnan", "nsz")
def _chain_sums(s: int, count: int, graph: Any, alpha: Array, weight: Array, frame: Any) -> None:
    """`_incoming` for `count` states of a left-to-right chain from `s` on, as vectors."""
    (a, step), now = band(s, graph), np.uint64(len(graph[3])) + s
    mantissa, exponent = alpha[0, now:], alpha[1, now:]
    for k in range(count):
        slot = graph[2][graph[0][s + k]]
        mantissa[k], exponent[k] = frame[0][slot], frame[1][slot]
    for k in range(count):
        skipping, entering, staying, power = _link(s + k, a + k, step, alpha, weight)
        total = (skipping + entering + staying) * mantissa[k]
        mantissa[k], exponent[k] = normalised(total, power + exponent[k])


@inner("nnan", "nsz")
def _chain_flows(s: int, count: int, graph: Any, alpha: Array, weight: Array, out: Any) -> None:
    """The step of `_backward` for the same states."""
    (_, counts, posterior, used), states = out, np.uint64(len(graph[3]))
    while count and posterior[states + s + count - ONE] < NEGLIGIBLE:
        count -= ONE
    while count and posterior[states + s] < NEGLIGIBLE:
        s, count = s + ONE, count - ONE
    (a, step), share, flows = band(s, graph), posterior[states + s :], weight[2]
    for k in range(count):
        used[graph[2][graph[0][s + k]]] += share[k]
    for k in range(count):
        skipping, entering, staying, _ = _link(s + k, a + k, step, alpha, weight)
        scale = share[k] / (skipping + entering + staying + 1e-300)
        flows[a + k], flows[a + step + k] = scale * skipping, scale * entering
        flows[a + TWO * step + k] = scale * staying
    for row in range(np.uint64(3)):
        for k in range(count):
            counts[a + row * step + k] += flows[a + row * step + k]
            posterior[s + row - TWO + k] += flows[a + row * step + k]


@inner()
def _forward(layout: Any, weight: Array, frames: Array, beam: float, work: Any) -> float:
    """The total log probability. `work` is (table, alpha).

    Fills table (T + 1, 2, S) unless it is empty. alpha (3, 2 * S) is [previous frame | this one].
    """
    (graph, arc, _, lowest, highest, start, final), (table, alpha) = layout, work
    (first, _, slot, dense, chain), states = graph, np.uint64(len(lowest))
    alpha[0], alpha[1], alpha[1, len(lowest) + start] = 1.0, -np.inf, 0.0
    low, high = start + 1, len(lowest) - 1
    any_dense, weight_top = dense.any(), _rescale(weight, len(arc))
    for t in range(frames.shape[1]):
        frame = frames[0, t], frames[1, t]
        if t:
            low = low if t > 1 else start
            prune(alpha[1], low, high + 1, beam / LOG_2)
            low, high = next_range(alpha[1], low, high, lowest, highest)
        top = weight_top + _rescale(alpha, states) if any_dense else 0.0
        begin, end = chained(chain, low, high)
        _chain_sums(begin, end - begin, graph, alpha, weight, frame)
        for s in range(np.uint64(low), np.uint64(high + 1) - (end - begin)):
            s += (end - begin) * (s >= begin)
            total = _dense_sum(s, graph, alpha, weight) if dense[s] else 0.0
            if total:
                total, power = total * frame[0][slot[first[s]]], top + frame[1][slot[first[s]]]
            else:
                total, power = _incoming(s, graph, alpha, weight, frame)
            alpha[0, states + s], alpha[1, states + s] = normalised(total, power)
        for row in range(2):
            copy(alpha[row, states:], alpha[row])
            if len(table):
                copy(alpha[row, states:], table[t, row])
        alpha[1, states:] = -np.inf
    return math.log(alpha[0, final]) + alpha[1, final] * LOG_2


@inner()
def _backward(layout: Any, weight: Array, frames: Array, beam: float, work: Any, out: Any) -> None:
    """Pass each state's posterior back to its incoming arcs, in proportion to their terms.

    `out`, all zero, is occupancy (T, C), counts (A,), and room for 2 * S states and K + 1 slots.
    """
    (graph, _, columns, lowest, _, _, final), (table, alpha) = layout, work
    (first, source, slot, dense, chain), states = graph, np.uint64(len(lowest))
    (occupancy, counts, posterior, used), any_dense = out, dense.any()
    posterior[len(lowest) + final] = 1.0
    for t in range(len(table) - 1, -1, -1):
        frame = frames[0, t], frames[1, t]
        for row in range(2):
            copy(table[t, row], alpha[row, states:])
            copy(table[t - 1, row], alpha[row])
        if not t:  # there is no frame before the first
            alpha[1, :states] = -np.inf
        prune(alpha[1], 0, len(lowest), beam / LOG_2)
        if any_dense:
            _rescale(alpha, states)
        linked = np.uint64(chain[1] - chain[0])
        for back in range(states - linked):
            s = states - ONE - back
            s -= linked * (s < chain[1])
            share, begin, end = posterior[states + s], first[s], first[s + ONE]
            if share < NEGLIGIBLE:
                continue
            total = _dense_sum(s, graph, alpha, weight) if dense[s] else 0.0
            if total:
                used[slot[begin]] += share
                i, scale = source[begin], share / total
                for k in range(end - begin):
                    flow = scale * alpha[2, i + k] * weight[2, begin + k]
                    posterior[i + k] += flow
                    counts[begin + k] += flow
                continue
            scale, power = share / alpha[0, states + s], alpha[1, states + s]
            for a in range(begin, end):
                mantissa, exponent = _term(a, graph, alpha, weight, frame)
                flow = scale * mantissa * halved(power - exponent)
                posterior[source[a]] += flow
                used[slot[a]] += flow
                counts[a] += flow
        _chain_flows(np.uint64(chain[0]), linked, graph, alpha, weight, out)
        for k in range(len(columns) if t else 0):
            occupancy[t - 1, columns[k]], used[k] = used[k], 0.0
        for s in range(states):
            posterior[states + s], posterior[s] = posterior[s], 0.0


@inline
def _probabilities(weights: Array, emissions: Array, columns: Array) -> tuple[Array, Array]:
    """Weights (3, A) and frames (2, T + 1, K + 1): mantissas, exponents, and room for `_rescale`.

    Frame 0 comes before the first emission. Slot K, which non-emitting arcs read, holds 1.
    """
    weight = np.empty((3, len(weights)))
    frames = np.zeros((2, len(emissions) + 1, len(columns) + 1))
    copy(weights, weight[1])
    for t in range(len(emissions)):
        for k in range(len(columns)):
            frames[1, t + 1, k] = emissions[t, columns[k]]
    split(frames.reshape((2, -1)))
    return split(weight), frames


@inline
def ordered_weights(weights: Array, layout: Any) -> Array:
    """(A + 3N) a graph's weights in the layout's order, and again in that of its chain."""
    arc, chain = layout[1], layout[0][4]
    ordered = np.empty(len(arc) + 3 * (chain[1] - chain[0]))
    copy(weights[arc], ordered)
    for i in range(len(ordered) - len(arc)):
        ordered[len(arc) + i] = ordered[chain[2 + i]] if chain[2 + i] < len(arc) else -np.inf
    return ordered


@kernel
def item(batch: Any, b: int) -> tuple[Array, Array, Array]:
    """One item's packed layout, weights (A,) and emissions (T, C): see `cpu_backend._arrays`."""
    packed, offsets, weights, emissions, lengths = batch
    return packed[offsets[b, 0] :], weights[offsets[b, 1] :], emissions[b, : lengths[b]]


@kernel
def forward_backward(
    items: Array, batch: Any, beam: float, totals: Array, occupancy: Array, counts: Array
) -> None:
    """Fills totals (B,) and, unless they are empty, occupancy (B, T, C) and counts."""
    for b in items:
        packed, weights, emissions = item(batch, b)
        layout, states = unpack(packed), np.int64(packed[0])
        arc, columns, rows = layout[1], layout[2], len(emissions) + 1 if len(occupancy) else 0
        weight, frames = _probabilities(ordered_weights(weights, layout), emissions, columns)
        memory = np.empty((rows, 2, states)), np.empty((3, 2 * states))
        totals[b] = _forward(layout, weight, frames, beam, memory)
        if rows:
            occupancy[b] = 0.0
        if rows and totals[b] > -np.inf:
            taken = np.zeros(weight.shape[1])
            out = occupancy[b], taken, np.zeros(2 * states), np.zeros(len(columns) + 1)
            _backward(layout, weight, frames, beam, memory, out)
            for i in range(len(taken)):
                a = i if i < len(arc) else np.int64(layout[0][4][2 + i - len(arc)])
                if a < len(arc):
                    counts[batch[1][b, 2] + arc[a]] += taken[i]
