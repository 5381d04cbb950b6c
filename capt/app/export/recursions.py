"""Viterbi and forward-backward in ONNX's own operators, over any graph of `capt.hmm`.

The graph is given as `src`, `dst`, `label` and `weight` (A,), and its `final` state. onnxscript
compiles these functions; Python never runs them. Loops are written as operators, since it may mix
up the variables of a `while`.
"""

# mypy: ignore-errors

from onnxscript import BOOL, DOUBLE, FLOAT, INT64, graph, script
from onnxscript import opset18 as op

Places, Row, Rows = INT64[None], DOUBLE[None], DOUBLE[None, None]
NEVER = float("-inf")
HEADROOM = 345.0  # nats: half of a double's range, so that two scaled probabilities can multiply


@script()
def _where(marked):
    """The places of the true ones."""
    return op.Reshape(op.NonZero(marked), [-1])


@script()
def _filled(shape, value):
    return op.Expand(op.Cast(value, to=DOUBLE.dtype), shape)


@script()
def _marks(places, states):
    """(S,) true at these places."""
    ones = op.Expand(1, op.Shape(places))
    return op.ScatterElements(op.Expand(0, states), places, ones) > 0


@script()
def _leaving(src, states):
    """(S, K) the arcs that leave each state, and -1 in padding."""
    at = op.Range(0, op.Size(src), 1)
    _, arc = op.TopK(op.Concat(src, states, axis=0), op.Shape(src), largest=0)  # a stable sort
    state = op.Gather(src, arc)
    first = op.ScatterElements(op.Expand(op.Size(src), states), state, at, reduction="min")
    rank = at - op.Gather(first, state)
    width = op.ReduceMax(op.Concat(rank, [0], axis=0)) + 1
    table = op.ScatterElements(op.Expand(-1, states * width), state * width + rank, arc)
    return op.Reshape(table, op.Concat(states, width, axis=0))


@script()
def _closure(src, dst, label, weight, final, states):
    """Every run of non-emitting arcs, empty ones too, from a state where a frame can end to one
    where the next can begin: the origin, target and weight (R,) of each. The shorter come first.
    """
    silent, emitting = _where(label < 0), _where(label >= 0)
    leaving = _leaving(op.Gather(src, silent), states)
    width = op.Shape(leaving, start=1)
    first = _where(_marks(op.Concat([0], op.Gather(dst, emitting), axis=0), states))
    free = _filled(op.Shape(first), 0.0)

    @graph()
    def extend(_: INT64, go: BOOL, done: INT64[1], origin: Places, state: Places, cost: Row):
        """The runs from `done` on each take one more arc, and join the list."""
        onward = op.Reshape(op.Gather(leaving, op.Slice(state, done, op.Shape(state))), [-1])
        taken = _where(onward >= 0)
        run, arc = done + taken / width, op.Gather(silent, op.Gather(onward, taken))
        origins = op.Concat(origin, op.Gather(origin, run), axis=0)
        ends = op.Concat(state, op.Gather(dst, arc), axis=0)
        costs = op.Concat(cost, op.Gather(cost, run) + op.Gather(weight, arc), axis=0)
        return op.Size(run) > 0, op.Shape(state), origins, ends, costs

    _, origins, targets, costs = op.Loop(
        op.Squeeze(states), True, [0], first, first, free, body=extend
    )
    useful = _marks(op.Concat(final, op.Gather(src, emitting), axis=0), states)
    kept = _where(op.Gather(useful, targets))
    origin = op.Reshape(op.Gather(origins, kept), [-1])  # a loop's outputs have no known rank
    return (
        origin,
        op.Reshape(op.Gather(targets, kept), [-1]),
        op.Reshape(op.Gather(costs, kept), [-1]),
    )


@script()
def viterbi(src, dst, label, weight, final, emissions) -> INT64:
    """(T, C) -> (T,) the best path's emitting arcs. Of two that tie, the earlier wins."""
    states = op.ReduceMax(op.Concat(src, dst, final, axis=0)) + 1
    weights = op.Cast(weight, to=DOUBLE.dtype)
    origin, target, cost = _closure(src, dst, label, weights, final, states)
    arcs = _where(label >= 0)
    source, end, column = op.Gather(src, arcs), op.Gather(dst, arcs), op.Gather(label, arcs)
    gain, nowhere = op.Gather(weights, arcs), _filled(states, NEVER)
    never = op.Cast(NEVER, to=DOUBLE.dtype)

    @graph()
    def ahead(arrived: Row, frame: Row):
        ready = op.ScatterElements(
            nowhere, target, op.Gather(arrived, origin) + cost, reduction="max"
        )
        scores = op.Gather(ready, source) + (gain + op.Gather(frame, column))
        best = op.ScatterElements(nowhere, end, scores, reduction="max")
        return best, scores

    @graph()
    def back(state: INT64[1], scores: Row):
        best = op.ScatterElements(nowhere, end, scores, reduction="max")
        runs = _where(op.Equal(target, state))
        origins = op.Gather(origin, runs)
        run = op.ArgMax(op.Gather(best, origins) + op.Gather(cost, runs))
        arc = op.ArgMax(op.Where(op.Equal(end, op.Gather(origins, run)), scores, never))
        return op.Reshape(op.Gather(source, arc), [1]), op.Reshape(op.Gather(arcs, arc), [1])

    start = op.ScatterElements(nowhere, [0], _filled([1], 0.0))
    _, table = op.Scan(start, op.Cast(emissions, to=DOUBLE.dtype), body=ahead, num_scan_inputs=1)
    _, path = op.Scan(
        final,
        table,
        body=back,
        num_scan_inputs=1,
        scan_input_directions=[1],
        scan_output_directions=[1],
    )
    return op.Squeeze(path, [1])


@script()
def _scaled(values):
    """(B, S) with the largest of each row at `HEADROOM`."""
    largest = op.Max(op.ReduceMax(values, [1]), op.Exp(op.Cast(-HEADROOM, to=DOUBLE.dtype)))
    return values * (op.Exp(op.Cast(HEADROOM, to=DOUBLE.dtype)) / largest)


@script()
def occupancies(src, dst, label, weight, final, emissions, lengths) -> FLOAT:
    """(B, T, C) -> the same shape. A state is lost once it is 1,000 nats behind the best."""
    states = op.ReduceMax(op.Concat(src, dst, final, axis=0)) + 1
    weights = op.Cast(weight, to=DOUBLE.dtype)
    origin, target, cost = _closure(src, dst, label, weights, final, states)
    cells = _filled(states * states, 0.0)
    flat = op.ScatterElements(cells, origin * states + target, op.Exp(cost), reduction="add")
    silent = op.Reshape(flat, op.Concat(states, states, axis=0))
    backwards = op.Transpose(silent)
    arcs, batch = _where(label >= 0), op.Shape(emissions, end=1)
    rows = op.Concat(batch, op.Shape(arcs), axis=0)
    source, end = op.Expand(op.Gather(src, arcs), rows), op.Expand(op.Gather(dst, arcs), rows)
    column, zeros = op.Gather(label, arcs), _filled(op.Concat(batch, states, axis=0), 0.0)
    by_frame = op.Cast(op.Transpose(emissions, perm=[1, 0, 2]), to=DOUBLE.dtype)
    scores = op.Gather(by_frame, column, axis=2) + op.Gather(weights, arcs)
    chances = op.Exp(scores - op.ReduceMax(scores, [2]))  # (T, B, A)
    number = op.Range(0, op.Squeeze(states), 1)
    start = _scaled(zeros + op.Cast(op.Equal(number, 0), to=DOUBLE.dtype))
    stop = _scaled(zeros + op.Cast(op.Equal(number, final), to=DOUBLE.dtype))
    frames = op.Range(1, op.Squeeze(op.Shape(by_frame, end=1)) + 1, 1)
    left = op.Unsqueeze(lengths - op.Unsqueeze(frames, [1]), [2])  # (T, B, 1) frames after each

    @graph()
    def ahead(arrived: Rows, chance: Rows):
        flow = op.GatherElements(op.MatMul(arrived, silent), source, axis=1) * chance
        return _scaled(op.ScatterElements(zeros, end, flow, axis=1, reduction="add")), flow

    @graph()
    def back(ready: Rows, chance: Rows, to_come: INT64[None, 1]):
        onward = op.MatMul(op.Where(to_come > 0, ready, stop), backwards)
        rest = op.GatherElements(onward, end, axis=1)
        return _scaled(
            op.ScatterElements(zeros, source, rest * chance, axis=1, reduction="add")
        ), rest

    _, before = op.Scan(start, chances, body=ahead, num_scan_inputs=1)
    _, after = op.Scan(
        stop,
        chances,
        left,
        body=back,
        num_scan_inputs=2,
        scan_input_directions=[1, 1],
        scan_output_directions=[1],
    )
    paths = before * after  # every path takes one emitting arc in each frame
    shares = op.Cast(paths / op.ReduceSum(paths, [2]), to=FLOAT.dtype)
    real = op.Where((left >= 0) & op.Not(op.IsNaN(shares)), shares, 0.0)
    columns = op.Expand(column, op.Shape(real))
    found = op.ScatterElements(
        op.Expand(0.0, op.Shape(by_frame)), columns, real, axis=2, reduction="add"
    )
    return op.Transpose(found, perm=[1, 0, 2])


HELPERS = _where, _filled, _marks, _leaving, _closure, _scaled
