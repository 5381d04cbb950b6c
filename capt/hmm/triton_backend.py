"""Run a batch through the Triton kernels."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from capt.hmm import torch_backend, triton_kernels
from capt.hmm.batch import Batch, Sums, make_batch
from capt.hmm.cpu_backend import trace_tables
from capt.hmm.graph import Graph, Path

TILE = {"STATES": 128, "ARCS": 4}


class Plan:
    """A batch as flat tensors on its device. A graph that items share is there once.

    A row of `items` holds: frames, states, first block, end block, and the item's offsets into
    the table, the emissions, the floors and the counts.
    """

    def __init__(self, batch: Batch) -> None:
        self.device, self.emissions = batch.emissions.device, batch.emissions.detach().contiguous()
        parts, firsts = [], {}
        blocks = members = arcs = 0
        for graph in batch.distinct:
            parts.append(_in_blocks(graph, members, arcs))
            firsts[id(graph)] = (blocks, blocks + len(parts[-1][0]))
            blocks, members = firsts[id(graph)][1], members + graph.num_states
            arcs += graph.num_arcs
        *graphs, self.order = (self.tensor(np.concatenate(x)) for x in zip(*parts, strict=True))
        count, frames, self.columns = batch.emissions.shape
        self.states = np.array([graph.num_states for graph in batch.graphs])
        self.sizes = self.states * (batch.lengths + 2)
        tables, item = self.sizes.cumsum() - self.sizes, np.arange(count)
        self.shifts = batch.offsets[:, 2] - batch.offsets[:, 1]
        ranges = np.array([firsts[id(graph)] for graph in batch.graphs])
        offsets = [tables, item * frames * self.columns, item * (frames + 2), self.shifts]
        items = self.tensor(np.column_stack([batch.lengths, self.states, ranges, *offsets]))
        start, final = np.array([graph._layout.rank[[0, graph.final]] for graph in batch.graphs]).T
        self.finals = self.tensor(tables + self.sizes - self.states + final)
        self.table = batch.weights.new_full((int(self.sizes.sum()),), -math.inf)
        self.table[self.tensor(tables + self.states + start)] = 0.0
        floors = batch.weights.new_full((count, frames + 2), -math.inf)
        weights = batch.weights.detach()[self.order]
        self.arguments = (items, *graphs, weights, self.emissions, self.table, floors)

    def tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(array, np.int64)).to(self.device)

    def launch(self, kernel: Any, *arguments: Any, **constants: Any) -> None:
        with torch.cuda.device(self.device if self.device.type == "cuda" else -1):
            grid = (len(self.states),)
            kernel[grid](*self.arguments, *arguments, self.columns, **constants, **TILE)


def _in_blocks(graph: Graph, members: int, arcs: int) -> tuple[np.ndarray, ...]:
    """Blocks (n, 3), members (S, 3), and sources, labels and weights' places (A,)."""
    rank, depth, size = graph._layout.rank, graph._layout.depth, TILE["STATES"]
    order = np.argsort(rank[graph.dst], kind="stable")
    degree = np.bincount(rank[graph.dst], minlength=graph.num_states)
    states = rank[np.lexsort((degree[rank], depth))]  # like with like, so that few lanes idle
    ends = np.bincount(depth).cumsum().tolist()
    blocks = [
        (members + at, min(size, end - at), degree[states[at : min(at + size, end)]].max())
        for begin, end in zip([0, *ends], ends, strict=False)
        for at in range(begin, end, size)
    ]
    first = arcs + degree.cumsum() - degree
    sources = rank[graph.src] + graph.num_states * (graph.label < 0)
    rows = np.column_stack([states, first[states], degree[states]])
    return np.array(blocks), rows, sources[order], graph.label[order], arcs + order


def forward_backward(batch: Batch, gradients: bool) -> Sums:
    plan = Plan(batch)
    plan.launch(triton_kernels.forward, batch.beam, BEST=False)
    totals = plan.table[plan.finals]
    if not gradients:
        return Sums(totals, totals[:0], totals[:0])
    flows = torch.zeros_like(plan.table)
    flows[plan.finals] = (totals > -math.inf).double()
    occupancy = flows.new_zeros(batch.emissions.shape)
    counts = flows.new_zeros(int(batch.arcs.sum()))
    plan.launch(triton_kernels.backward, flows, occupancy, counts)
    places = plan.order[batch.weight_index()] + plan.tensor(np.repeat(plan.shifts, batch.arcs))
    counts = torch.empty_like(counts).index_copy_(0, places, counts)
    return Sums(totals, occupancy.to(batch.emissions.dtype), counts)


def viterbi(batch: Batch) -> list[Path]:
    plan = Plan(batch)
    plan.launch(triton_kernels.forward, batch.beam, BEST=True)
    tables = zip(plan.table.cpu().split(plan.sizes.tolist()), plan.states, strict=True)
    return trace_tables(batch, [table.view(-1, states).numpy() for table, states in tables])


def self_check(device: torch.device) -> tuple[list[Any], list[Any]]:
    """These kernels' results and the torch path's, on a graph of several blocks and tiles."""
    rng, states = np.random.default_rng(0), TILE["STATES"] + 30
    src, dst, label = rng.integers([[states], [states], [5]], size=(3, 4 * states))
    src[:40], dst[40:50], dst[50:56] = 0, states - 1, 0
    label[(src < dst) & (dst > states - 4) & (label < 3)] = -1
    graph = Graph(src, dst, label, rng.normal(size=len(src)))
    emissions = torch.from_numpy(rng.normal(size=(2, 4, 5))).float().to(device)
    batch = make_batch(graph, emissions, [4, 2], None)
    ours = [forward_backward(batch, True), [path.arcs for path in viterbi(batch)]]
    best = [path.arcs for path in torch_backend.viterbi(batch)]
    return ours, [torch_backend.forward_backward(batch, True), best]
