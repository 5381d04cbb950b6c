"""The public functions. All take the same first three arguments:

graphs: B graphs, or one that the whole batch shares.
emissions: (B, T, C) log scores on any device; -inf is allowed, and padding may hold anything.
lengths: (B,) each item's frames, in any order; None means T for all.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from capt.backend.padding import Lengths, scaled_items
from capt.backend.triton_check import choose
from capt.hmm import cpu_backend, torch_backend
from capt.hmm.batch import Batch, Graphs, make_batch
from capt.hmm.graph import EPSILON, Graph, Path

BACKENDS = ("auto", "cpu", "torch", "triton", "k2")


@dataclass(frozen=True)
class Posteriors:
    """Where the paths of one item go. All zero where there is no path."""

    total: float  # the log likelihood
    states: Tensor  # (T, S) the probability that a frame is emitted on entering each state
    arcs: Tensor  # (T, A) the probability that each arc emits a frame
    counts: Tensor  # (A,) how often each arc is expected to be taken, non-emitting ones too


def log_likelihood(
    graphs: Graphs,
    emissions: Tensor,
    lengths: Lengths = None,
    *,
    beam: float | None = None,
    backend: str = "auto",
) -> Tensor:
    """(B,) the log of the sum over all paths, differentiable in emissions and arc weights.

    An item with no path gives -inf and a zero gradient. `beam` drops, after each frame, the states
    more than that many nats under the best; by default nothing is dropped.
    """
    batch = make_batch(graphs, emissions, lengths, beam)
    engine = _backend(backend, batch)
    if not batch.graphs:
        return batch.emissions.sum((1, 2))
    if torch.is_grad_enabled() and (batch.emissions.requires_grad or batch.weights.requires_grad):
        totals = _LogLikelihood.apply(batch.emissions, batch.weights, batch, engine)
    else:
        totals = engine.forward_backward(batch, False).totals.to(batch.emissions.dtype)
    return totals.to(emissions.device)


def viterbi(
    graphs: Graphs,
    emissions: Tensor,
    lengths: Lengths = None,
    *,
    beam: float | None = None,
    backend: str = "auto",
) -> list[Path]:
    """The best path of each item."""
    batch = make_batch(graphs, emissions, lengths, beam)
    engine = _backend(backend, batch)
    return engine.viterbi(batch) if batch.graphs else []


def nbest(
    graphs: Graphs, emissions: Tensor, lengths: Lengths = None, n: int = 1, *, by: str = "labels"
) -> list[list[Path]]:
    """For each item, the best path of each of its `n` best label sequences, best first.

    With `by="tags"`, paths differ only if the tags on their arcs do, so that two timings of the
    same words count once. The search is exact, and runs on the CPU.
    """
    batch = make_batch(graphs, emissions, lengths, None)
    if not isinstance(n, int | np.integer) or n < 1:
        raise ValueError(f"n must be a positive integer, got {n!r}")
    if by not in ("labels", "tags"):
        raise ValueError(f"by must be 'labels' or 'tags', got {by!r}")
    keys = [k for g in batch.graphs if (k := g.label if by == "labels" else g.tag) is not None]
    if len(keys) < len(batch.graphs):
        raise ValueError("by='tags' needs graphs that were built with tags")
    return cpu_backend.nbest(batch, int(n), keys) if keys else []


def expected_counts(
    graphs: Graphs, emissions: Tensor, lengths: Lengths = None, *, backend: str = "auto"
) -> tuple[Tensor, Tensor, list[Tensor]]:
    """EM's statistics: log likelihoods (B,), label posteriors (B, T, C), B arc counts (A,)."""
    batch = make_batch(graphs, emissions, lengths, None)
    if not batch.graphs:
        return batch.emissions.sum((1, 2)), batch.emissions, []
    totals, occupancy, counts = _backend(backend, batch).forward_backward(batch, True)
    return totals, occupancy, list(counts.split_with_sizes(batch.arcs.tolist()))


def occupancies(
    graphs: Graphs, emissions: Tensor, lengths: Lengths = None, *, backend: str = "auto"
) -> Tensor:
    """(B, T, C) the probability that each frame is emitted from each column.

    They are differentiable in emissions and arc weights, so a loss on whatever is pooled by them
    trains the alignment too. They are zero in padding, and for an item with no path.
    """
    batch = make_batch(graphs, emissions, lengths, None)
    if not batch.graphs:
        return batch.emissions
    found = _Occupancies.apply(batch.emissions, batch.weights, batch, _backend(backend, batch))
    return found.to(emissions.device)


def posteriors(
    graphs: Graphs, emissions: Tensor, lengths: Lengths = None, *, backend: str = "auto"
) -> list[Posteriors]:
    """State and arc posteriors of each item, frame by frame. They carry no gradient."""
    batch = make_batch(graphs, emissions, lengths, None)
    found = []
    for graph, frames, length in zip(batch.graphs, batch.emissions, batch.lengths, strict=True):
        # With a column of its own for every arc, label posteriors are arc posteriors.
        column = np.where(graph.label < 0, EPSILON, np.arange(graph.num_arcs))
        spread = Graph(graph.src, graph.dst, column, graph.weight, final=graph.final)
        padded = torch.nn.functional.pad(frames[None, :length].detach(), (0, 1))
        by_arc = padded[..., graph.label.tolist()]
        total, arcs, counts = expected_counts(spread, by_arc, backend=backend)
        states = frames.new_zeros(length, graph.num_states)
        states.index_add_(1, torch.tensor(graph.dst, device=frames.device), arcs[0])
        found.append(Posteriors(float(total), states, arcs[0], counts[0].to(frames.dtype)))
    return found


class _LogLikelihood(torch.autograd.Function):
    """Finds the gradient with the value, while the forward table is still in the cache."""

    @staticmethod
    def forward(ctx: Any, emissions: Tensor, weights: Tensor, batch: Batch, engine: Any) -> Tensor:
        totals, occupancy, counts = engine.forward_backward(batch, True)
        ctx.save_for_backward(occupancy, counts)
        if ctx.needs_input_grad[1]:
            ctx.index, ctx.size = batch.weight_index(), len(weights)
            ctx.arcs = torch.from_numpy(batch.arcs).to(weights.device)
        return totals.to(emissions.dtype)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
        occupancy, counts = ctx.saved_tensors
        emissions = scaled_items(occupancy, grad) if ctx.needs_input_grad[0] else None
        if not ctx.needs_input_grad[1]:
            return emissions, None, None, None
        scaled = counts * grad.repeat_interleave(ctx.arcs, output_size=len(counts))
        return emissions, counts.new_zeros(ctx.size).index_add_(0, ctx.index, scaled), None, None


class _Occupancies(torch.autograd.Function):
    """Occupancies are the log likelihood's gradient, so their own gradient is its Hessian.

    That is symmetric: its product with a vector is how the occupancies and arc counts move when
    the emissions move along that vector. Two more passes in float64 measure this, on any back end.
    """

    STEP = 1e-5  # nats

    @staticmethod
    def forward(ctx: Any, emissions: Tensor, weights: Tensor, batch: Batch, engine: Any) -> Tensor:
        ctx.batch = batch._replace(emissions=emissions.detach(), weights=weights.detach())
        ctx.engine = engine
        return engine.forward_backward(ctx.batch, True).occupancy

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
        batch, step = ctx.batch, _Occupancies.STEP
        size = torch.nn.functional.pad(grad.abs().flatten(1).double(), (0, 1), value=1e-100).amax(1)
        shift = grad * (step / size)[:, None, None]
        moved = (batch._replace(emissions=batch.emissions + way * shift) for way in (1, -1))
        above, below = (ctx.engine.forward_backward(one, True) for one in moved)
        scale = size / (2 * step)
        emissions = scaled_items(above.occupancy - below.occupancy, scale).to(grad.dtype)
        if not ctx.needs_input_grad[1]:
            return emissions, None, None, None
        arcs = torch.from_numpy(batch.arcs).to(scale.device)
        counts = above.counts - below.counts
        counts = counts * scale.repeat_interleave(arcs, output_size=len(counts))
        weights = counts.new_zeros(len(batch.weights)).index_add_(0, batch.weight_index(), counts)
        return emissions, weights, None, None


def _backend(name: str, batch: Batch) -> Any:
    if name not in BACKENDS:
        raise ValueError(f"backend must be one of {', '.join(BACKENDS)}; got {name!r}")
    device = batch.emissions.device
    if name == "cpu" or (name == "auto" and device.type == "cpu"):
        return cpu_backend
    if name == "k2":
        from capt.hmm import k2_backend

        return k2_backend
    if name == "torch":
        return torch_backend
    return choose("capt.hmm.triton_backend", torch_backend, device, required=name == "triton")
