"""How far the experts agree with each other: Neumeyer et al.'s tables 1 to 4."""

from itertools import combinations
from typing import Any

import numpy as np

from capt.lab import Recordings
from capt.lab.metrics import at_both_levels

EXPERTS = 5


def agreement(recordings: Recordings, totals: dict[str, list[float]]) -> dict[str, Any]:
    """On the sentences that all five rated; in the others, it is not known who is missing."""
    rated = [item for item in recordings if len(totals.get(item.id, ())) == EXPERTS]
    marks = np.array([totals[item.id] for item in rated], float).reshape(-1, EXPERTS).T
    speakers = [item.speaker for item in rated]
    both = combinations(range(EXPERTS), 2)
    pairs = {f"{a + 1} and {b + 1}": at_both_levels(marks[a], marks[b], speakers) for a, b in both}
    rest = [np.delete(marks, a, 0).mean(0) for a in range(EXPERTS)]
    against_rest = {str(a + 1): at_both_levels(marks[a], x, speakers) for a, x in enumerate(rest)}
    spread = {str(a): {"mean": x.mean(), "deviation": x.std()} for a, x in enumerate(marks, 1)}
    counts = np.bincount(np.floor(marks.ravel() + 0.5).astype(int), minlength=11)
    tables = {"pairs": pairs, "against_the_rest": against_rest, "spread": spread}
    percents = {str(mark): 100 * n / counts.sum() for mark, n in enumerate(counts.tolist())}
    averaged = {name: _with_average(table) for name, table in tables.items()}
    return {"sentences": len(rated), **averaged, "percent_of_marks": percents}


def _with_average(rows: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
    names = next(iter(rows.values()))
    return rows | {"average": {n: float(np.mean([row[n] for row in rows.values()])) for n in names}}
