"""The same recursions in plain torch, for any device. The batch runs as one disjoint graph."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from capt.hmm.batch import Batch, Sums
from capt.hmm.cpu_backend import trace_tables
from capt.hmm.graph import Path


class Arcs(NamedTuple):
    """Arcs that do not depend on each other within a frame."""

    number: Tensor
    src: Tensor
    dst: Tensor
    weight: Tensor


class Union:
    """Every item's graph side by side, with the states numbered as in their layouts."""

    def __init__(self, batch: Batch) -> None:
        def tensor(array: np.ndarray) -> Tensor:
            return torch.from_numpy(array).to(batch.emissions.device)

        self.sizes = [graph.num_states for graph in batch.graphs]
        bases, items = np.cumsum([0, *self.sizes[:-1]]), np.arange(len(self.sizes))
        numbered = [(g, g._layout.rank + base) for g, base in zip(batch.graphs, bases, strict=True)]
        src = np.concatenate([rank[graph.src] for graph, rank in numbered])
        dst = np.concatenate([rank[graph.dst] for graph, rank in numbered])
        label = np.concatenate([graph.label for graph in batch.graphs])
        stage = np.concatenate([g._layout.depth[g.dst] for g in batch.graphs]) * (label < 0)
        weights = batch.weights.detach()[batch.weight_index()]
        self.emitting, *self.silent = (
            Arcs(tensor(arcs), tensor(src[arcs]), tensor(dst[arcs]), weights[tensor(arcs)])
            for arcs in (np.flatnonzero(stage == n) for n in range(stage.max(initial=0) + 1))
        )
        cell = np.repeat(items, batch.arcs) * batch.emissions.shape[2] + label
        self.cell = tensor(cell[label >= 0])  # each emitting arc's place in a flattened frame
        self.owner = tensor(np.repeat(items, self.sizes))
        self.starts = tensor(np.array([rank[0] for _, rank in numbered]))
        self.finals = tensor(np.array([rank[graph.final] for graph, rank in numbered]))
        self.lengths = tensor(batch.lengths)
        frames = batch.emissions.detach()[:, : int(batch.lengths.max())]
        padding = torch.arange(frames.shape[1], device=frames.device) >= self.lengths[:, None]
        self.frames = frames.masked_fill(padding[..., None], -math.inf).transpose(0, 1).flatten(1)
        self.beam = batch.beam

    def terms(self, row: Tensor, t: int) -> Tensor:
        """The score of each emitting arc at frame t, from the states in `row` within the beam."""
        if self.beam < math.inf:
            best = row[self.starts].scatter_reduce(0, self.owner, row, "amax")
            row = row.masked_fill(row < best[self.owner] - self.beam, -math.inf)
        return row[self.emitting.src] + (self.emitting.weight + self.frames[t, self.cell])


def forward_backward(batch: Batch, gradients: bool) -> Sums:
    union = Union(batch)
    table = _forward(union, best_only=False)
    totals = table[union.lengths + 1, union.finals]
    if not gradients:
        return Sums(totals, totals[:0], totals[:0])
    count, frames, columns = batch.emissions.shape
    occupancy = table.new_zeros(frames, count * columns)
    counts = table.new_zeros(int(batch.arcs.sum()))
    _backward(union, table, totals, occupancy, counts)
    occupancy = occupancy.view(frames, count, columns).transpose(0, 1)
    return Sums(totals, occupancy.to(batch.emissions.dtype), counts)


def viterbi(batch: Batch) -> list[Path]:
    union = Union(batch)
    tables = _forward(union, best_only=True).cpu().split(union.sizes, dim=1)
    used = [table[: n + 2].numpy() for table, n in zip(tables, batch.lengths, strict=True)]
    return trace_tables(batch, used)


def _add(row: Tensor, dst: Tensor, terms: Tensor, best_only: bool) -> Tensor:
    """Add each of `terms` to its state in `row`, in the log or the tropical semiring."""
    best = row.scatter_reduce(0, dst, terms, "amax")
    if best_only:
        return best
    shift = best.nan_to_num(neginf=0.0)
    return (row - shift).exp().index_add(0, dst, (terms - shift[dst]).exp()).log() + shift


def _forward(union: Union, best_only: bool) -> Tensor:
    """(T + 2, S); row t + 1 holds each state's score after t frames."""
    arcs = union.emitting
    table = arcs.weight.new_full((len(union.frames) + 2, len(union.owner)), -math.inf)
    for t in range(len(union.frames) + 1):
        if t:
            terms = union.terms(table[t], t - 1)
            row = _add(table[0], arcs.dst, terms, best_only)
        else:
            row = table[0].index_fill(0, union.starts, 0.0)
        for silent in union.silent:
            row = _add(row, silent.dst, row[silent.src] + silent.weight, best_only)
        table[t + 1] = row
    return table


def _backward(
    union: Union, table: Tensor, totals: Tensor, occupancy: Tensor, counts: Tensor
) -> None:
    """Pass each state's posterior back to its incoming arcs, in proportion to their terms."""

    def flow(arcs: Arcs, terms: Tensor, row: Tensor, posterior: Tensor) -> Tensor:
        share = (terms - row[arcs.dst]).clamp(max=0).exp().nan_to_num(0.0) * posterior[arcs.dst]
        counts.index_add_(0, arcs.number, share)
        return share

    posterior = torch.zeros_like(table[0])
    for t in range(len(union.frames), -1, -1):
        row, arcs = table[t + 1], union.emitting
        posterior[union.finals] += (union.lengths == t) & (totals > -math.inf)
        for silent in reversed(union.silent):
            share = flow(silent, row[silent.src] + silent.weight, row, posterior)
            posterior.index_add_(0, silent.src, share)
        if t:
            terms = union.terms(table[t], t - 1)
            share = flow(arcs, terms, row, posterior)
            occupancy[t - 1].index_add_(0, union.cell, share)
            posterior = torch.zeros_like(row).index_add_(0, arcs.src, share)
