"""Finish both tone systems, and set their thresholds."""

import random
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from capt.lab import Run, Stage, fixed_sample
from capt.lab.training import pooled
from capt.lab.training.acoustic import TrainedHead
from capt.lab.training.examples import Example, ExampleMaker
from capt.lab.training.tonal_examples import maker_for
from capt.lab.training.tone_losses import Syllables, syllables_of, tone_loss
from capt.lab.zhang.trials import (
    Spoken,
    ToneData,
    Trials,
    accepted,
    paper_sample,
    sentences_and_words,
)
from capt.scoring import Model
from capt.scoring.tones.context import ContextModels
from capt.scoring.tones.judge import SYSTEMS, Tones, from_divergence
from capt.scoring.tones.network import ToneNetwork

LONE = 0.3  # the share of examples that are words on their own


class ToneStage(Stage):
    def __init__(self, settings: Any, network: ToneNetwork) -> None:
        super().__init__(settings)
        self.network = network

    def training_step(self, batch: list[Syllables]) -> Tensor:
        loss = tone_loss(self.network, self.shard(batch), self.settings)
        return self.whole(loss / sum(len(one[0]) for one in batch))


def new_tones(settings: Any, trained: TrainedHead) -> Tones:
    encoder = trained.cache.encoder
    tones = Tones(len(encoder.spec.layers), encoder.width, settings.network, None)
    tones.network.mix.load_state_dict(trained.head.mix.state_dict())
    return tones


def with_tones(run: Run, key: str, model: Model, trained: TrainedHead) -> Model:
    """For a `model` with a tone network, which is trained here if there was no joint stage."""
    assert model.tones
    settings, tones = run.cfg.model.tones, model.tones
    if not (run.cfg.model.joint and run.cfg.model.detector):
        _train_network(run, key, model, trained)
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


def _train_network(run: Run, key: str, model: Model, trained: TrainedHead) -> None:
    assert model.tones and isinstance(model.tones.network, ToneNetwork)
    settings = run.cfg.model.tones
    maker = maker_for(trained.cache, trained.train, trained.aligned, model.language)

    @torch.no_grad()
    def make() -> list[Syllables]:
        batches = pooled.heard(model.network, _examples(maker, settings.examples), maker, {})
        each = (syllables_of(x.features.half().cpu(), batch.tones) for _, batch, x in batches)
        return [one for some in each for one in some]

    examples = run.remember("syllables", key := run.key(key, settings.examples), make)
    loader = run.shuffled(examples, settings.batch_size, collate_fn=list)
    run.fit("tones", run.key(key, settings), ToneStage(settings, model.tones.network), loader, None)


def _examples(maker: ExampleMaker, count: int) -> Iterator[tuple[str, Example]]:
    rng = random.Random(0)
    for item in rng.choices(maker.recordings, k=min(count, 8 * len(maker.recordings))):
        if rng.random() < LONE:
            yield "lone", maker.lone(item, rng, wrong=0)
        else:
            yield "varied", maker.varied(item, rng, rng.choice(pooled.SECONDS))
