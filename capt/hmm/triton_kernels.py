"""GPU kernels: one program takes one item through all its frames, with no trip to the host.

States come in blocks whose members do not depend on each other within a frame; a barrier follows
each block, and so the atomics need no ordering of their own. `items` has a row for each item,
whose columns are named in `triton_backend.Plan`.
"""
# mypy: disable-error-code="no-untyped-def, has-type"

import triton
import triton.language as tl


@triton.jit
def _terms(rows, floor, frame, sources, labels, weights, arc, live):
    """Scores of a tile of arcs. `rows` points at the previous frame's states, then this one's."""
    source, label = tl.load(sources + arc, live, other=0), tl.load(labels + arc, live, other=-1)
    before = tl.load(rows + source, live, other=-float("inf"), volatile=True)
    emits = live & (label >= 0) & (before >= floor) & (before > -float("inf"))
    emitted = tl.load(frame + label, emits, other=0.0).to(tl.float64)
    score = before + (tl.load(weights + arc, live, other=0.0) + emitted)
    return tl.where(emits | (label < 0), score, -float("inf")), source, label


@triton.jit
def _block(blocks, members, index, STATES: tl.constexpr):
    """A block's states, each one's first arc and number of arcs, and the most arcs of any."""
    place = tl.load(blocks + 3 * index) + tl.arange(0, STATES)
    real = tl.arange(0, STATES) < tl.load(blocks + 3 * index + 1)
    state = tl.load(members + 3 * place, real, other=0)
    first = tl.load(members + 3 * place + 1, real, other=0)
    degree = tl.load(members + 3 * place + 2, real, other=0)
    return state, first, degree, real, tl.load(blocks + 3 * index + 2)


@triton.jit
def forward(
    items, blocks, members, sources, labels, weights, emissions, table, floors, beam, columns,
    BEST: tl.constexpr, STATES: tl.constexpr, ARCS: tl.constexpr,
):  # fmt: skip
    """Fills each item's table (T + 2, S), and the floor that the beam sets under each row."""
    item = items + 8 * tl.program_id(0)
    frames, states, end = tl.load(item), tl.load(item + 1), tl.load(item + 3)
    floors += tl.load(item + 6)
    floor = tl.load(floors)
    t = frames * 0
    while t <= frames:
        rows = table + tl.load(item + 4) + t * states
        frame = emissions + tl.load(item + 5) + (t - 1) * columns
        highest = tl.full([STATES], -float("inf"), tl.float64)
        index = tl.load(item + 2)
        while index < end:
            state, first, degree, real, most = _block(blocks, members, index, STATES)
            best = tl.load(rows + states + state, real, other=-float("inf"))  # 0 for the start
            total = tl.where(best > -float("inf"), 1.0, 0.0).to(tl.float64)
            done = most * 0
            while done < most:
                step = done + tl.arange(0, ARCS)[None, :]
                arc, live = first[:, None] + step, step < degree[:, None]
                terms, _, _ = _terms(rows, floor, frame, sources, labels, weights, arc, live)
                higher = tl.maximum(best, tl.max(terms, 1))
                if not BEST:
                    shift = tl.where(higher > -float("inf"), higher, 0.0)
                    total = total * tl.exp(best - shift) + tl.sum(tl.exp(terms - shift[:, None]), 1)
                best = higher
                done += ARCS
            if not BEST:
                best += tl.log(tl.maximum(total, 1.0))
            tl.store(rows + states + state, best, real)
            highest = tl.maximum(highest, best)
            tl.debug_barrier()
            index += 1
        floor = tl.max(highest, 0) - beam
        tl.store(floors + t + 1, floor)
        t += 1


@triton.jit
def backward(
    items, blocks, members, sources, labels, weights, emissions, table, floors, flows, occupancy,
    counts, columns, STATES: tl.constexpr, ARCS: tl.constexpr,
):  # fmt: skip
    """Passes the posteriors in `flows`, laid out like the table, back along the arcs."""
    item = items + 8 * tl.program_id(0)
    states, begin = tl.load(item + 1), tl.load(item + 2)
    counts += tl.load(item + 7)
    t = tl.load(item)
    while t >= 0:
        row = tl.load(item + 4) + t * states
        frame = tl.load(item + 5) + (t - 1) * columns
        floor = tl.load(floors + tl.load(item + 6) + t)
        index = tl.load(item + 3) - 1
        while index >= begin:
            state, first, degree, real, most = _block(blocks, members, index, STATES)
            posterior = tl.load(flows + row + states + state, real, other=0.0, volatile=True)
            score = tl.load(table + row + states + state, real & (posterior > 0), other=0.0)
            done = most * 0
            while done < most:
                step = done + tl.arange(0, ARCS)[None, :]
                arc = first[:, None] + step
                live = (step < degree[:, None]) & (posterior[:, None] > 0)
                terms, source, label = _terms(
                    table + row, floor, emissions + frame, sources, labels, weights, arc, live
                )
                live = live & (terms > -float("inf"))
                flow = posterior[:, None] * tl.exp(tl.minimum(terms - score[:, None], 0.0))
                tl.atomic_add(flows + row + source, flow, live, sem="relaxed")
                tl.atomic_add(occupancy + frame + label, flow, live & (label >= 0), sem="relaxed")
                tl.atomic_add(counts + arc, flow, live, sem="relaxed")
                done += ARCS
            tl.debug_barrier()
            index -= 1
        t -= 1
