"""Check a call's arguments once, and put them in the form that every back end takes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from capt.backend.padding import Lengths, check_lengths, check_values, in_range, working_precision
from capt.hmm.graph import Graph

Graphs = Graph | Sequence[Graph]


class Batch(NamedTuple):
    graphs: list[Graph]  # one for each item
    distinct: list[Graph]  # each graph once, however many items share it
    emissions: Tensor  # (B, T, C) float32 or float64
    weights: Tensor  # the distinct graphs' weights end to end, float64, beside the emissions
    lengths: np.ndarray  # (B,)
    offsets: np.ndarray  # (B, 3) where each item's layout, weights and arc counts begin
    arcs: np.ndarray  # (B,) each item's number of arcs
    beam: float

    def weight_index(self) -> Tensor:
        """For every item's arcs, end to end, their places in `weights`."""
        shift = np.repeat(self.offsets[:, 1] - self.offsets[:, 2], self.arcs)
        return torch.from_numpy(np.arange(len(shift)) + shift).to(self.weights.device)


class Sums(NamedTuple):
    """What a forward-backward pass gives. The last two are empty after a forward pass alone."""

    totals: Tensor  # (B,)
    occupancy: Tensor  # (B, T, C) the totals' gradient in the emissions
    counts: Tensor  # their gradient in the weights: every item's arcs, end to end


def make_batch(graphs: Graphs, emissions: Tensor, lengths: Lengths, beam: float | None) -> Batch:
    emissions = working_precision(emissions, "emissions", "(B, T, C)")
    frames = check_lengths(lengths, len(emissions), emissions.shape[1], "lengths")
    check_values(emissions, frames, "emissions", allow_minus_infinity=True)
    if beam is not None and not beam > 0:
        raise ValueError(f"beam must be positive, got {beam}")
    each = _one_each(graphs, len(emissions))
    distinct, columns = list(dict.fromkeys(each)), emissions.shape[2]
    for graph in distinct:
        if graph.num_columns > columns:
            label = f"label {graph.num_columns - 1} of graph {each.index(graph)}"
            raise ValueError(f"{label} is out of range: the emissions have {columns} columns")
    offsets, arcs = _offsets(each)
    weights = _joined_weights(distinct, emissions.device)
    return Batch(each, distinct, emissions, weights, frames, offsets, arcs, float(beam or math.inf))


def _offsets(graphs: list[Graph]) -> tuple[np.ndarray, np.ndarray]:
    """A batch's `offsets` and `arcs`."""
    rows: list[int] = []
    starts, layout, weight, count = {}, 0, 0, 0
    for graph in graphs:
        if graph not in starts:
            starts[graph] = layout, weight
            layout, weight = layout + len(graph._layout.packed), weight + graph.num_arcs
        rows += (*starts[graph], count, graph.num_arcs)
        count += graph.num_arcs
    table = np.array(rows, np.int64).reshape(-1, 4)
    return table[:, :3].copy(), table[:, 3].copy()


def _one_each(graphs: Graphs, count: int) -> list[Graph]:
    each = [graphs] if isinstance(graphs, Graph) else list(graphs)
    if not all(issubclass(kind, Graph) for kind in set(map(type, each))):
        raise TypeError("graphs must be a Graph or a sequence of them")
    if len(each) not in (1, count):
        raise ValueError(f"got {len(each)} graphs for a batch of {count}")
    return each if len(each) == count else each * count


def _joined_weights(graphs: list[Graph], device: torch.device) -> Tensor:
    parts = [graph.weight for graph in graphs] or [torch.zeros(0)]
    try:
        weights = torch.cat(parts).to(device, torch.float64)
    except RuntimeError:  # they lie on several devices
        weights = torch.cat([part.to(device).double() for part in parts])
    if not in_range(weights, allow_minus_infinity=True):
        raise ValueError("arc weights hold NaN or +inf")
    return weights
