"""Lee et al.'s experiments. Every setting is chosen on other speakers than those reported on."""

import random
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

from capt.assessor import model_folder
from capt.lab import Recordings, Run, by_speaker, panels
from capt.lab.lee import baselines, coverage, profiles, subjects
from capt.lab.lee.coverage import Case, Errors
from capt.lab.lee.detection import System, rejection_at_half
from capt.lab.lee.subjects import UNNAMED, LabelledScript
from capt.lab.studies import material, models
from capt.lab.training.data import Splits, readable, split_corpus, words_of
from capt.languages import Language, bare
from capt.learner.instances import PhoneInstance
from capt.migrations import load_model
from capt.scoring import Model

Sets = Callable[[Case], np.ndarray]
LEAST_COUNTS = (1, 2, 4, 8)  # of a labelled error, for it to be a candidate
NAMES = {"first": "first pass", "second": "second pass", "learned": "learned from labels"}


def study(run: Run) -> dict[str, Any]:
    english, native = models.trained(run, "native"), split_corpus(run.cfg.data.corpora.native)
    tuning = _rated_cases(run, english, material.training_learners(run))
    learners = _rated_cases(run, english, material.learners(run))
    labelled = _labelled_errors(tuning)
    planted = _planted(run, english, replace(native, test=material.natives(run)))
    groups = {"English, planted": planted}
    if any((case.subject.said != UNNAMED).any() for case in learners):
        groups["learners"] = tuning, learners, labelled
    shipped = load_model(model_folder(run.cfg.model_dir))
    reports = {"en": _profiles(run, shipped, material.natives(run))}
    if run.cfg.study.mandarin:
        mandarin = load_model(model_folder(run.cfg.study.mandarin))
        sentences = split_corpus(run.cfg.mandarin.corpora.sentences)
        train, held_out = ([*filter(readable, x)] for x in (sentences.train, sentences.test))
        thirds = Splits(*(train[k::3] for k in range(3)))  # too few are held out to make learners
        groups["Mandarin, planted"] = _planted(run, mandarin, thirds)
        reports["zh"] = _profiles(run, mandarin, held_out) if held_out else {}
    covered = _coverage(run, groups)
    detected = _detection(run, english, tuning, learners, labelled, native.train)
    headline = covered.get("learners") or covered["English, planted"]
    cuts = {"size_cut": headline["size_cut"], "rejection_cut": detected["rejection_cut"]}
    return cuts | {"coverage": covered, "detection": detected, "profiles": reports}


def _rated_cases(run: Run, model: Model, recordings: Recordings) -> list[Case]:
    speakers = by_speaker(recordings).values()
    return _cases(run, model, [[subjects.rated(r, model.phones) for r in x] for x in speakers])


def _cases(run: Run, model: Model, speakers: Sequence[list[LabelledScript]]) -> list[Case]:
    cache = models.features(run, model, [s.recording for scripts in speakers for s in scripts])
    heard = (subjects.subject(model, cache, scripts) for scripts in tqdm(speakers, "Decoding"))
    return [Case.of(subject, model, run.cfg.study.variants) for subject in heard]


def _simulated(
    recordings: Recordings, language: Language, count: int, habits: int, rng: random.Random
) -> Iterator[list[LabelledScript]]:
    """Simulate learners of the paper's size: each is a native speaker with planted patterns."""
    speakers = list(by_speaker(recordings).values())
    for index in range(count):
        items, drawn = speakers[index % len(speakers)], subjects.draw_habits(language, habits, rng)
        sample = rng.sample(items, min(len(items), 150))
        yield subjects.paper_sized([subjects.planted(item, drawn, rng) for item in sample])


def _planted(run: Run, model: Model, splits: Splits) -> tuple[list[Case], list[Case], Errors]:
    rng, settings = random.Random(run.cfg.seed), run.cfg.study
    labelled, *heard = (
        list(_simulated(part, model.language, settings.simulated[name], settings.habits, rng))
        for name, part in vars(splits).items()
    )
    errors: Errors = Counter()
    for script in (script for scripts in labelled for script in scripts):
        words = [tuple(map(bare, word.phones)) for word in script.words]
        places = ((word, at) for word in words for at in range(len(word)))
        contexts = [PhoneInstance(*place, slice(0), slice(0)).context for place in places]
        errors.update(x for x in zip(contexts, script.said, strict=True) if x[1] != UNNAMED)
    return _cases(run, model, heard[0]), _cases(run, model, heard[1]), errors


def _labelled_errors(cases: Sequence[Case]) -> Errors:
    """Where the corpus does not say what a wrong phone was, the model's best guess stands in."""
    errors: Errors = Counter()
    for case in cases:
        guess = np.where(case.gains > 0, case.gains, 0)
        said = np.where(case.subject.said != UNNAMED, case.subject.said, guess.argmax(1))
        rows = np.flatnonzero(case.subject.wrong & ((case.subject.said != UNNAMED) | guess.any(1)))
        errors.update((case.subject.sounds.each[row].context, int(said[row])) for row in rows)
    return errors


def _coverage(run: Run, groups: dict[str, tuple[list[Case], list[Case], Errors]]) -> dict[str, Any]:
    metrics: dict[str, Any] = {}
    sizes = {}
    diagnoses: dict[str, dict[str, np.ndarray]] = {}
    for group, (dev, test, errors) in groups.items():
        n_best = run.cfg.study.n_best
        tried, measured = (coverage.all_curves(x, errors, n_best) for x in (dev, test))
        chosen = {way: coverage.smallest(curves) for way, curves in tried.items()}
        sizes[group] = {NAMES[way]: measured[way][name] for way, name in chosen.items()}
        first, second, _ = (coverage.size_at_target(curve) for curve in sizes[group].values())
        variant, n = chosen["second"].split()
        too_low = tried["second"][chosen["second"]][:, 1] < coverage.TARGET
        step = min(int(too_low.sum()), len(coverage.SHARES) - 1)
        by_phone = chosen["learned"] == "phone"
        sets: dict[str, Sets] = {
            "unsupervised": partial(Case.second, variant=variant, step=step, n=int(n)),
            "supervised": partial(Case.learned, errors=errors, by_phone=by_phone, least=1),
        }
        diagnoses[group] = {}
        for name, choose in sets.items():
            weight = System.of(dev, choose, variant).best_weight()
            system = System.of(test, choose, variant)
            diagnoses[group][name] = system.diagnosis(0)
            diagnoses[group][f"{name}, rescored"] = system.diagnosis(weight)
        at_target = coverage.size_at_target
        size = {way: {n: at_target(c) for n, c in x.items()} for way, x in measured.items()}
        worst = {name: np.interp(coverage.TARGET, *c[:, 1:].T) for name, c in sizes[group].items()}
        misnamed = {name: curve[-1, 1] for name, curve in diagnoses[group].items() if len(curve)}
        metrics[group] = dict(chosen=chosen | {"share": coverage.SHARES[step]}, size=size)
        metrics[group] |= dict(size_cut=1 - second / first, worst_coverage=worst)
        metrics[group]["diagnostic_error"] = misnamed
    labels = {"coverage": "error coverage", "worst": "the worst learner's coverage"}
    for column, (name, label) in enumerate(labels.items(), 1):
        shown = [0, column]
        points = {g: {way: c[:, shown] for way, c in ways.items()} for g, ways in sizes.items()}
        run.figure(name, _lines(points, "candidates for a context", label, logarithmic=True))
    run.figure("diagnosis", _lines(diagnoses, "true rejections", "diagnostic error rate"))
    return metrics


def _detection(
    run: Run, model: Model, dev: list[Case], test: list[Case], errors: Errors, natives: Recordings
) -> dict[str, Any]:
    """The candidates are chosen for the system without rescoring, and then kept for it."""
    variants, settings = run.cfg.study.variants, run.cfg.study
    usual, steps = next(iter(variants)), range(len(coverage.SHARES) - 1, 10, -4)
    second, learned = partial(Case.second, variant=usual), partial(Case.learned, errors=errors)
    options: dict[str, list[Any]] = {
        "unsupervised": [partial(second, step=s, n=n) for s in steps for n in settings.n_best],
        "supervised": [
            partial(learned, by_phone=b, least=c) for b in (False, True) for c in LEAST_COUNTS
        ],
    }
    metrics: dict[str, Any] = {}
    curves: dict[str, np.ndarray] = {}
    unseen = {"errors": _labelled_errors(dev[::2])}
    for name, choices in options.items():
        # Candidates are tuned on speakers whose own labels they do not hold.
        cases, held = (dev[1::2], unseen) if name == "supervised" else (dev, {})
        sets = min(choices, key=lambda f: System.of(cases, partial(f, **held), None).rejection(0))
        tuned = {variant: System.of(cases, partial(sets, **held), variant) for variant in variants}
        weights = {variant: system.best_weight() for variant, system in tuned.items()}
        best = min(variants, key=lambda variant: tuned[variant].rejection(weights[variant]))
        systems = {variant: System.of(test, sets, variant) for variant in variants}
        curves[name] = systems[best].errors(0)
        curves[f"{name}, rescored"] = systems[best].errors(weights[best])
        metrics[name] = {
            "candidates": {key: value for key, value in sets.keywords.items() if key != "errors"},
            "chosen": best,
            "weights": weights,
            "false_rejection": systems[best].rejection(0),
            "rescored": {v: systems[v].rejection(weights[v]) for v in variants},
        }
    plain, rescored = (rejection_at_half(curves["unsupervised" + x]) for x in ("", ", rescored"))
    grammar = baselines.trigram(map(words_of, natives), model.phones)
    heard = [case.subject for case in test]
    graphs = (baselines.trigram_graph(grammar, weight) for weight in settings.grammar_weights)
    free = [baselines.recognition_errors(heard, graph) for graph in graphs]
    curves["phone recognition"] = np.array(free)
    run.figure("detection", _lines({"learners": curves}, "false acceptance", "false rejection"))
    some = material.sample(natives, 60)
    unchanged = [subjects.planted(item, [], random.Random(0)) for item in some]
    templates = [subjects.subject(model, models.features(run, model, some), unchanged)]
    scores = {n: baselines.template_correlation(heard, templates, *v) for n, v in variants.items()}
    cut = 1 - rescored / max(plain, 1e-9)
    return metrics | {"rejection_cut": cut, "phone_recognition": free, "native_template_r": scores}


def _profiles(run: Run, model: Model, recordings: Recordings) -> dict[str, float]:
    speakers = [items[: profiles.SENTENCES] for items in by_speaker(recordings).values()]
    cache = models.features(run, model, [item for items in speakers for item in items])
    return profiles.measure(model, cache, speakers, run.cfg.study.profile_draws)


def _lines(groups: dict[str, Any], x: str, y: str, logarithmic: bool = False) -> Figure:
    """A panel for each group of speakers, and a line of (x, y) rows for each system."""
    figure, each = panels(groups, 4.8)
    for axes, curves in each:
        for name, points in curves.items():
            axes.plot(*points.T, marker="o" if len(points) < 6 else None, label=name)
        axes.set(xlabel=x, ylabel=y, xscale="log" if logarithmic else "linear")
        axes.grid(alpha=0.3)
        axes.legend()
    return figure
