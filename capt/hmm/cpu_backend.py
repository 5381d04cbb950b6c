"""Run a batch through the compiled CPU kernels."""

from typing import Any

import numpy as np
import torch

from capt.backend import jit
from capt.hmm import kernels
from capt.hmm.batch import Batch, Sums
from capt.hmm.graph import Graph, Path


def forward_backward(batch: Batch, gradients: bool) -> Sums:
    arguments = _arguments(batch)
    emissions = arguments[3]
    totals = np.empty(len(emissions))
    occupancy = np.empty(emissions.shape if gradients else (0, 0, 0), emissions.dtype)
    counts = np.zeros(batch.arcs.sum() if gradients else 0)
    costs = (8 if gradients else 3) * batch.lengths * batch.arcs
    jit.run(kernels.forward_backward, costs, *arguments, totals, occupancy, counts)
    device = batch.emissions.device
    return Sums(*(torch.from_numpy(array).to(device) for array in (totals, occupancy, counts)))


def viterbi(batch: Batch) -> list[Path]:
    count, frames = batch.emissions.shape[:2]
    room = max(_longest_path(graph, frames) for graph in batch.distinct)
    scores, begins = np.empty(count), np.empty(count, np.int64)
    labels, arcs = np.empty((count, frames), np.int64), np.empty((count, room), np.int64)
    costs = batch.lengths * batch.arcs // 2
    jit.run(kernels.viterbi, costs, *_arguments(batch), scores, labels, arcs, begins)
    ends = np.where(scores > -np.inf, batch.lengths, 0)
    return [
        Path(score, torch.from_numpy(labels[b, :end]), torch.from_numpy(arcs[b, begin:].copy()))
        for b, (score, end, begin) in enumerate(
            zip(scores.tolist(), ends.tolist(), begins.tolist(), strict=True)
        )
    ]


def trace_tables(batch: Batch, tables: list[np.ndarray]) -> list[Path]:
    """Best paths from another back end's tables (T + 2, S), laid out as the CPU kernel's are."""
    _, offsets, weights, emissions, lengths, _ = _arguments(batch)
    paths = []
    for b, (graph, table) in enumerate(zip(batch.graphs, tables, strict=True)):
        packed, frames = graph._layout.packed, emissions[b, : lengths[b]]
        labels = np.empty(len(frames), np.int64)
        arcs = np.empty(_longest_path(graph, len(frames)), np.int64)
        table = np.ascontiguousarray(table)
        begin = kernels.trace_back(
            packed, weights[offsets[b, 1] :], frames, batch.beam, table, labels, arcs
        )
        paths.append(path_of(graph, float(table[-1, packed[4]]), arcs[begin:]))
    return paths


def nbest(batch: Batch, n: int, keys: list[np.ndarray]) -> list[list[Path]]:
    _, offsets, weights, emissions, lengths, _ = _arguments(batch)
    lists: list[list[Path]] = [[] for _ in batch.graphs]

    def search(items: np.ndarray) -> None:
        for b in items:
            graph, frames = batch.graphs[b], emissions[b, : lengths[b]]
            packed, own = graph._layout.packed, weights[offsets[b, 1] :]
            scores, pointers = kernels.best_lists(packed, own, keys[b], frames, n)
            arcs = np.empty(_longest_path(graph, len(frames)), np.int64)
            for rank, score in enumerate(scores[scores > -np.inf].tolist()):
                begin = kernels.trace_rank(packed, pointers, rank, arcs)
                lists[b].append(path_of(graph, score, arcs[begin:]))

    jit.run(search, n * batch.lengths * batch.arcs)
    return lists


def path_of(graph: Graph, score: float, arcs: np.ndarray) -> Path:
    labels = graph.label[arcs]
    return Path(score, torch.from_numpy(labels[labels >= 0]), torch.from_numpy(arcs.copy()))


def _longest_path(graph: Graph, frames: int) -> int:
    return (frames + 1) * (graph._layout.deepest + 1)


def _arguments(batch: Batch) -> tuple[Any, ...]:
    weights, emissions = (
        tensor.detach().cpu().contiguous().numpy() for tensor in (batch.weights, batch.emissions)
    )
    return batch.packed(), batch.offsets, weights, emissions, batch.lengths, batch.beam
