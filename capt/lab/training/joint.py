"""Train the whole network at once: the encoder's top layers, the head, the arcs and the scorers."""

import random
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.utils.data import DataLoader, Dataset, Sampler

from capt.acoustic import Encoder, Frames, Tuning, int8
from capt.audio import FRAME_RATE
from capt.lab import Recording, Recordings, Run, by_speaker
from capt.lab.errors.slips import typical_consonants
from capt.lab.training.examples import Batch, Example, ExampleMaker, collate
from capt.lab.training.losses import ScorerStage
from capt.lab.training.tone_losses import syllables_of, tone_loss
from capt.languages import SILENCE, Language
from capt.scoring import Detector, Model, Network
from capt.scoring.tones.network import ToneNetwork

BANDS = 8  # of length, so that a batch has little padding
LONG, LONGEST = 0.05, 16.0  # the share of batches that are long readings; and their seconds
PASSED = 0.3  # the odds that a consonant which experts passed was a typical other one
LONE_SECONDS, LONGEST_LONE = 1.0, 1.9  # about what a lone word takes; and at most


class Batches(Dataset[Batch]):
    """Batch n is always the same, and no two are. `shares` of its seconds are of each kind."""

    def __init__(self, maker: ExampleMaker, settings: Any, seed: int) -> None:
        self.maker, self.settings, self.seed = maker, settings, seed
        rated = sorted((item for item in maker.recordings if item.words), key=self._seconds)
        rated = [item for item in rated if self._seconds(item) < LONGEST]
        self.bands = [
            rated[len(rated) * n // BANDS : len(rated) * (n + 1) // BANDS] for n in range(BANDS)
        ]
        for band in self.bands:
            random.Random(seed).shuffle(band)
        natives = [item for item in maker.recordings if not item.words and not item.meant]
        self.natives = [x for x in natives if self._seconds(x) > LONGEST_LONE] or natives
        self.synthesised = _evened(
            [item for item in maker.recordings if item.meant] or self.natives
        )
        # Words that were recorded alone, if there are many. Else the synthesised speech gives some.
        alone = [item for item in natives if self._seconds(item) <= LONGEST_LONE]
        self.alone = alone if len(alone) > len(natives) / 10 else self.synthesised

    def __len__(self) -> int:
        """Of an epoch."""
        real = (item for item in self.maker.recordings if not item.meant)
        seconds = sum(map(self._seconds, real)) * self.settings.epoch_share
        return max(round(seconds / self.settings.seconds), 1)

    def _seconds(self, item: Recording) -> float:
        rows = self.maker.aligned[item.id]
        return (rows[-1][4] - rows[0][3]) / (2 * FRAME_RATE) + 0.5

    def __getitem__(self, number: int) -> Batch:
        rng = random.Random(f"{self.seed} {number}")
        is_long = rng.random() < LONG
        examples = self._long(rng) if is_long else self._mixed(number, rng)
        return collate(list(examples), self.maker.language)

    def _long(self, rng: random.Random) -> Iterator[Example]:
        for item in rng.choices(self.natives, k=max(round(self.settings.seconds / 12), 2)):
            yield self.maker.edited(item, rng, LONGEST / 1.4)

    def _mixed(self, number: int, rng: random.Random) -> Iterator[Example]:
        maker, settings, band = self.maker, self.settings, self.bands[number % BANDS]
        typical = self._seconds(band[len(band) // 2]) if band else 2 + number % BANDS / 2

        def count(kind: str, seconds: float = typical) -> int:
            return int(settings.shares[kind] * settings.seconds / seconds + rng.random())

        # A band's learners take turns, and all others are drawn.
        usual = max(round(settings.shares.rated * settings.seconds / typical), 1)
        for turn in range(usual * bool(band)):
            yield maker.varied(band[(number // BANDS * usual + turn) % len(band)], rng)
        for _ in range(count("rated_edited") * bool(band)):
            yield maker.edited(rng.choice(band), rng)
        for kind, pool in (("native", self.natives), ("synthesised", self.synthesised)):
            for item in rng.choices(pool, k=max(count(kind), kind == "native")):
                yield maker.edited(item, rng, typical)
        for _ in range(count("lone", LONE_SECONDS)):
            (pool,) = rng.choices([self.natives, self.alone, band or self.alone], [5, 3, 2])
            yield maker.lone(rng.choice(pool), rng)
        for _ in range(count("noise")):
            yield maker.noise(rng.choice(self.natives), rng)


def _evened(recordings: Recordings) -> Recordings:
    """With repeats, so that a voice's share goes by the root of its number of recordings."""
    voices = by_speaker(recordings).values()
    most = max(map(len, voices), default=0)
    return [item for own in voices for item in own * round((most / len(own)) ** 0.5)]


class Onward(Sampler[int]):
    """Each epoch counts on from the last."""

    def __init__(self, steps: int) -> None:
        self.steps, self.epoch = steps, 0

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[int]:
        """Lazy, as a resumed run starts to iterate before it sets the epoch."""
        return (self.epoch * self.steps + step for step in range(self.steps))


class JointStage(ScorerStage):
    passed: Tensor  # (phones, phones) the odds that a phone which experts passed was the other

    def __init__(
        self,
        model: Any,
        network: Network,
        tuning: Tuning,
        language: Language,
        precision: str,
        tones: ToneNetwork | None = None,
    ) -> None:
        """`model` is the config of the whole model. The network's encoder stays as it is."""
        super().__init__(model.joint)
        encoder = deepcopy(network.encoder).requires_grad_(False)
        parts = network.head, network.aligner, network.detector, network.grader
        self.network = Network(_reduced(encoder, precision), *parts)
        self.tuning, self.grading = tuning, model.grader
        self.tones, self.toning = tones, model.tones
        self.register_buffer("passed", PASSED * typical_consonants(language), persistent=False)
        tuning.attach(encoder)

    @property
    def detector(self) -> Detector:
        assert isinstance(self.network.detector, Detector)
        return self.network.detector

    def groups(self) -> list[dict[str, Any]]:
        rates, network = self.settings.learning_rates, self.network
        parts = {"encoder": self.tuning, "head": network.head, "arcs": network.aligner}
        groups = [{"params": x.parameters(), "lr": rates[k]} for k, x in parts.items() if x]
        groups[-1]["weight_decay"] = 0.0
        scorers = nn.ModuleList(filter(None, [network.detector, network.grader, self.tones]))
        return [*groups, {"params": scorers.parameters()}]

    def training_step(self, batch: Batch) -> Tensor:
        network, text, lengths = (
            self.network,
            self.shard_each(batch.text),
            self.shard(batch.lengths),
        )
        frames = network.hear(self.shard(batch.samples), lengths)
        feats, _ = network.pool(frames, lengths, text)
        losses = self.frame_losses(frames, batch)
        tolerant, plain = self.detector.both(feats, text)
        losses["detector"] = self.detector_loss(tolerant, batch.targets.phones)
        if accent := self.detector.accent:
            losses["plain"] = self.plain_loss(plain, accent.each(feats), batch)
        if network.grader:
            losses["grader"] = self.grader_loss(
                network.grader, feats, text, batch.targets, self.grading
            )
        if self.tones:
            own = syllables_of(frames.features, self.shard(batch.tones))
            count = sum(len(one.edges) for one in batch.tones if one)
            losses["tones"] = tone_loss(self.tones, own, self.toning) / max(count, 1)
        for name, loss in losses.items():
            self.report(name, loss.detach())
        return self.whole(sum(self.settings.weights[name] * loss for name, loss in losses.items()))

    def frame_losses(self, frames: Frames, batch: Batch) -> dict[str, Tensor]:
        """Cross entropies with the first alignments, as the edits left them."""
        native = batch.labels * batch.is_native[:, None, None]
        is_speech = batch.labels[..., SILENCE + 1 :].sum(2)
        onsets = F.binary_cross_entropy_with_logits(
            frames.onsets, self.shard(batch.onsets), reduction="none"
        )
        weighted = {
            "phones": (-frames.log_probs, self.as_said(frames, batch), batch.labels),
            "native": (-frames.native, self.shard(native), native),
            "onsets": (onsets, self.shard(is_speech), is_speech),
        }
        return {
            k: (x * w).sum() / whole.sum().clamp(min=1) for k, (x, w, whole) in weighted.items()
        }

    def as_said(self, frames: Frames, batch: Batch) -> Tensor:
        """(B, T, phones) labels. Experts often pass an accent's consonant, such as s for th, and
        the head would grow deaf to it. So the model of native speech says which of them it was.
        """
        labels, heard = self.shard(batch.labels), frames.native.detach().exp()
        shares = labels / (heard + heard @ self.passed.T)
        said = heard * (shares + shares @ self.passed)
        return labels.where(self.shard(batch.is_native)[:, None, None], said)

    def validation_step(self, batch: Batch) -> None:
        self.compare(self.network(batch.samples, batch.lengths, batch.text).grades, batch.targets)


def _reduced(encoder: Encoder, precision: str) -> Encoder:
    """With its layers' weights in `Run.precision`, so that no step has to convert them."""
    for name, layer in list(encoder.named_modules()):
        if isinstance(layer, nn.Linear) and "layers." in name and precision != "fp32":
            reduced = int8.FrozenLinear(layer) if precision == "int8" else layer.bfloat16()
            encoder.set_submodule(name, reduced)
    return encoder


def train_jointly(run: Run, key: str, model: Model, maker: ExampleMaker, dev: Recordings) -> Tuning:
    """Trains the network's other parts and any tone network in place, and returns the change to
    the encoder.
    """
    settings, rng, network = run.cfg.model.joint, random.Random(0), model.network
    tones: Any = model.tones and model.tones.network
    tuning = Tuning(network.encoder, **settings.tuning)
    stage = JointStage(run.cfg.model, network, tuning, maker.language, run.precision, tones)
    batches = Batches(maker, settings, run.cfg.seed)
    order, own = Onward(len(batches)), torch.Generator()  # see `Run.shuffled`
    loader = DataLoader(batches, None, sampler=order, num_workers=settings.workers, generator=own)
    rated = [maker.real(item, rng) for item in dev if item.words and network.grader]
    rated.sort(key=lambda example: len(example.samples))
    held: Any = [collate(rated[at : at + 10], maker.language) for at in range(0, len(rated), 10)]
    torch.set_flush_denormal(True)  # gradients through unlikely paths are tiny, and would be slow
    run.fit("network", key, stage, loader, DataLoader(held, None) if held else None)
    torch.set_flush_denormal(False)
    return tuning
