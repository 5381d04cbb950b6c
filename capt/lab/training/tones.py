"""Finish both tone systems, and set their thresholds."""

from dataclasses import replace
from typing import Any

import numpy as np

from capt.lab import Run, fixed_sample
from capt.lab.training.acoustic import TrainedHead
from capt.lab.zhang.trials import (
    Spoken,
    ToneData,
    Trials,
    accepted,
    paper_sample,
    sentences_and_words,
)
from capt.papers.zhang.context import ContextModels
from capt.scoring import Model
from capt.scoring.tones.judge import SYSTEMS, Tones, from_divergence


def new_tones(settings: Any, trained: TrainedHead) -> Tones:
    encoder = trained.cache.encoder
    tones = Tones(len(encoder.spec.layers), encoder.width, settings.network, None)
    tones.network.mix.load_state_dict(trained.head.mix.state_dict())
    return tones


def with_tones(run: Run, key: str, model: Model, trained: TrainedHead) -> Model:
    """For a `model` whose tone network is trained."""
    assert model.tones
    settings, tones = run.cfg.model.tones, model.tones
    material = ToneData(model, trained.cache)

    def paper() -> tuple[Any, Any]:
        spoken = material.aligned(paper_sample(trained.train, settings.context))
        context = material.context_models(spoken, settings.context)
        return context.settings, context.state_dict()

    named = run.key(key, model.costs, settings.context)
    sizes, weights = run.remember("context", named, paper)
    tones.context = ContextModels(**sizes)
    tones.context.load_state_dict(weights)
    dev = trained.dev or fixed_sample(trained.train, 500)
    # Tones are hardest in running speech, so words on their own must not lower a threshold.
    sentences = sentences_and_words(dev)[0] or dev
    lines = _fit_thresholds(run, material, material.aligned(sentences))
    return replace(model, thresholds=replace(model.thresholds, tone=lines))


def _fit_thresholds(run: Run, material: ToneData, dev: list[Spoken]) -> tuple[float, ...]:
    """The paper's is at its equal error rate. The network's keep to `false_alarms.tone`, and are
    returned as `Thresholds.tone` holds them.
    """
    tones = material.model.tones
    assert tones
    heard = material.by_network(dev), from_divergence(*material.compare(tones.context, dev))
    neural, paper = (Trials.of(scores, accepted(dev)) for scores in heard)
    lines = np.quantile(neural.right, 1 - np.array(run.cfg.model.false_alarms.tone))
    for which, (trials, line) in enumerate(((neural, lines[1]), (paper, paper.equal_error()[1]))):
        tones.threshold[which] = float(line)
        tones.spread[which] = max(float(np.nanmedian(trials.wrong) - line), 0.1)
        run.reported[f"tones/{SYSTEMS[which]}_equal_error"] = round(trials.equal_error()[0], 4)
    return tuple(((lines - lines[1]) / float(tones.spread[0])).round(4).tolist())
