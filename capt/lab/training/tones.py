"""Train both tone systems, and set their thresholds."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from capt.lab import Folds, Run, Stage, by_speaker, fixed_sample
from capt.lab.training.acoustic import TrainedHead
from capt.lab.training.retone import retoned
from capt.lab.zhang.context import PhoneFrames, train_context_models
from capt.lab.zhang.trials import Spoken, ToneData, Trials, accepted
from capt.scoring import Model
from capt.scoring.tones.context import ContextModels
from capt.scoring.tones.judge import SYSTEMS, Tones, ToneScores, from_divergence, from_posteriors
from capt.scoring.tones.network import ToneFeatures, ToneNetwork
from capt.scoring.tones.syllables import TONES

NO_FOLD = -1


class ToneStage(Stage):
    def __init__(self, settings: Any, cues: ToneFeatures, truth: Tensor, fold: Tensor) -> None:
        super().__init__(settings)
        self.network = ToneNetwork(*cues.encoded.shape[2:], **settings.network)
        self.network.mix.measure(cues.encoded[:: 1 + len(truth) // 4000].flatten(0, 1))
        self.cues, self.truth, self.fold = cues, truth, fold

    def training_step(self, batch: Tensor) -> Tensor:
        rows, members = self.shard(batch), len(self.network.members)
        fields = *self.cues, self.truth, self.fold
        encoded, numbers, truth, fold = (x[rows.cpu()].to(self.device) for x in fields)
        # The encoder half knows which word, and so which tone, was meant. At times the pitch must
        # do without it, and it without the pitch, which fails in creak and noise.
        dice = torch.rand(len(rows), 1, device=self.device)
        mixed = self.network.mix(encoded) * (dice[..., None] > self.settings.pitch_alone)
        mixed = mixed + self.settings.noise * torch.randn_like(mixed[:, :1])
        numbers = numbers * (dice < 1 - self.settings.encoder_alone)
        losses = []
        for index, member in enumerate(self.network.members):
            allowed = fold != index
            log_probs = member(mixed[allowed], numbers[allowed])
            # Any accepted tone will do, and a few labels are simply wrong.
            right = log_probs.masked_fill(~truth[allowed], -torch.inf).logsumexp(1).exp()
            losses.append(-torch.log(right + self.settings.label_noise / TONES))
        count = (self.fold[batch.cpu(), None] != torch.arange(members)).sum()
        return self.whole(torch.cat(losses).sum() / max(int(count), 1))


def train_tones(run: Run, model: Model, trained: TrainedHead) -> Tones:
    settings, material = run.cfg.model.tones, ToneData(model, trained.cache)
    key = run.key(trained.key, model.costs, settings.retoned, settings.context)
    made = run.remember("syllables", key, lambda: _prepare(run, material, trained))
    cues, rows = ToneFeatures(*made["cues"]), range(len(made["fold"]))
    stage = ToneStage(settings, cues, made["truth"], made["fold"])
    run.fit("tones", run.key(key, settings), stage, run.shuffled(rows, settings.batch_size), None)
    context = ContextModels(**made["context"])
    context.load_state_dict(made["context_weights"])
    layers, width = cues.encoded.shape[2:]
    tones = Tones(layers, width, stage.network.settings, context.settings)
    tones.network, tones.context = stage.network, context
    dev = material.aligned(trained.dev or fixed_sample(trained.train, 500), trained.folds)
    unheard = left_out(tones.network, material.cues(dev), fold_of_each(dev, trained.folds))
    for which, scores in enumerate((unheard, from_divergence(*material.compare(context, dev)))):
        trials = Trials.of(scores, accepted(dev))
        rate, tones.threshold[which] = trials.equal_error()
        tones.spread[which] = max(float(np.nanmedian(trials.wrong) - tones.threshold[which]), 0.1)
        run.reported[f"tones/{SYSTEMS[which]}_equal_error"] = round(rate, 4)
    return tones


def _prepare(run: Run, material: ToneData, trained: TrainedHead) -> dict[str, Any]:
    """The network's examples, and the paper's models."""
    settings, spoken = run.cfg.model.tones, material.aligned(trained.train, trained.folds)
    context, cues = context_models(material, spoken, settings.context), [material.cues(spoken)]
    plain = [one for one in spoken if not one[0].voice]
    voices = by_speaker([item for item, _ in plain]).values()
    chosen = {item.id for items in voices for item in fixed_sample(items, settings.retoned)}
    donors = [one for one in plain if one[0].id in chosen]
    for made, more in retoned(material.cache, donors, run.cfg.seed):
        spoken.append(made)
        cues.append(more)
    return {
        "cues": [torch.cat(field) for field in zip(*cues, strict=True)],
        "truth": accepted(spoken),
        "fold": fold_of_each(spoken, trained.folds),
        "context": context.settings,
        "context_weights": context.state_dict(),
    }


def context_models(
    material: ToneData, train: list[Spoken], settings: Any, triphones: bool = False
) -> ContextModels:
    """Train the paper's tone models, on the recordings whose voice was not changed."""
    plain = [one for one in train if not one[0].voice]
    return train_context_models(PhoneFrames.of(material.frames(plain)), settings, triphones)


def fold_of_each(spoken: list[Spoken], folds: Folds) -> Tensor:
    return torch.tensor([folds.get(item.speaker, NO_FOLD) for item, said in spoken for _ in said])


@torch.no_grad()
def left_out(network: ToneNetwork, cues: ToneFeatures, fold: Tensor) -> ToneScores:
    """Score each syllable with the network's member that was not trained on its speaker."""
    log_probs = torch.zeros(len(fold), TONES)
    for index in fold.unique().tolist():
        part = ToneFeatures(*(field[fold == index] for field in cues))
        member = index if 0 <= index < len(network.members) else None
        log_probs[fold == index] = network(part, member)
    return from_posteriors(log_probs)
