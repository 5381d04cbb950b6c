"""Why Zhang et al.'s system errs: one change at a time, and against the amount of speech.

Everything is measured on development recordings, whatever `split` says.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from omegaconf import OmegaConf

from capt.audio.pitch import STEPS
from capt.lab import Run, fixed_sample, panels
from capt.lab.training.data import readable, split_corpus
from capt.lab.zhang.study import figures_of, tone_data, training
from capt.lab.zhang.trials import Spoken, ToneData, paper_sample
from capt.papers.zhang.context import PHONE, ContextModels
from capt.papers.zhang.observer import local_semitones
from capt.scoring.tones.judge import from_divergence
from capt.scoring.tones.verdict import POINTS, sample

Sets = dict[str, list[Spoken]]


@torch.no_grad()
def study(run: Run) -> dict[str, Any]:
    material, settings, corpora = tone_data(run), run.cfg.study, training(run)
    held = {name: split_corpus(run.cfg.data.corpora[name]).dev for name in settings.measured}
    held = {
        name: fixed_sample(list(filter(readable, x)), settings.recordings)
        for name, x in held.items()
    }
    dev = {name: material.aligned(recordings) for name, recordings in held.items()}
    run.figure("contours", _contours(material, dev))
    steps, curves = {}, {}
    for name, step in _steps(settings):
        recordings = [item for corpus in step.corpora for item in corpora.get(corpus, ())]
        train = material.aligned(paper_sample(recordings, step))
        steps[name] = _measured(material, train, step, dev)
        if name in settings.curves:
            curves[name] = _by_amount(material, train, step, dev, settings.shares)
    run.figure("amount", _amounts(curves, list(dev)))
    return {"steps": steps, "amount": curves}


def _steps(settings: Any) -> Iterator[tuple[str, Any]]:
    """Each has the changes of those before it that are kept."""
    kept = settings.context
    for name, changes in settings.steps.items():
        yield name, (step := OmegaConf.merge(OmegaConf.to_container(kept, resolve=True), changes))
        kept = kept if name in settings.dropped else step


def _measured(
    material: ToneData, train: list[Spoken], step: Any, dev: Sets, triphones: bool = False
) -> dict[str, Any]:
    models = material.context_models(train, step, triphones)
    found = {
        n: figures_of(from_divergence(*material.compare(models, x)), x) for n, x in dev.items()
    }
    syllables = sum(len(said) for _, said in train)
    return found | {"syllables": syllables, "splits_on_tones": _splits_on_tones(models)}


def _splits_on_tones(models: ContextModels) -> float:
    """The share of the trees' questions that are about neighbouring tones or position."""
    return float((models.factor[models.child >= 0] < PHONE).float().mean())


def _by_amount(
    material: ToneData, train: list[Spoken], step: Any, dev: Sets, shares: list[float]
) -> dict[str, list[dict[str, Any]]]:
    parts = [fixed_sample(train, round(share * len(train))) for share in shares]
    return {
        name: [_measured(material, part, step, dev, name == "triphone") for part in parts]
        for name in ("context", "triphone")
    }


def _contours(material: ToneData, dev: Sets) -> Figure:
    """Each tone's mean pitch across the final, and its deviation, by both normalisations."""
    lines: dict[str, Any] = defaultdict(lambda: defaultdict(list))
    for name, (item, said) in ((name, one) for name, spoken in dev.items() for one in spoken):
        contour = material.cache.contour(item)
        for kind, semitones in (("median", contour.semitones), ("local", local_semitones(contour))):
            for one in (one for one in said if len(one.accepted) == 1):
                times = np.linspace(STEPS * one.middle, STEPS * one.end - 1, POINTS)
                lines[f"{name}, {kind}"][one.accepted[0]].append(sample(semitones, times))
    figure, each = panels(lines, 3.2, sharey=True)
    for axes, tones in each:
        for tone, own in sorted(tones.items()):
            mean, deviation = np.mean(own, 0), np.std(own, 0)
            axes.plot(mean, label=f"tone {tone}")
            axes.fill_between(range(POINTS), mean - deviation, mean + deviation, alpha=0.1)
    figure.axes[0].set(ylabel="semitones")
    figure.axes[0].legend()
    return figure


def _amounts(curves: dict[str, Any], sets: list[str]) -> Figure:
    figure, each = panels({name: name for name in sets}, 4.8, sharey=True)
    for axes, name in each:
        for step, systems in curves.items():
            for system, points in systems.items():
                rows = [(one["syllables"], 100 * one[name]["tone_error"]) for one in points]
                axes.plot(*zip(*rows, strict=True), "-o", label=f"{step}: {system}")
        axes.plot([180_000] * 2, [5.32, 6.79], "k*", label="the paper, on one voice")
        axes.set(xscale="log", xlabel="training syllables", ylabel="tone error, %")
    figure.axes[0].legend()
    return figure
