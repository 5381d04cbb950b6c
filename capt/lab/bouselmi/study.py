"""Bouselmi et al.'s experiments on systems of native speech, and the shipped recogniser."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import torch
from torch import Tensor

from capt import languages
from capt.acoustic import GaussianModel
from capt.io.files import write_file
from capt.lab import Recording, Recordings, Run
from capt.lab.bouselmi import shipped
from capt.lab.bouselmi.confusions import ConfusionCounts, Heard, Listeners, Setting
from capt.lab.bouselmi.systems import Features, single_phones
from capt.lab.bouselmi.task import Task
from capt.lab.studies import material
from capt.lab.training.data import readable, split_corpus, words_of
from capt.recognition.accent import scaled

TASKS = ("adults", "children", "natives", "adults_lines")
Row = dict[str, Any]


class Systems(NamedTuple):
    spoken: GaussianModel
    first: GaussianModel | None = None
    scaled: bool = False  # each one's densities are divided by its own likelihood of the frame


@torch.no_grad()
def study(run: Run) -> dict[str, Any]:
    settings, sets = run.cfg.study, _sets(run)
    found = {
        name: dict(_rows(run, Features(run, kind, sets["english"] + sets["crowd"]), sets))
        for name, kind in settings.features.items()
        if kind
    }
    rows = next(iter(found.values()))
    variant = max(("confusions", "graphemes"), key=lambda name: rows[name]["tuning"])
    before, after = (1 - rows[name]["adults"]["word_accuracy"] for name in ("baseline", variant))
    write_file(run.out / "tables.md", _markdown(found))
    cut = {"word_error_cut": 1 - after / max(before, 1e-9), "chosen": variant}
    return {**cut, **found, "shipped": shipped.measure(run) if settings.shipped else None}


def _sets(run: Run) -> dict[str, Recordings]:
    settings, corpora = run.cfg.study, run.cfg.data.corpora
    native, test = split_corpus(corpora.native), material.learners(run)
    named = {
        "english": native.train,
        "crowd": split_corpus(settings.mandarin.corpora.crowd).train,
        "few_voices": split_corpus(settings.mandarin.corpora.sentences).train,
        "training": material.adults(material.training_learners(run)),
        "tuning": material.adults(split_corpus(corpora.learners).dev),
        "native_tuning": native.dev,
        "adults": material.adults(test),
        "children": material.children(test),
        "natives": material.natives(run),
    }
    return {
        name: material.sample(list(filter(readable, recordings)), settings.most[name])
        for name, recordings in named.items()
    }


def _rows(run: Run, features: Features, sets: dict[str, Recordings]) -> Iterator[tuple[str, Row]]:
    """The paper's three systems, then controls that each change one thing in the second."""
    settings, split = run.cfg.study, single_phones(languages.get("zh").phones)
    options = {name: list(settings[name]) for name in ("penalty", "beta", "alpha")}
    english, mandarin = features.system(sets["english"]), features.system(sets["crowd"], split)
    bench = Bench(run, features, sets, Systems(english, mandarin))
    baseline = bench.tuning.baseline(options["penalty"])
    yield "baseline", bench.row(baseline, TASKS)
    confusions = bench.tuning.from_the_middle(baseline, options)
    yield "confusions", bench.row(confusions, TASKS) | bench.rules()
    graphemes = bench.tuning.tuned(confusions._replace(graphemes=True), options)
    yield "graphemes", bench.row(graphemes, TASKS)
    even = baseline._replace(alpha=0.6, beta=0.5)
    yield "untuned", bench.row(bench.tuning.tuned(even, {"penalty": options["penalty"]}))
    if not features.settings.controls:
        return
    controls = {
        "scaled_likelihoods": (Systems(english, mandarin, True), "handicap"),
        "whole_finals": (Systems(english, features.system(sets["crowd"])), None),
        "few_voices": (Systems(english, features.system(sets["few_voices"], split)), None),
        "english_phones": (Systems(english), "scale"),
    }
    for name, (systems, more) in controls.items():
        bench = Bench(run, features, sets, systems)
        tried = options | ({more: list(settings[more])} if more else {})
        yield name, bench.row(bench.tuning.from_the_middle(baseline, tried))
    bench = Bench(run, features, sets, Systems(features.retrained(english, sets["training"])))
    yield "retrained", bench.row(bench.tuning.baseline(options["penalty"]))


class Bench:
    """Confusions that `systems` hear in the training speakers, and the tasks to try them on."""

    def __init__(
        self, run: Run, features: Features, sets: dict[str, Recordings], systems: Systems
    ) -> None:
        self.settings, self.features, self.sets = run.cfg.study, features, sets
        self.systems, self.tasks = systems, dict[str, Task]()
        first = ("zh", systems.first.hmms) if systems.first else (None, None)
        listeners = Listeners(languages.get("en"), systems.spoken.hmms, *first)
        self.counts = ConfusionCounts.of(listeners, self._heard("training"))
        self.tuning = self._task("tuning")

    def row(self, setting: Setting, tasks: tuple[str, ...] = TASKS[:1]) -> Row:
        """Natives get an insertion penalty that is tuned on natives."""
        own = setting
        if "natives" in tasks:
            own = self._task("native_tuning").tuned(setting, {"penalty": self.settings.penalty})
        found = {n: self._task(n).figures(own if n == "natives" else setting) for n in tasks}
        return found | {"tuning": self.tuning.accuracy(setting), "setting": setting._asdict()}

    def rules(self) -> Row:
        """The commonest rule of each phone, and by how much the English system fits better."""
        accent = self.counts.accent(Setting(0, alpha=1.0))
        rules = accent.confusions.items() if accent else ()
        named = [f"{x} → {' '.join(h)} ({p:.2f})" for x, found in rules for h, p in found.items()]
        return {"rules": named, "lead": self.counts.lead / self.features.settings.sharpness}

    def _task(self, name: str) -> Task:
        if name not in self.tasks:
            speech, is_loop = name.removesuffix("_lines"), not name.endswith("_lines")
            size = self.settings.loop_words if is_loop else self.settings.lines
            self.tasks[name] = Task(self.counts, list(self._heard(speech)), is_loop, size)
        return self.tasks[name]

    def _heard(self, name: str) -> Iterator[Heard]:
        def emissions(system: GaussianModel, item: Recording) -> Tensor:
            found = self.features.emissions(system, item)
            return scaled(system.hmms, found) if self.systems.scaled else found

        self.features.cache.fill(self.sets[name])
        spoken, first, _ = self.systems
        for item in self.sets[name]:
            other = emissions(first, item) if first else None
            yield Heard(words_of(item, pinned=False), emissions(spoken, item), other)


def _markdown(found: dict[str, dict[str, Row]]) -> str:
    def cell(figures: dict[str, float] | None) -> str:
        names = ("word_accuracy", "sentence_accuracy") if figures else ()
        return " / ".join(f"{100 * (figures or {})[name]:.1f}" for name in names)

    lines = []
    for kind, rows in found.items():
        lines += [f"| {kind}: word / sentence accuracy, % | {' | '.join(TASKS)} |"]
        lines += ["| --- " * (1 + len(TASKS)) + "|"]
        for name, row in rows.items():
            lines.append(f"| {name} | {' | '.join(cell(row.get(task)) for task in TASKS)} |")
        lines += ["", f"Commonest rules: {', '.join(rows['confusions']['rules'])}", ""]
    return "\n".join(lines)
