"""Statistics and figures that the studies share."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure


def pearson(first: Any, second: Any) -> float:
    """Over the pairs that hold no NaN; NaN where it is undefined."""
    x, y = np.asarray(first, float), np.asarray(second, float)
    known = ~np.isnan(x + y)
    x, y = x[known], y[known]
    if len(x) < 2 or not x.std() or not y.std():
        return float("nan")
    return float(np.corrcoef(x, y)[0, 1])


def share(flags: Any) -> float:
    return float(np.mean(flags)) if len(flags) else float("nan")


def speaker_interval(
    statistic: Callable[[np.ndarray], float], speakers: Sequence[str], draws: int = 1000
) -> list[float]:
    """A 95% interval for `statistic(row indices)`, resampling whole speakers."""
    names = np.asarray(speakers)
    rows = [np.flatnonzero(names == name) for name in np.unique(names)]
    picks = np.random.default_rng(0).integers(len(rows), size=(draws, len(rows)))
    values = [statistic(np.concatenate([rows[i] for i in pick])) for pick in picks]
    return np.percentile(values, [2.5, 97.5]).tolist()


def speaker_means(values: Any, speakers: Sequence[str]) -> np.ndarray:
    """Each speaker's mean, in the order of their names. NaN is left out."""
    index, values = np.unique(speakers, return_inverse=True)[1], np.asarray(values, float)
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.bincount(index, np.where(known, values, 0)) / np.bincount(index, known)


def at_both_levels(ours: Any, theirs: Any, speakers: Sequence[str]) -> dict[str, float]:
    """Correlations over sentences, and over speakers' means."""
    means = (speaker_means(values, speakers) for values in (ours, theirs))
    return {"sentence_r": pearson(ours, theirs), "speaker_r": pearson(*means)}


def precision_and_recall(flagged: np.ndarray, wrong: np.ndarray) -> tuple[float, float]:
    """Luo et al.'s (13) and (14); 0 where nothing is flagged, or nothing wrong."""
    hits = float((flagged & wrong).sum())
    return hits / max(flagged.sum(), 1), hits / max(wrong.sum(), 1)


def panels(data: dict[str, Any], width: float, **options: Any) -> tuple[Figure, Iterator[Any]]:
    """A figure with a titled panel for each entry, and the pairs of axes and data."""
    figure = Figure((width * len(data), 3.8), layout="constrained")
    row = figure.subplots(1, len(data), squeeze=False, **options)[0]
    for axes, name in zip(row, data, strict=True):
        axes.set_title(name.replace("_", " "))
    return figure, zip(row, data.values(), strict=True)
