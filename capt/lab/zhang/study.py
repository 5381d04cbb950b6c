"""Zhang et al.'s experiments, beside the tone network."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from capt.alignment.syllables import TONES
from capt.assessor import model_folder
from capt.errors import InputError
from capt.lab import Recordings, Run, panels, share
from capt.lab.metrics import speaker_interval
from capt.lab.studies import material as sources
from capt.lab.studies import models
from capt.lab.studies.mandarin.study import sets_of
from capt.lab.training.data import readable, split_corpus
from capt.lab.zhang.trials import Spoken, ToneData, Trials, accepted, paper_sample
from capt.migrations import load_model
from capt.scoring.tones.judge import SYSTEMS, ToneScores, from_divergence


@torch.no_grad()
def study(run: Run) -> dict[str, Any]:
    material, settings, sets = tone_data(run), run.cfg.study.context, sets_of(run)
    model, train = material.model, [item for part in training(run).values() for item in part]
    assert model.tones
    spoken = {name: material.aligned(recordings) for name, recordings in sets.items()}
    learned = material.aligned(paper_sample(train, settings))
    triphones = material.context_models(learned, settings, triphones=True)
    metrics: dict[str, Any] = {}
    curves = {}
    for name, measured in spoken.items():
        paper, baseline = (material.compare(m, measured) for m in (model.tones.context, triphones))
        systems = {
            "neural": material.by_network(measured),
            "paper": from_divergence(*paper),
            "paper_final_only": from_divergence(paper.heard, paper.divergence[..., 1:]),
            "triphone": from_divergence(*baseline),
        }
        limits = dict(zip(SYSTEMS, model.tones.threshold.tolist(), strict=True))
        is_new = name == "new_speakers"
        found = {
            key: figures_of(h, measured, limits.get(key), is_new) for key, h in systems.items()
        }
        gain = 1 - found["paper"]["tone_error"] / max(found["triphone"]["tone_error"], 1e-9)
        confusion = _confusion(systems["neural"], accepted(measured))
        metrics[name] = found | {"context_gain": gain, "confusion": confusion}
        metrics[name] |= {"syllables": len(accepted(measured)), "recordings": len(sets[name])}
        metrics[name]["aligned"] = len(measured)
        curves[name] = {key: Trials.of(h, accepted(measured)) for key, h in systems.items()}
    run.figure("roc", _roc(curves))
    run.figure("confusion", _confusions({name: metrics[name]["confusion"] for name in sets}))
    return metrics


def tone_data(run: Run) -> ToneData:
    model = load_model(model_folder(run.cfg.model_dir))
    if not model.tones or not model.head:
        raise InputError(f"the model {run.cfg.model_dir} has no tones; try model_dir=zh")
    return ToneData(model, models.features(run, model, []))


def training(run: Run) -> dict[str, Recordings]:
    """Each corpus's training recordings."""
    parts = {name: split_corpus(x).train for name, x in run.cfg.data.corpora.items() if x}
    return {name: list(filter(readable, sources.limited(run, x))) for name, x in parts.items()}


def figures_of(
    scores: ToneScores, spoken: list[Spoken], threshold: float | None = None, interval: bool = False
) -> dict[str, Any]:
    truth = accepted(spoken)
    trials, missed = Trials.of(scores, truth), ~truth.gather(1, scores.heard[:, None] - 1).numpy()
    statistics: dict[str, Callable[[np.ndarray], float]] = {
        "tone_error": lambda rows: share(missed[rows]),
        "equal_error": lambda rows: trials.at(rows).equal_error()[0],
    }
    if threshold is not None:
        statistics["right_rejected"] = lambda rows: float(trials.at(rows).rates(threshold)[0])
        statistics["wrong_passed"] = lambda rows: float(trials.at(rows).rates(threshold)[1])
    figures: dict[str, Any] = {name: f(np.arange(len(truth))) for name, f in statistics.items()}
    if interval:
        speakers = [item.speaker for item, said in spoken for _ in said]
        figures |= {f"{n}_interval": speaker_interval(f, speakers) for n, f in statistics.items()}
    return figures


def _confusion(scores: ToneScores, truth: Tensor) -> list[list[int]]:
    """Rows are the tones said and columns those heard, for syllables with one right tone."""
    cells = (truth.int().argmax(1) * TONES + scores.heard - 1)[truth.sum(1) == 1]
    return cells.bincount(minlength=TONES**2).view(TONES, TONES).tolist()


def _roc(curves: dict[str, dict[str, Trials]]) -> Figure:
    figure, each = panels(curves, 3.6)
    for axes, systems in each:
        for system, trials in systems.items():
            thresholds = np.unique(np.r_[trials.right, np.nan_to_num(trials.wrong).ravel()])
            rejected, passed = trials.rates(thresholds)
            axes.plot(100 * passed, 100 * rejected, label=system.replace("_", " "))
        axes.plot([0, 30], [0, 30], ":", color="grey")
        axes.set(xlim=(0, 30), ylim=(0, 30))
        axes.set(xlabel="wrong tones passed, %", ylabel="right tones rejected, %")
    figure.axes[0].legend()
    return figure


def _confusions(tables: dict[str, list[list[int]]]) -> Figure:
    figure, each = panels(tables, 3.6)
    for axes, table in each:
        shares = np.array(table) / np.maximum(np.sum(table, 1, keepdims=True), 1)
        axes.imshow(shares, cmap="Blues", vmax=2, extent=(0.5, 5.5, 5.5, 0.5))
        for (said, heard), count in np.ndenumerate(table):
            axes.text(heard + 1, said + 1, str(count), ha="center", va="center")
        axes.set(xlabel="heard", ylabel="said")
    return figure
