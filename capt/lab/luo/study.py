"""Luo et al.'s MLLR against regularized MLLR: adapt on every second recording, test on the rest."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from torch import Tensor
from tqdm import tqdm

from capt.acoustic import GaussianModel, Teachers
from capt.alignment import Network, decode
from capt.lab import FeatureCache, Recording, Recordings, Run, by_speaker
from capt.lab.luo import mismatch, profiles
from capt.lab.luo.adapting import METHODS, UNADAPTED, Condition, adapted_means, teachers_of
from capt.lab.luo.gop import goodness_of_pronunciation, gop_thresholds, threshold_errors
from capt.lab.metrics import pearson, precision_and_recall, speaker_means
from capt.lab.studies import material, models
from capt.lab.training import gaussian
from capt.lab.training.data import network_of, read_splits, words_of
from capt.languages.error_rules import Rules
from capt.papers.neumeyer import norms
from capt.scoring.error_networks import error_network, network_errors

WRONG = 50  # the experts' mean mark is at most "heavily accented"
WATCHED = 12  # the phones most often wrong
PRECISION = 0.7


class PhoneRows(NamedTuple):
    """One entry for each phone that was measured."""

    column: np.ndarray
    gop: np.ndarray
    by_network: np.ndarray
    wrong: np.ndarray
    total: np.ndarray  # the experts' for its sentence
    weight: np.ndarray  # one over its sentence's number of phones
    speaker: np.ndarray


def study(run: Run) -> dict[str, Any]:
    found = {name: _compare(run, name) for name in run.cfg.study.compared}
    for name, figures in found.items():
        run.figure(f"adaptation-{name}", _figure(figures, list(run.cfg.study.classes)))
    first: dict[str, Any] = next(iter(found.values()), {})
    profile = profiles.measure(run) if run.cfg.study.profile else None
    more = {"profile": profile, "mismatch": mismatch.measure(run)}
    return {"classes": list(run.cfg.study.classes), **first, "models": found, **more}


def _compare(run: Run, name: str) -> dict[str, Any]:
    settings, model, splits = run.cfg.study, models.trained(run, name), read_splits(run.cfg.data)
    natives = [item for item in splits.train + splits.dev if not item.words]
    training, test = material.training_learners(run), material.learners(run)
    cache = models.features(run, model, natives + training + test)
    teachers = teachers_of(model.gaussians, cache, natives, settings.teachers, settings.classes)
    rules = Rules.load(settings.rules, model.language)
    fitted = _measure(model.gaussians, cache, teachers, training, None, 0.0)
    measured = _measure(model.gaussians, cache, teachers, test, rules, settings.error_cost)
    figures = {condition: _figures(fitted[condition], rows) for condition, rows in measured.items()}
    metrics: dict[str, Any] = {f"unadapted_{n}": value for n, value in figures[UNADAPTED].items()}
    for method in METHODS:
        for name in figures[UNADAPTED]:
            metrics[f"{method}_{name}"] = [figures[method, k][name] for k in teachers]
    return metrics


def _measure(
    model: GaussianModel,
    cache: FeatureCache,
    teachers: dict[int, Teachers],
    recordings: Recordings,
    rules: Rules | None,
    cost: float,
) -> dict[Condition, PhoneRows]:
    rows: dict[Condition, list[tuple[Any, ...]]] = defaultdict(list)
    for items in tqdm(by_speaker(recordings).values(), "Adapting"):
        means = adapted_means(gaussian.observed_speaker(model, cache, items[::2]), teachers)
        for item in items[1::2]:
            words, frames = words_of(item), model.frames(cache.get(item))
            networks = network_of(item), error_network(words, rules, cost) if rules else None
            for condition, mean in means.items():
                emissions = model(frames, mean.reshape(model.mixtures.mean.shape))
                rows[condition] += _phones(model, emissions, item, *networks)
    return {key: PhoneRows(*map(np.array, zip(*x, strict=True))) for key, x in rows.items()}


def _phones(
    model: GaussianModel, emissions: Tensor, item: Recording, text: Network, errors: Network | None
) -> list[tuple[Any, ...]]:
    path = decode(text.graph, model.hmms, emissions)
    if not (segments := norms.flat(path.parts(text))):
        return []
    gops = goodness_of_pronunciation(model.hmms, emissions, path.frame_scores, segments)
    found = network_errors(errors, model.hmms, emissions) if errors else []
    # The experts mark no added sounds, so those count neither way.
    flagged = {(error.word, error.position) for error in found if error.expected}
    marks = [
        ((w, p) in flagged, mark <= WRONG)
        for w, word in enumerate(item.words)
        for p, mark in enumerate(word.phone_scores)
    ]
    sentence = ((item.scores or {})["total"], 1 / len(segments), item.speaker)
    columns = norms.columns(segments, model.hmms.phones)
    return [(c, g, *m, *sentence) for c, g, m in zip(columns, gops, marks, strict=True)]


def _figures(training: PhoneRows, test: PhoneRows) -> dict[str, float]:
    speakers = test.speaker.tolist()
    weighted = speaker_means(test.total * test.weight, speakers)
    totals = weighted / speaker_means(test.weight, speakers)
    precision, recall = precision_and_recall(test.by_network, test.wrong)
    r = pearson(speaker_means(test.gop, speakers), totals)
    networks = {"network_precision": precision, "network_recall": recall}
    return {"r": r, **networks, **_recall_by_thresholds(training, test)}


def _recall_by_thresholds(training: PhoneRows, test: PhoneRows) -> dict[str, float]:
    """Training speakers give a set of thresholds for each price; the test traces their curve."""
    watched = np.argsort(-np.bincount(training.column, training.wrong), kind="stable")[:WATCHED]
    fit, use = (np.isin(rows.column, watched) for rows in (training, test))
    curve = []
    for price in np.geomspace(0.1, 20, 60):
        known = training.column[fit], training.gop[fit], training.wrong[fit]
        thresholds = gop_thresholds(*known, price)
        flagged = threshold_errors(test.column[use], test.gop[use], thresholds)
        curve.append(precision_and_recall(flagged, test.wrong[use]))
    best = {x: max([0.0] + [r for p, r in curve if p >= x]) for x in (PRECISION, 0.5)}
    return {f"recall_at_{100 * level:.0f}_precision": recall for level, recall in best.items()}


def _figure(metrics: dict[str, Any], classes: list[int]) -> Figure:
    figure = Figure((13, 3.8), layout="constrained")
    panels = {
        "GOP against the experts, by speaker": ["r"],
        "Error networks": ["network_precision", "network_recall"],
        "GOP thresholds": ["recall_at_70_precision", "recall_at_50_precision"],
    }
    for axes, (title, names) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        for name, line in zip(names, ("-o", "--s"), strict=False):
            for method, colour in zip(METHODS, ("tab:red", "tab:blue"), strict=True):
                values = [metrics[f"unadapted_{name}"], *metrics[f"{method}_{name}"]]
                label = f"{method}: {name.removeprefix('network_').replace('_', ' ')}"
                axes.plot([str(k) for k in (0, *classes)], values, line, color=colour, label=label)
        axes.set(title=title, xlabel="regression classes (0: no adaptation)")
        axes.legend(fontsize=8)
    return figure
