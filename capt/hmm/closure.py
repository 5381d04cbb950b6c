"""Remove a graph's non-emitting arcs, keeping its weights differentiable."""

from collections import defaultdict

import numpy as np
import torch
from torch import Tensor

from capt.hmm.graph import EPSILON, Graph

IMPOSSIBLE = -1e30  # -inf would turn the gradient of a sum into NaN


class Closure:
    """An equivalent graph in which each arc is a run of non-emitting arcs, then an emitting one.

    As k2 needs, the arcs are sorted by source, and only those into a new last state emit nothing.
    Parallel runs are summed or, with `best_only`, the best is kept.
    """

    def __init__(self, graph: Graph, weight: Tensor, best_only: bool = False) -> None:
        runs, steps = _runs(graph)
        weight = weight.clamp(min=IMPOSSIBLE)
        scores = weight.new_zeros(sum(map(len, runs)))
        self._last_step: dict[int, tuple[int, int]] = {}
        for depth in sorted(steps):
            run, shorter, arc = torch.tensor(steps[depth], device=weight.device).T
            terms = scores[shorter] + weight[arc]
            best = scores.detach().scatter_reduce(
                0, run, terms.detach(), "amax", include_self=False
            )
            for row in torch.stack([run, shorter, arc], 1)[terms == best[run]].tolist():
                self._last_step[row[0]] = (row[1], row[2])
            sums = torch.zeros_like(scores).index_add(0, run, (terms - best[run]).exp())
            ends = run.unique()
            scores = scores.index_copy(
                0, ends, best[ends] if best_only else best[ends] + sums[ends].log()
            )
        rows = [
            (origin, graph.dst[arc], graph.label[arc], run, arc)
            for arc in np.flatnonzero(graph.label >= 0).tolist()
            for origin, run in runs[graph.src[arc]].items()
        ]
        rows += [
            (origin, graph.num_states, EPSILON, run, -1)
            for origin, run in runs[graph.final].items()
        ]
        table = np.array(sorted(rows), np.int64).reshape(-1, 5)
        run, arc = torch.from_numpy(table[:, 3:]).to(weight.device).T
        joined = scores[run] + torch.cat([weight, weight.new_zeros(1)])[arc]
        possible = joined > IMPOSSIBLE / 2
        self._table, self.weight = table[possible.cpu().numpy()], joined[possible]
        self.arcs, self.final = self._table[:, :3], graph.num_states

    def original_arcs(self, path: list[int]) -> np.ndarray:
        """A path through this graph, as arcs of the original one."""
        arcs = []
        for run, last in self._table[path[::-1], 3:].tolist():
            arcs += [last] if last >= 0 else []
            while run in self._last_step:
                run, arc = self._last_step[run]
                arcs.append(arc)
        return np.array(arcs[::-1], np.int64)


def _runs(graph: Graph) -> tuple[list[dict[int, int]], dict[int, list[tuple[int, int, int]]]]:
    """For each state, the number of the run into it from each origin, where a frame can end; and
    for each depth, the steps (run, the shorter run that it extends, arc).
    """
    runs: list[dict[int, int]] = [{} for _ in range(graph.num_states)]
    origins = sorted({0, *graph.dst[graph.label >= 0].tolist()})
    for count, origin in enumerate(origins):
        runs[origin][origin] = count
    count, steps, depth = len(origins), defaultdict(list), graph._layout.depth
    for arc in sorted(np.flatnonzero(graph.label < 0).tolist(), key=lambda a: depth[graph.dst[a]]):
        into = runs[graph.dst[arc]]
        for origin, shorter in runs[graph.src[arc]].items():
            if origin not in into:
                into[origin], count = count, count + 1
            steps[int(depth[graph.dst[arc]])].append((into[origin], shorter, arc))
    return runs, steps
