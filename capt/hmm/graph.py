"""The one graph type, and a path through it."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from capt.hmm.closure import Closure
from capt.hmm.layout import EPSILON, lay_out


class Graph:
    """A weighted acceptor. A path runs from state 0 to `final`, one emitting arc for each frame.

    Args:
        src, dst: (A,) the states that each arc leaves and enters.
        label: (A,) the emission column that each arc reads, or `EPSILON`.
        weight: (A,) log weights, zero by default. A tensor keeps its gradient.
        final: the accepting state, the highest by default.
        tag: (A,) numbers of the caller's, negative for none, by which `nbest` can tell paths apart.
    """

    def __init__(
        self,
        src: Any,
        dst: Any,
        label: Any,
        weight: Any = None,
        *,
        final: int | None = None,
        tag: Any = None,
    ) -> None:
        self.src = _integers(src, "src", 0)
        self.dst = _integers(dst, "dst", 0, len(self.src))
        self.label = _integers(label, "label", EPSILON, len(self.src))
        self.tag = None if tag is None else _integers(tag, "tag", -(2**31), len(self.src))
        self.weight = _weights(weight, len(self.src))
        highest = max(_highest(self.src), _highest(self.dst), 0)
        self.final = highest if final is None else int(final)
        if self.final < 0:
            raise ValueError(f"the final state must not be negative, got {final}")
        self.num_states = max(highest, self.final) + 1
        self.num_arcs = len(self.src)
        self.num_columns = _highest(self.label) + 1
        self._layout = lay_out(self.src, self.dst, self.label, self.num_states, self.final)

    @classmethod
    def from_arcs(cls, arcs: Iterable[Sequence[float]], final: int | None = None) -> "Graph":
        """From (src, dst, label, weight) tuples."""
        rows = list(arcs)
        if set(map(len, rows)) - {4}:
            raise ValueError("each arc must be (src, dst, label, weight)")
        src, dst, label, weight = zip(*rows, strict=True) if rows else ((), (), (), ())
        return cls(src, dst, label, weight, final=final)

    @classmethod
    def from_text(cls, text: str) -> "Graph":
        """From k2's acceptor text: lines of `src dst label [weight]`, then the final state."""
        arcs, finals = [], []
        for number, line in enumerate(text.splitlines(), 1):
            fields = line.split()
            try:
                if len(fields) in (3, 4):
                    arcs.append((*map(int, fields[:3]), float(fields[3]) if fields[3:] else 0.0))
                elif fields:
                    (state,) = fields
                    finals.append(int(state))
            except ValueError:
                raise ValueError(
                    f"line {number} is neither `src dst label [weight]` nor a state: {line!r}"
                ) from None
        if len(finals) != 1:
            raise ValueError(f"the text must name one final state, not {len(finals)}")
        return cls.from_arcs(arcs, finals[0])

    def to_text(self) -> str:
        """The text that `from_text` reads."""
        arcs = zip(self.src, self.dst, self.label, self.weight.tolist(), strict=True)
        return "".join(f"{s} {d} {c} {w!r}\n" for s, d, c, w in arcs) + f"{self.final}\n"

    @classmethod
    def from_k2(cls, fsa: Any) -> "Graph":
        """From one `k2.Fsa`; gradients reach its scores."""
        if len(fsa.shape) != 2:
            raise ValueError("from_k2 takes one Fsa; index an FsaVec first")
        src, dst, label = fsa.arcs.values()[:, :3].T
        return cls(src, dst, label, fsa.scores, final=max(fsa.shape[0] - 1, 1))

    def to_k2(self) -> Any:
        """An equivalent `k2.Fsa` without non-emitting arcs; gradients reach `weight`."""
        return Closure(self._layout, self.weight).to_k2()

    def with_weight(self, weight: Any) -> "Graph":
        """The same arcs, not copied, with other log weights."""
        graph = copy(self)
        graph.weight = _weights(weight, self.num_arcs)
        return graph

    def __repr__(self) -> str:
        return f"Graph({self.num_states} states, {self.num_arcs} arcs)"


@dataclass(frozen=True)
class Path:
    """One way through a graph. Where there is none, the score is -inf and the rest is empty."""

    score: float
    labels: Tensor  # (T,) the emission column of each frame, on the CPU
    arcs: Tensor  # the index of every arc taken, non-emitting ones too, on the CPU


def _highest(array: np.ndarray) -> int:
    """The maximum, or -1 if empty. On a short array `argmax` takes a fifth of the time of `max`."""
    return array.item(array.argmax()) if len(array) else -1


def _integers(values: Any, name: str, least: int, count: int | None = None) -> np.ndarray:
    array = np.asarray(values.cpu() if isinstance(values, Tensor) else values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(f"{name} must be a sequence of integers")
    if count is not None and len(array) != count:
        raise ValueError(f"{name} has {len(array)} entries for {count} arcs")
    if array.size and not least <= array.item(array.argmin()) <= _highest(array) < 2**30:
        wrong = array.min() if array.min() < least else array.max()
        raise ValueError(f"{name} {wrong} is out of range: it must be from {least} to 2**30")
    array = array.astype(np.int64)
    array.flags.writeable = False  # the layout is derived from it once
    return array


def _weights(weight: Any, count: int) -> Tensor:
    if not isinstance(weight, Tensor):
        weight = torch.from_numpy(np.zeros(count) if weight is None else np.array(weight, float))
    if weight.shape != (count,):
        raise ValueError(f"weight has shape {tuple(weight.shape)} for {count} arcs")
    return weight
