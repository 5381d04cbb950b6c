"""The CPU kernels. Each takes a share of the items and writes their results in place."""

import math
from typing import Any

import numpy as np
from numpy import ndarray as Array

from capt.backend.extended_range import LOG_2, LOWEST, from_log, halved, normalised
from capt.backend.jit import ONE, inline, kernel

LANES = 32  # pairs that `pairs` warps at once, one in each lane of the processor's vectors
NEGLIGIBLE = 1e-30  # smaller posteriors become 0, before they become slow denormals


@inline
def _window(i: int, n: int, m: int, band: int) -> tuple[int, int]:
    """Row i's columns. The band widens by the difference in length, so a path always fits."""
    return max(0, i - band - max(n - m, 0)), min(m, i + band + max(m - n, 0) + 1)


@inline
def _diagonal(d: int, n: int, m: int, band: int) -> tuple[int, int]:
    """The rows i whose cell (i, d - i) is in the window: the first, and how many."""
    low = max(0, d - m + 1, (d - band - max(m - n, 0) + 1) // 2)
    return low, min(n - 1, d, (d + band + max(n - m, 0)) // 2) + 1 - low


@kernel
def _soft_forward(
    costs: Array, n: int, m: int, gamma: float, band: int, shares: Array, keep: bool
) -> float:
    """Goes by anti-diagonals, whose cells do not depend on each other and so vectorise.

    `shares` (3, n * m) gets each cell's parts from corner, up and left, in the order of the visit.
    Without `keep`, each anti-diagonal overwrites the last, and (3, n) is enough.
    """
    # Three anti-diagonals take turns. Row i is at i + 1, with a probability of 0 on either side.
    mantissa, exponent, logs = np.ones((3, n + 2)), np.full((3, n + 2), -np.inf), np.empty(n)
    older, old, new, done = 0, 1, 2, 0
    exponent[older, 0] = 0.0
    for d in range(n + m - 1):
        low, count = _diagonal(d, n, m, band)
        for k in range(count):
            logs[k] = costs[np.uint64(low + k), np.uint64(d - low - k)] * (-1 / gamma)
        for k in range(np.uint64(count)):
            i, cell = np.uint64(low) + k, np.uint64(done) + k
            corner, up, left = exponent[older, i], exponent[old, i], exponent[old, i + ONE]
            top = max(corner, up, left, LOWEST)
            a, b = mantissa[older, i] * halved(top - corner), mantissa[old, i] * halved(top - up)
            c = mantissa[old, i + ONE] * halved(top - left)
            total, (scale, power) = a + b + c, from_log(logs[k])
            share = 1 / total if total else 0.0
            shares[0, cell], shares[1, cell], shares[2, cell] = a * share, b * share, c * share
            mantissa[new, i + ONE], exponent[new, i + ONE] = normalised(total * scale, top + power)
        exponent[new, low] = exponent[new, low + count + 1] = -np.inf
        older, old, new, done = old, new, older, done + count if keep else 0
    return -gamma * (math.log(mantissa[old, n]) + exponent[old, n] * LOG_2)


@kernel
def _soft_backward(shares: Array, n: int, m: int, band: int, alignment: Array) -> None:
    """Pass each cell's posterior back to the three before it, by their shares."""
    owed = np.zeros((3, n + 1))  # laid out as in the forward pass
    older, old, new = 0, 1, 2
    owed[new, n] = 1.0
    done = sum([_diagonal(d, n, m, band)[1] for d in range(n + m - 1)])
    for d in range(n + m - 2, -1, -1):
        low, count = _diagonal(d, n, m, band)
        done -= count
        for k in range(np.uint64(count)):
            i, cell = np.uint64(low) + k, np.uint64(done) + k
            flow, owed[new, i + ONE] = owed[new, i + ONE], 0.0
            if flow > NEGLIGIBLE:
                alignment[i, np.uint64(d) - i] = flow
                owed[older, i] += flow * shares[0, cell]
                owed[old, i] += flow * shares[1, cell]
                owed[old, i + ONE] += flow * shares[2, cell]
        older, old, new = new, older, old


@kernel
def soft(items: Array, costs: Array, sizes: Array, gamma: float, band: int, out: Any) -> None:
    """From costs (B, N, M), fills `out`: values (B,) and, unless empty, alignment (B, N, M)."""
    values, alignment = out
    shares = np.empty((3, costs.shape[1] * (costs.shape[2] if len(alignment) else 1)))
    for b in items:
        n, m = sizes[b, 0], sizes[b, 1]
        values[b] = _soft_forward(costs[b], n, m, gamma, band, shares, len(alignment) > 0)
        if len(alignment):
            alignment[b] = 0.0
            _soft_backward(shares, n, m, band, alignment[b])


@kernel
def hard(items: Array, costs: Array, sizes: Array, band: int, paths: Array, begins: Array) -> None:
    """Writes each cheapest path at the end of its row of paths (B, N + M, 2)."""
    for b in items:
        n, m = sizes[b, 0], sizes[b, 1]
        table = np.full((n + 1, m + 1), np.inf)
        table[0, 0] = 0.0
        for i in range(n):
            low, high = _window(i, n, m, band)
            for j in range(low, high):
                before = min(table[i, j], table[i, j + 1], table[i + 1, j])
                table[i + 1, j + 1] = costs[b, i, j] + before
        i, j, begin = n - 1, m - 1, paths.shape[1]
        while i >= 0:
            begin -= 1
            paths[b, begin, 0], paths[b, begin, 1] = i, j
            corner, up, left = table[i, j], table[i, j + 1], table[i + 1, j]
            if (i == 0 and j == 0) or (i > 0 and j > 0 and corner <= min(up, left)):
                i, j = i - 1, j - 1
            elif j == 0 or (i > 0 and up <= left):
                i -= 1
            else:
                j -= 1
        begins[b] = begin


@inline
def _lane_costs(frame: Array, group: Array, kind: int, out: Array) -> None:
    """One frame (D,) against a group's frames (D, M * LANES). `kind` indexes `COSTS`."""
    out[:] = 1 if kind == 2 else 0
    whole = 0 if kind == 2 else len(frame) // 4 * 4
    for d in range(0, whole, 4):  # four dimensions for each pass over `out`
        p, q, r, s = frame[d], frame[d + 1], frame[d + 2], frame[d + 3]
        ps, qs, rs, ss = group[d], group[d + 1], group[d + 2], group[d + 3]
        for k in range(len(out)):
            a, b, c, e = p - ps[k], q - qs[k], r - rs[k], s - ss[k]
            out[k] += a * a + b * b + c * c + e * e
    for d in range(whole, len(frame)):
        value, others = frame[d], group[d]
        if kind == 2:
            for k in range(len(out)):
                out[k] -= value * others[k]
        else:
            for k in range(len(out)):
                out[k] += (value - others[k]) * (value - others[k])
    if kind == 1:
        for k in range(len(out)):
            out[k] = np.sqrt(out[k])


@inline
def _lane_row(costs: Array, above: Array, row: Array, gamma: float) -> None:
    """One row of the recursion in every lane: costs (M, LANES), rows (M + 1, LANES)."""
    for j in range(len(costs)):
        corner, up, left, cost, cell = above[j], above[j + 1], row[j], costs[j], row[j + 1]
        for k in range(len(cell)):
            least = corner[k] if corner[k] < up[k] else up[k]
            cell[k] = cost[k] + (least if least < left[k] else left[k])
        if gamma:
            for k in range(len(cell)):
                least = min(corner[k], up[k], left[k])
                if cell[k] < np.inf:
                    total = math.exp((least - corner[k]) / gamma)
                    total += math.exp((least - up[k]) / gamma)
                    cell[k] -= gamma * math.log(total + math.exp((least - left[k]) / gamma))


@kernel
def pairs(groups: Array, first: Any, second: Any, settings: Any, out: Array) -> None:
    """Every segment of `first` against these groups of `LANES` segments of `second`.

    Each set is (frames end to end, where each segment starts, the segments by length). If the sets
    are the same, only half of the pairs are worked out.
    """
    (frames, starts, order), (others, other_starts, other_order) = first, second
    kind, gamma, band, same = settings
    for g in groups:
        members = other_order[g * LANES : (g + 1) * LANES]
        lengths = other_starts[members + 1] - other_starts[members]
        longest, lanes = lengths.max(), len(members)
        group = np.zeros((frames.shape[1], longest, lanes), frames.dtype)
        for k, member in enumerate(members):
            group[:, : lengths[k], k] = others[other_starts[member] : other_starts[member + 1]].T
        flat = group.reshape((len(group), longest * lanes))
        costs = np.empty((longest, lanes), frames.dtype)
        above = np.empty((longest + 1, lanes), frames.dtype)
        row = np.empty_like(above)
        for segment in order[: (g + 1) * LANES] if same else order:
            n = starts[segment + 1] - starts[segment]
            above[:], above[0] = np.inf, 0.0
            for i in range(n):
                _lane_costs(frames[starts[segment] + i], flat, kind, costs.reshape(-1))
                for k in range(lanes if band < max(n, longest) else 0):
                    low, high = _window(i, n, lengths[k], band)
                    costs[:low, k], costs[high:, k] = np.inf, np.inf
                row[0] = np.inf
                _lane_row(costs, above, row, gamma)
                above, row = row, above
            for k, member in enumerate(members):
                out[segment, member] = above[lengths[k], k]
                if same:
                    out[member, segment] = above[lengths[k], k]
