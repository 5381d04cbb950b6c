"""Check a call's arguments once, and put them in the form that every back end takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from capt.backend.padding import Lengths, check_lengths, check_values, working_precision
from capt.hmm.graph import Graph

Graphs = Graph | Sequence[Graph]


@dataclass(frozen=True)
class Batch:
    graphs: list[Graph]  # one for each item
    distinct: list[Graph]  # each graph once, however many items share it
    emissions: Tensor  # (B, T, C) float32 or float64
    weights: Tensor  # the distinct graphs' weights end to end, float64, beside the emissions
    lengths: np.ndarray  # (B,)
    offsets: np.ndarray  # (B, 3) where each item's layout, weights and arc counts begin
    arcs: np.ndarray  # (B,) each item's number of arcs
    beam: float

    def packed(self) -> np.ndarray:
        layouts = [graph._layout.packed for graph in self.distinct]
        return layouts[0] if len(layouts) == 1 else np.concatenate(layouts)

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
    distinct = list({id(graph): graph for graph in each}.values())
    starts, layout, weight = {}, 0, 0
    for graph in distinct:
        if graph.num_columns > emissions.shape[2]:
            raise ValueError(
                f"label {graph.num_columns - 1} of graph {each.index(graph)} is out of range: "
                f"the emissions have {emissions.shape[2]} columns"
            )
        starts[id(graph)] = (layout, weight, graph.num_arcs)
        layout, weight = layout + len(graph._layout.packed), weight + graph.num_arcs
    offsets = np.array([starts[id(graph)] for graph in each], np.int64).reshape(-1, 3)
    arcs = offsets[:, 2].copy()
    offsets[:, 2] = arcs.cumsum() - arcs
    weights = _joined_weights(distinct, emissions.device)
    return Batch(each, distinct, emissions, weights, frames, offsets, arcs, float(beam or math.inf))


def _one_each(graphs: Graphs, count: int) -> list[Graph]:
    each = [graphs] if isinstance(graphs, Graph) else list(graphs)
    if not all(isinstance(graph, Graph) for graph in each):
        raise TypeError("graphs must be a Graph or a sequence of them")
    if len(each) not in (1, count):
        raise ValueError(f"got {len(each)} graphs for a batch of {count}")
    return each if len(each) == count else each * count


def _joined_weights(graphs: list[Graph], device: torch.device) -> Tensor:
    parts = [graph.weight for graph in graphs] or [torch.zeros(0)]
    if len({(part.device, part.dtype) for part in parts}) > 1:
        parts = [part.to(device).double() for part in parts]
    weights = (parts[0] if len(parts) == 1 else torch.cat(parts)).to(device).double()
    if len(weights) and not weights.detach().max() < math.inf:
        raise ValueError("arc weights hold NaN or +inf")
    return weights
