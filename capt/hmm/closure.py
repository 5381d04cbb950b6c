"""Remove a graph's non-emitting arcs, as k2 needs, keeping its weights differentiable."""

from collections import defaultdict
from typing import Any

import numpy as np
import torch
from torch import Tensor

from capt.hmm.layout import EPSILON, Layout

IMPOSSIBLE = -1e30  # -inf would turn the gradient of a sum into NaN


def import_k2() -> Any:
    try:
        import k2
    except ImportError as error:
        message = "this needs k2, in a build for your version of torch; see docs/engines.md"
        raise ImportError(message) from error
    return k2


class Closure:
    """An equivalent graph in which each arc is a run of non-emitting arcs, then an emitting one.

    As k2 needs, the arcs are sorted by source, and only those into a new last state emit nothing.
    Parallel runs are summed or, with `best_only`, the best is kept.
    """

    def __init__(self, layout: Layout, weight: Tensor, best_only: bool = False) -> None:
        (src, dst, label), self.final = layout.arcs, len(layout.rank)
        runs, steps = _runs(layout)
        weight = weight.clamp(min=IMPOSSIBLE)
        scores = weight.new_zeros(sum(map(len, runs)))
        self._last_step: dict[int, tuple[int, int]] = {}
        for depth in sorted(steps):
            run, shorter, arc = torch.tensor(steps[depth], device=weight.device).T
            terms = scores[shorter] + weight[arc]
            known = terms.detach()
            best = scores.detach().scatter_reduce(0, run, known, "amax", include_self=False)
            for row in torch.stack([run, shorter, arc], 1)[terms == best[run]].tolist():
                self._last_step[row[0]] = (row[1], row[2])
            sums = torch.zeros_like(scores).index_add(0, run, (terms - best[run]).exp())
            ends = run.unique()
            merged = best[ends] if best_only else best[ends] + sums[ends].log()
            scores = scores.index_copy(0, ends, merged)
        emitting = np.flatnonzero(label >= 0).tolist()
        rows = [(s, dst[a], label[a], run, a) for a in emitting for s, run in runs[src[a]].items()]
        exits = runs[layout.final].items()
        rows += [(origin, self.final, EPSILON, run, -1) for origin, run in exits]
        table = np.array(sorted(rows), np.int64).reshape(-1, 5)
        run, arc = torch.from_numpy(table[:, 3:]).to(weight.device).T
        joined = scores[run] + torch.cat([weight, weight.new_zeros(1)])[arc]
        possible = joined > IMPOSSIBLE / 2
        self._table, self.weight = table[possible.cpu().numpy()], joined[possible]
        self.arcs = self._table[:, :3]

    def to_k2(self) -> Any:
        """This graph as a `k2.Fsa`."""
        # k2 takes the last state from the arcs into it, so there must be one; none can reach this.
        spare = [self.final, self.final + 1, EPSILON]
        arcs = np.where(self.arcs[:, 2:] < 0, self.arcs + np.array([0, 1, 0]), self.arcs)
        table = np.pad(np.vstack([arcs, spare]), ((0, 0), (0, 1)))
        fsa = import_k2().Fsa(torch.from_numpy(table).int()).to(self.weight.device)
        fsa.scores = torch.cat([self.weight, self.weight.new_zeros(1)]).float()
        return fsa

    def original_arcs(self, path: list[int]) -> np.ndarray:
        """A path through this graph, as arcs of the original one."""
        arcs = []
        for run, last in self._table[path[::-1], 3:].tolist():
            arcs += [last] if last >= 0 else []
            while run in self._last_step:
                run, arc = self._last_step[run]
                arcs.append(arc)
        return np.array(arcs[::-1], np.int64)


def _runs(layout: Layout) -> tuple[list[dict[int, int]], dict[int, list[tuple[int, int, int]]]]:
    """For each state, the number of the run into it from each origin, where a frame can end; and
    for each depth, the steps (run, the shorter run that it extends, arc).
    """
    src, dst, label = layout.arcs
    runs: list[dict[int, int]] = [{} for _ in layout.rank]
    origins = sorted({0, *dst[label >= 0].tolist()})
    for count, origin in enumerate(origins):
        runs[origin][origin] = count
    count, steps, depth = len(origins), defaultdict(list), layout.depth
    for arc in sorted(np.flatnonzero(label < 0).tolist(), key=lambda a: depth[dst[a]]):
        into = runs[dst[arc]]
        for origin, shorter in runs[src[arc]].items():
            if origin not in into:
                into[origin], count = count, count + 1
            steps[int(depth[dst[arc]])].append((into[origin], shorter, arc))
    return runs, steps
