"""Agreement with speechocean762's experts, pooled over all speakers as in the literature."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import capt
from capt.lab import Recordings, Run, pearson, precision_and_recall, share
from capt.lab.metrics import speaker_interval
from capt.lab.studies import material
from capt.lab.training.data import split_corpus
from capt.result import Result
from capt.scoring import STRICTNESS

WRONG, ACCENTED, RIGHT = 25, 70, 90  # the experts' 0.5, 1.4 and 1.8
HEADLINES = ("phone", "word_total", "sentence_total")


class Pairs(NamedTuple):
    ours: np.ndarray
    experts: np.ndarray
    speakers: np.ndarray
    ages: np.ndarray
    sexes: np.ndarray

    def r(self, rows: Any = slice(None)) -> float:
        return pearson(self.ours[rows], self.experts[rows])


def study(run: Run) -> dict[str, Any]:
    recordings = material.learners(run)
    texts = [(item.pinned_text, item.text) for item in recordings]
    results = material.score_texts(material.assessor(run), recordings, texts, "Scoring")
    pinned = paired(recordings, [pair[0] for pair in results], phones=True)
    plain = paired(recordings, [pair[1] for pair in results], phones=False)
    phone = pinned["phone"]
    run.figure("agreement", _figure(pinned))
    return {
        **correlations(pinned),
        "phone_mse": float(np.mean(((phone.ours - phone.experts) / 50) ** 2)),
        "intervals": {
            f"{n}_r": speaker_interval(p.r, p.speakers.tolist()) for n, p in pinned.items()
        },
        "children": {f"{name}_r": p.r(p.ages < material.ADULT) for name, p in pinned.items()},
        "adults": {f"{name}_r": p.r(p.ages >= material.ADULT) for name, p in pinned.items()},
        "wrong_phones": _detection(run, phone),
        "strictness": _strictness(run, recordings, [pair[0] for pair in results]),
        "calibration": {name: _calibration(pinned[name]) for name in HEADLINES},
        "errors": {name: _errors(pinned[name]) for name in HEADLINES},
        "plain_text": correlations(plain),
        "recordings": len(recordings),
        "speakers": len({item.speaker for item in recordings}),
        "phones": len(phone.ours),
    }


def headlines(scorer: capt.Assessor, recordings: Recordings) -> dict[str, float]:
    """The correlations and the shares flagged, from one pass over the corpus's own phones."""
    texts = [[item.pinned_text] for item in recordings]
    results = [result for (result,) in material.score_texts(scorer, recordings, texts, "Experts")]
    return agreement(recordings, results) | _flagged(recordings, results)


def paired(recordings: Recordings, results: list[Result], phones: bool) -> dict[str, Pairs]:
    """Every score beside the experts'. Omitted words and refused readings count, as zeros."""
    rows = defaultdict(list)
    for item, result in zip(recordings, results, strict=True):
        rating = (item.scores or {}).items()
        found = [(f"sentence_{aspect}", getattr(result.scores, aspect), s) for aspect, s in rating]
        for word, rated in zip(material.written(result), item.words, strict=True):
            found += [(f"word_{a}", getattr(word.scores, a), s) for a, s in rated.scores.items()]
            if phones:
                marks = zip(material.expected(word), rated.phone_scores, strict=True)
                found += [("phone", phone.score, mark) for phone, mark in marks]
        for name, ours, experts in found:
            if ours is not None:
                rows[name].append((ours, experts, item.speaker, item.age, item.sex))
    return {name: Pairs(*map(np.array, zip(*rows[name], strict=True))) for name in sorted(rows)}


def correlations(pairs: dict[str, Pairs]) -> dict[str, float]:
    return {f"{name}_r": scored.r() for name, scored in pairs.items()}


def agreement(recordings: Recordings, results: list[Result]) -> dict[str, float]:
    return correlations(paired(recordings, results, phones=True))


def _detection(run: Run, phones: Pairs) -> dict[str, float]:
    """Of the phones that experts scored under 0.5, at the development speakers' best threshold."""

    def figures(pairs: Pairs, threshold: float) -> dict[str, float]:
        precision, recall = precision_and_recall(pairs.ours < threshold, pairs.experts < WRONG)
        f1 = 2 * precision * recall / max(precision + recall, 1e-9)
        return {"f1": f1, "precision": precision, "recall": recall, "threshold": threshold}

    recordings = material.limited(run, split_corpus(run.cfg.data.corpora.learners).dev)
    texts = [[item.pinned_text] for item in recordings]
    results = material.score_texts(material.assessor(run), recordings, texts, "Development")
    dev = paired(recordings, [pair[0] for pair in results], phones=True)["phone"]
    return figures(phones, max(range(5, 80), key=lambda threshold: figures(dev, threshold)["f1"]))


def _strictness(run: Run, recordings: Recordings, normal: list[Result]) -> dict[str, Any]:
    """The shares of phones that are flagged, by the experts' marks, at each strictness."""
    texts, figures = [[item.pinned_text] for item in recordings], {}
    for level in STRICTNESS:
        given = material.assessor(run), recordings, texts, level
        results = (
            normal
            if level == "normal"
            else [x for (x,) in material.score_texts(*given, strictness=level)]
        )
        figures[level] = _flagged(recordings, results)
    return figures


def _flagged(recordings: Recordings, results: list[Result]) -> dict[str, float]:
    marks = np.array([mark for r in recordings for word in r.words for mark in word.phone_scores])
    words = (word for result in results for word in material.written(result))
    flags = np.array([p.status != "ok" for word in words for p in material.expected(word)])
    groups = {
        "wrong": marks < WRONG,
        "accented_or_wrong": marks <= ACCENTED,
        "right": marks >= RIGHT,
    }
    return {name: share(flags[rows]) for name, rows in groups.items()}


def _calibration(pairs: Pairs) -> dict[str, dict[str, float]]:
    """For each band of ten points, capt's mean and the experts'."""
    bands = np.minimum(pairs.ours // 10, 9)
    groups = {f"{10 * band:.0f}": np.flatnonzero(bands == band) for band in np.unique(bands)}
    ours, experts = pairs.ours, pairs.experts
    return {
        name: dict(capt=ours[rows].mean(), experts=experts[rows].mean(), count=len(rows))
        for name, rows in groups.items()
    }


def _errors(pairs: Pairs) -> dict[str, dict[str, float]]:
    """capt's score less the experts', by age and by sex."""
    groups = {"children": pairs.ages < material.ADULT, "adults": pairs.ages >= material.ADULT}
    groups |= {str(sex): pairs.sexes == sex for sex in np.unique(pairs.sexes)}
    found = {name: (pairs.ours - pairs.experts)[rows] for name, rows in groups.items()}
    return {name: {"bias": share(x), "mean_error": share(np.abs(x))} for name, x in found.items()}


def _figure(pairs: dict[str, Pairs]) -> Figure:
    figure = Figure((12, 4), layout="constrained")
    for axes, name in zip(figure.subplots(1, 3), HEADLINES, strict=True):
        pair = pairs[name]
        axes.hexbin(*pair[:2], gridsize=20, bins="log", cmap="Blues", extent=(0, 100, 0, 100))
        means = [(band["capt"], band["experts"]) for band in _calibration(pair).values()]
        axes.plot([0, 100], [0, 100], ":", color="grey")
        axes.plot(*zip(*means, strict=True), "o-", color="darkorange", label="experts' mean")
        title = f"{name.replace('_', ' ')}: r = {pair.r():.3f}"
        axes.set(title=title, xlabel="capt", ylabel="experts")
    figure.axes[0].legend(loc="lower right")
    return figure
