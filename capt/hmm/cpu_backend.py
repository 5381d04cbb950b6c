"""Run a batch through the compiled CPU kernels."""

import math
from typing import Any

import numpy as np
import torch

from capt.backend import jit, slices
from capt.backend.padding import on_host
from capt.hmm import kernels, path_kernels
from capt.hmm.batch import Batch, Sums
from capt.hmm.graph import Graph, Path

LARGEST_TABLE = 1 << 24  # frames times states; Viterbi holds no whole table that is larger


def forward_backward(batch: Batch, gradients: bool) -> Sums:
    arrays = _arrays(batch)
    emissions = arrays[3]
    totals = np.empty(len(emissions))
    occupancy = np.empty(emissions.shape if gradients else (0, 0, 0), emissions.dtype)
    counts = np.zeros(batch.arcs.sum() if gradients else 0)
    costs = (8 if gradients else 3) * batch.lengths * batch.arcs
    jit.run(kernels.forward_backward, costs, arrays, batch.beam, totals, occupancy, counts)
    device = batch.emissions.device
    return Sums(*(torch.from_numpy(array).to(device) for array in (totals, occupancy, counts)))


def viterbi(batch: Batch) -> list[Path]:
    if (batch.lengths * [graph.num_states for graph in batch.graphs]).max() > LARGEST_TABLE:
        return [_checkpointed_path(batch, b) for b in range(len(batch.graphs))]
    (count, frames, _), room = batch.emissions.shape, _longest_path(batch)
    scores, begins = np.empty(count), np.empty(count, np.int64)
    labels, arcs = np.empty((count, frames), np.int64), np.empty((count, room), np.int64)
    costs = batch.lengths * batch.arcs // 2
    jit.run(path_kernels.viterbi, costs, _arrays(batch), batch.beam, scores, labels, arcs, begins)
    ends = batch.lengths * (scores > -np.inf)
    # One split for the batch takes half the time of making each item's tensor apart.
    used_labels = torch.from_numpy(labels[np.arange(frames) < ends[:, None]])
    used_arcs = torch.from_numpy(arcs[np.arange(room) >= begins[:, None]])
    each_labels = used_labels.split_with_sizes(ends.tolist())
    each_arcs = used_arcs.split_with_sizes((room - begins).tolist())
    return list(map(Path, scores.tolist(), each_labels, each_arcs))


def _checkpointed_path(batch: Batch, b: int) -> Path:
    """Item b's best path, in twice the time and 2 √T rows of memory.

    The search keeps the first row of each stretch of √T frames, and fills the stretch's table
    again from it on the way back.
    """
    graph, (packed, weights, frames) = batch.graphs[b], kernels.item(_arrays(batch), b)
    step, state = math.isqrt(len(frames)) + 1, int(packed[4])
    stretches = [frames[at : at + step] for at in range(0, max(len(frames), 1), step)]
    table, checkpoints = np.empty((step + 2, graph.num_states)), [np.zeros(graph.num_states)]

    def filled(number: int) -> tuple[Any, ...]:
        slices.pause()
        table[1] = checkpoints[number]
        given = packed, weights, stretches[number], batch.beam, table[: len(stretches[number]) + 2]
        path_kernels.best_scores(*given, number > 0)
        return given

    for number in range(len(stretches)):
        checkpoints.append(filled(number)[-1][-1].copy())
    score, pieces = float(checkpoints[-1][state]), [np.zeros(0, np.int64)]
    labels, arcs = np.empty((2, (step + 1) * (graph._layout.deepest + 1)), np.int64)
    for number in reversed(range(len(stretches) if score > -np.inf else 0)):
        begin, state = path_kernels.trace_from(*filled(number), (labels, arcs), state, number > 0)
        pieces.append(arcs[begin:].copy())
    return path_of(graph, score, np.concatenate(pieces[::-1]))


def trace_tables(batch: Batch, tables: list[np.ndarray]) -> list[Path]:
    """Best paths from another back end's tables (T + 2, S), laid out as the CPU kernel's are."""
    arrays, paths = _arrays(batch), []
    labels, arcs = np.empty((2, _longest_path(batch)), np.int64)
    for b, (graph, table) in enumerate(zip(batch.graphs, tables, strict=True)):
        item, table = kernels.item(arrays, b), np.ascontiguousarray(table)
        begin = path_kernels.trace_back(*item, batch.beam, table, (labels, arcs))
        paths.append(path_of(graph, float(table[-1, item[0][4]]), arcs[begin:]))
    return paths


def nbest(batch: Batch, n: int, keys: list[np.ndarray]) -> list[list[Path]]:
    arrays = _arrays(batch)
    lists: list[list[Path]] = [[] for _ in batch.graphs]

    def search(items: np.ndarray) -> None:
        arcs = np.empty(_longest_path(batch), np.int64)
        for b in items:
            packed, weights, frames = kernels.item(arrays, b)
            scores, pointers = path_kernels.best_lists(packed, weights, keys[b], frames, n)
            for rank, score in enumerate(scores[scores > -np.inf].tolist()):
                begin = path_kernels.trace_rank(packed, pointers, rank, arcs)
                lists[b].append(path_of(batch.graphs[b], score, arcs[begin:]))

    jit.run(search, n * batch.lengths * batch.arcs)
    return lists


def path_of(graph: Graph, score: float, arcs: np.ndarray) -> Path:
    labels = graph.label[arcs]
    return Path(score, torch.from_numpy(labels[labels >= 0]), torch.from_numpy(arcs.copy()))


def _longest_path(batch: Batch) -> int:
    """The most arcs that any item's path can have."""
    return (batch.emissions.shape[1] + 1) * max([g._layout.deepest + 1 for g in batch.distinct])


def _arrays(batch: Batch) -> tuple[np.ndarray, ...]:
    """What the kernels take as a batch."""
    packed = np.concatenate([graph._layout.packed for graph in batch.distinct])
    return packed, batch.offsets, on_host(batch.weights), on_host(batch.emissions), batch.lengths
