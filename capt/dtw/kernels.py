"""The CPU kernels. Each takes a share of the items and writes their results in place."""

import math

import numpy as np
from numpy import ndarray as Array

from capt.backend.extended_range import LOG_2, LOWEST, halved, normalised, split
from capt.backend.jit import inline, kernel

LANES = 32  # pairs that `pairs` warps at once, one in each lane of the processor's vectors
NEGLIGIBLE = 1e-30  # smaller posteriors become 0, before they become slow denormals


@inline
def _window(i: int, n: int, m: int, band: int) -> tuple[int, int]:
    """Row i's columns. The band widens by the difference in length, so a path always fits."""
    return max(0, i - band - max(n - m, 0)), min(m, i + band + max(m - n, 0) + 1)


@kernel
def _soft_forward(costs: Array, n: int, m: int, gamma: float, band: int, shares: Array) -> float:
    """Unless `shares` (n, m, 3) is empty, it gets each cell's parts from diagonal, up and left."""
    mantissa, exponent = np.ones(m + 1), np.full(m + 1, -np.inf)  # a row; cell j is at j + 1
    scale, power = np.empty(m), np.empty(m)
    exponent[0] = 0.0
    for i in range(n):
        low, high = _window(i, n, m, band)
        row = costs[i, low:high]
        for k in range(len(row)):
            power[k] = row[k] * (-1 / gamma)
        split(scale, power[: len(row)])
        corner, left = (mantissa[low], exponent[low]), (1.0, -np.inf)
        exponent[low] = -np.inf
        mantissas, exponents = mantissa[low + 1 :], exponent[low + 1 :]
        own = shares[i, low:] if len(shares) else shares[:0].reshape((0, 3))
        for k in range(len(row)):
            up = (mantissas[k], exponents[k])
            top = max(max(corner[1], up[1], LOWEST), left[1])
            a, b = corner[0] * halved(top - corner[1]), up[0] * halved(top - up[1])
            c = left[0] * halved(top - left[1])
            total = a + b + c
            if len(own):
                share = 1 / total if total else 0.0
                own[k, 0], own[k, 1], own[k, 2] = a * share, b * share, c * share
            corner, left = up, normalised(total * scale[k], top + power[k])
            mantissas[k], exponents[k] = left
    return -gamma * (math.log(mantissa[m]) + exponent[m] * LOG_2)


@kernel
def _soft_backward(shares: Array, band: int, alignment: Array) -> None:
    n, m = shares.shape[:2]
    owed = np.zeros(m + 1)  # from the row below; cell j is at j + 1
    owed[m] = 1.0
    for i in range(n - 1, -1, -1):
        low, high = _window(i, n, m, band)
        own, row, leftward, diagonal = shares[i], alignment[i], 0.0, 0.0
        for back in range(high - low):
            j = np.uint32(high - 1 - back)
            posterior = owed[j + 1] + leftward
            row[j] = posterior = posterior if posterior > NEGLIGIBLE else 0.0
            owed[j + 1] = posterior * own[j, 1] + diagonal
            diagonal, leftward = posterior * own[j, 0], posterior * own[j, 2]
        owed[low] = diagonal


@kernel
def soft(
    items: Array,
    costs: Array,
    sizes: Array,
    gamma: float,
    band: int,
    values: Array,
    alignment: Array,
) -> None:
    """Fills values (B,) and, unless it is empty, alignment (B, N, M), from costs (B, N, M)."""
    memory = np.empty(costs.shape[1] * costs.shape[2] * 3 if len(alignment) else 0)
    for b in items:
        n, m = sizes[b, 0], sizes[b, 1]
        rows = n if len(alignment) else 0
        shares = memory[: rows * m * 3].reshape((rows, m, 3))
        values[b] = _soft_forward(costs[b], n, m, gamma, band, shares)
        if rows:
            alignment[b] = 0.0
            _soft_backward(shares, band, alignment[b])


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
                    total = math.exp((least - corner[k]) / gamma) + math.exp(
                        (least - up[k]) / gamma
                    )
                    cell[k] -= gamma * math.log(total + math.exp((least - left[k]) / gamma))


@kernel
def pairs(
    groups: Array,
    first: tuple[Array, Array, Array],
    second: tuple[Array, Array, Array],
    settings: tuple[int, float, int, bool],
    out: Array,
) -> None:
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
        flat, costs = (
            group.reshape((len(group), longest * lanes)),
            np.empty((longest, lanes), frames.dtype),
        )
        above, row = (
            np.empty((longest + 1, lanes), frames.dtype),
            np.empty((longest + 1, lanes), frames.dtype),
        )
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
