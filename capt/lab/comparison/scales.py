"""Fit the scales of a comparison's scores, and its thresholds, on development speakers."""

from itertools import pairwise
from typing import Any

import numpy as np
import torch
from scipy.optimize import curve_fit

from capt.comparison import Comparer
from capt.comparison.comparer import Scales, points
from capt.comparison.verdict import Pair, paired, scores
from capt.lab import pearson, share
from capt.lab.comparison.examples import Example


def fitted(
    comparer: Comparer, marked: list[tuple[Example, Any]], settings: Any
) -> tuple[Scales, dict[str, Any]]:
    """With the figures that they give on those speakers."""

    def pairs(name: str, own: list[Example]) -> list[Pair]:
        return [paired(comparer, one[name], one["reference"]) for one in own if name in one]

    rated, marks = [one for one, x in marked if x], [x for _, x in marked if x]
    native = [one for one, x in marked if not x]
    learners, natives = pairs("person", rated), pairs("person", native)
    right, slips = pairs("right", native), pairs("slip", native)
    mixed = pairwise(rated)
    others = [paired(comparer, a["person"], b["reference"]).chance for a, b in mixed]

    def scale(at: int, aspect: str) -> tuple[float, float]:
        distances = [pair.distances[at] for pair in learners + natives]
        return _curve(
            distances, [x[aspect] for x in marks] + [settings.native_score] * len(natives)
        )

    scales = Scales(
        sounds=scale(0, "accuracy"),
        rhythm=scale(1, "fluency"),
        weights=tuple(settings.weights),
        differs=_quantile([x for pair in natives for x in pair.warp.costs], 0.99),
        stands_out=_quantile(
            [x for pair in right for x in pair.warp.costs - np.median(pair.warp.costs)], 0.98
        ),
        off_script=_quantile(others, settings.other_texts_passed),
    )
    found = [scores([pair.distances], scales) for pair in learners]
    return scales, {
        "total_r": pearson([x.total for x in found], [x["total"] for x in marks]),
        "sounds_r": pearson([x.sounds for x in found], [x["accuracy"] for x in marks]),
        "rhythm_r": pearson([x.rhythm for x in found], [x["fluency"] for x in marks]),
        "natives": share([scores([pair.distances], scales).total for pair in natives]),
        "slips_worse": share(
            [a.distances[0] < b.distances[0] for a, b in zip(right, slips, strict=True)]
        ),
        "learners_refused": share([pair.chance >= scales.off_script for pair in learners]),
    }


def _quantile(values: list[Any], below: float) -> float:
    return round(float(np.quantile(values, below)), 4)


def _curve(distances: list[Any], marks: list[float]) -> tuple[float, float]:
    def curve(distance: np.ndarray, size: float, power: float) -> np.ndarray:
        return points(torch.tensor(distance), size, power).numpy()

    size, power = curve_fit(curve, distances, marks, (1.0, 2.0), bounds=((0.05, 1), (20, 8)))[0]
    return round(float(size), 4), round(float(power), 4)
