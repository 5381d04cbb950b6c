"""Run a batch through k2."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from capt.hmm import cpu_backend
from capt.hmm.batch import Batch, Sums, make_batch
from capt.hmm.closure import Closure, import_k2
from capt.hmm.graph import Path

k2 = import_k2()
EXACT = 1e10  # k2 always prunes; with this beam it drops nothing that is possible


def _lattices(batch: Batch, items: list[int], fsas: list[Any], emissions: Tensor) -> Any:
    segments = torch.tensor([[b, 0, batch.lengths[b]] for b in items], dtype=torch.int32)
    dense = k2.DenseFsaVec(emissions.float().nan_to_num(0.0, 0.0, -math.inf), segments)
    limit = 2**30
    return k2.intersect_dense(k2.create_fsa_vec(fsas), dense, min(batch.beam, EXACT), limit, limit)


def _longest_first(batch: Batch) -> list[int]:
    """k2 wants that order, and takes no item without frames."""
    return [b for b in np.argsort(-batch.lengths, kind="stable").tolist() if batch.lengths[b]]


def forward_backward(batch: Batch, gradients: bool) -> Sums:
    with torch.inference_mode(False), torch.set_grad_enabled(gradients):
        emissions = batch.emissions.detach().clone().requires_grad_(gradients)
        weights = batch.weights.detach()[batch.weight_index()].requires_grad_(gradients)
        layouts = [graph._layout for graph in batch.graphs]
        closures = list(map(Closure, layouts, weights.split(batch.arcs.tolist())))
        empty = [torch.from_numpy(c.arcs[:, [0, 2]] == (0, -1)).all(1) for c in closures]
        pairs = zip(closures, empty, strict=True)
        totals = torch.stack([closure.weight[arcs].logsumexp(0) for closure, arcs in pairs])
        if items := _longest_first(batch):
            lattices = _lattices(batch, items, [closures[b].to_k2() for b in items], emissions)
            scores = lattices.get_tot_scores(log_semiring=True, use_double_scores=True)
            totals = totals.index_copy(0, torch.tensor(items, device=totals.device), scores)
        if not gradients:
            return Sums(totals, totals[:0], totals[:0])
        inputs = (emissions, weights)
        found = torch.autograd.grad(totals[totals > -math.inf].sum(), inputs, allow_unused=True)
    both = zip(inputs, found, strict=True)
    occupancy, counts = (torch.zeros_like(x) if g is None else g.nan_to_num(0.0) for x, g in both)
    return Sums(totals.detach(), occupancy, counts)


@torch.no_grad()
def viterbi(batch: Batch) -> list[Path]:
    weights = batch.weights[batch.weight_index()].split(batch.arcs.tolist())
    paths = cpu_backend.viterbi(make_batch(batch.graphs, batch.emissions[:, :0], None, None))
    if not (items := _longest_first(batch)):
        return paths
    closures = [Closure(batch.graphs[b]._layout, weights[b], best_only=True) for b in items]
    fsas = [closure.to_k2() for closure in closures]
    for fsa in fsas:
        fsa.number = torch.arange(fsa.num_arcs, dtype=torch.int32, device=fsa.device)
    best = k2.shortest_path(_lattices(batch, items, fsas, batch.emissions), use_double_scores=True)
    ends = best.arcs.shape().remove_axis(1).row_splits(1).tolist()
    for b, closure, begin, end in zip(items, closures, ends, ends[1:], strict=False):
        score = float(best.scores[begin:end].double().sum()) if end > begin else -math.inf
        arcs = best.number[begin:end].tolist() if score > -math.inf else []
        paths[b] = cpu_backend.path_of(batch.graphs[b], score, closure.original_arcs(arcs))
    return paths
