"""The one run in which the network's parts learn together."""

import random
from collections import defaultdict
from copy import deepcopy
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.utils.data import DataLoader

from capt.acoustic import Encoder, Frames, Tuning, int8
from capt.lab import Recordings, Run
from capt.lab.cache import in_precision
from capt.lab.training.batches import Batches, Encoded, Onward, encoded, frames_of
from capt.lab.training.examples import Batch, ExampleMaker, collate
from capt.lab.training.losses import ScorerStage, nativeness_weights
from capt.lab.training.tone_losses import syllables_of, tone_loss
from capt.languages import SILENCE, Language
from capt.scoring import Model, Network
from capt.scoring.tones.network import ToneNetwork

PARTS = ("head", "aligner", "sound_model", "detector", "grader")  # of a `Network`
UNDECAYED = ("aligner", "detector.rivals")  # costs and priors in nats, for which 0 is no default


class JointStage(ScorerStage):
    """Trains the parts that `joint.learn` names, and any `tuning` of the encoder."""

    error_weights: Tensor

    def __init__(
        self,
        model: Any,
        network: Network,
        tuning: Tuning | None,
        language: Language,
        precision: str,
        tones: ToneNetwork | None = None,
    ) -> None:
        """`model` is the config of the whole model. The network's encoder stays as it is."""
        super().__init__(model.joint)
        encoder = deepcopy(network.encoder).requires_grad_(False)
        parts: dict[str, Any] = {name: getattr(network, name) for name in PARTS}
        self.network = Network(_reduced(encoder, precision), **parts)
        self.tuning, self.tones, self.config = tuning, tones, model
        present = {name: part for name, part in (parts | {"tones": tones}).items() if part}
        for name, part in present.items():
            part.requires_grad_(name in model.joint.learn)
        self.learning = {name: part for name, part in present.items() if name in model.joint.learn}
        weights = nativeness_weights(language, model.detector.error_weights)
        self.register_buffer("error_weights", weights, persistent=False)
        if tuning:
            self.learning["encoder"] = tuning
            tuning.attach(encoder)

    def groups(self) -> list[dict[str, Any]]:
        """One for each part, and for each piece of a part that `learning_rates` names."""
        rates, weights = self.settings.learning_rates, defaultdict(list)
        for path, weight in nn.ModuleDict(self.learning).named_parameters():
            piece = ".".join(path.split(".")[:2])
            weights[piece if piece in list(rates) else path.split(".")[0]].append(weight)
        return [
            {
                "params": own,
                "lr": dict(rates).get(name, self.settings.learning_rate),
                "weight_decay": self.settings.weight_decay * (name not in UNDECAYED),
            }
            for name, own in weights.items()
        ]

    def training_step(self, batch: Batch) -> Tensor:
        network, text = self.network, self.shard_each(batch.text)
        frames = frames_of(network, batch, self.own_rows)
        feats, _ = network.pool(frames, self.shard(batch.lengths), text)
        found, losses = network.detector(feats, text), dict[str, Tensor]()
        if "head" in self.learning:
            losses |= self.head_losses(frames, batch)
        if "sound_model" in self.learning:
            losses["sounds"] = self.sound_loss(frames, batch)
        if "detector" in self.learning:
            losses["detector"] = self.detector_loss(found, batch, self.error_weights)
        if network.grader and "grader" in self.learning:
            given = network.grader, feats, found, batch
            losses["grader"] = self.grader_loss(*given, self.config.grader)
        if self.tones and "tones" in self.learning:
            own = syllables_of(frames.features, self.shard(batch.tones))
            count = sum(len(one.edges) for one in batch.tones if one)
            losses["tones"] = tone_loss(self.tones, own, self.config.tones) / max(count, 1)
        for name, loss in losses.items():
            self.report(name, loss.detach())
        return self.whole(sum(self.settings.weights[name] * loss for name, loss in losses.items()))

    def weighted_mean(self, losses: Tensor, weights: Tensor) -> Tensor:
        """This process's part of the mean over a whole batch's frames."""
        return (losses * self.shard(weights)).sum() / weights.sum().clamp(min=1)

    def head_losses(self, frames: Frames, batch: Batch) -> dict[str, Tensor]:
        """Cross entropies with the first alignments, as the edits left them."""
        onsets = F.binary_cross_entropy_with_logits(
            frames.onsets, self.shard(batch.onsets), reduction="none"
        )
        return {
            "phones": self.weighted_mean(-frames.log_probs, batch.labels),
            "onsets": self.weighted_mean(onsets, batch.labels[..., SILENCE + 1 :].sum(2)),
        }

    def sound_loss(self, frames: Frames, batch: Batch) -> Tensor:
        """On features that are moved as another voice would move them, and partly left out."""
        model, noise = self.network.sound_model, self.config.sound_model.noise
        assert model
        weights = torch.where(batch.is_foreign, self.config.sound_model.foreign_weight, 1.0)
        labels = self.shard(whole := batch.sounds * weights[:, None, None])
        row, frame = labels.any(2).nonzero().unbind(1)
        inputs = model.standardised(frames.features[row, frame])
        voice = self.shard(torch.randn(len(batch.lengths), inputs.shape[1], device=inputs.device))
        log_probs = model.classify(F.dropout(inputs + noise.voice * voice[row], noise.dropout))
        return -(log_probs * labels[row, frame]).sum() / whole.sum().clamp(min=1)

    def validation_step(self, batch: Batch) -> None:
        estimates = self.network.score(frames_of(self.network, batch), batch.lengths, batch.text)
        self.compare(estimates.grades, batch.targets)


def _reduced(encoder: Encoder, precision: str) -> Encoder:
    """With its layers' weights in `Run.precision`, so that no step has to convert them."""
    for name, layer in list(encoder.named_modules()):
        if isinstance(layer, nn.Linear) and "layers." in name and precision != "fp32":
            reduced = int8.FrozenLinear(layer) if precision == "int8" else layer.bfloat16()
            encoder.set_submodule(name, reduced)
    return encoder


def train_jointly(
    run: Run, keys: tuple[str, str], model: Model, maker: ExampleMaker, dev: Recordings
) -> Tuning | None:
    """Trains the model's parts in place, and returns any change to the encoder. `keys` name the
    aligned speech, and this stage.
    """
    settings, rng, network = run.cfg.model.joint, random.Random(0), model.network
    tones: Any = model.tones and model.tones.network
    tuning = Tuning(network.encoder, **settings.tuning) if settings.tuning else None
    stage = JointStage(run.cfg.model, network, tuning, maker.language, run.precision, tones)
    batches: Any = Batches(maker, settings, run.cfg.seed)
    rated = [maker.real(item, rng) for item in dev if item.words and network.grader]
    rated.sort(key=lambda example: len(example.samples))
    held: Any = [collate(rated[at : at + 10], maker.language) for at in range(0, len(rated), 10)]
    if not tuning:
        encoder = in_precision(network.encoder.to(run.device), run.precision)
        drawn = run.key(keys[0], maker.description, settings.seconds, settings.shares)
        batches = Encoded(batches, encoder, run.cache / "examples" / drawn)
        held = [encoded(batch, encoder) for batch in held]
    order, own = Onward(len(batches)), torch.Generator()  # see `Run.shuffled`
    loader = DataLoader(batches, None, sampler=order, num_workers=settings.workers, generator=own)
    torch.set_flush_denormal(True)  # gradients through unlikely paths are tiny, and would be slow
    run.fit("network", keys[1], stage, loader, DataLoader(held, None) if held else None)
    torch.set_flush_denormal(False)
    return tuning
