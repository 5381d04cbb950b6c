"""Train the grader, the detector and the off-script classifier on aligned examples."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F
from torch.nn.utils.rnn import pad_sequence
from torch.utils.data import DataLoader, DistributedSampler

from capt import languages
from capt.lab import Run, Stage, fixed_sample, pearson
from capt.lab.training.examples import UNNAMED, Example
from capt.scoring import Detector, PhoneFeatures, collate
from capt.scoring.grader import Grader, share
from capt.scoring.off_script import OffScriptClassifier

# The features, and the targets of phones, words and sentences.
Batch = tuple[PhoneFeatures, Tensor, Tensor, Tensor]
MARK, WRONG, HEARD, ADDED = 0, 1, 2, slice(3, 5)  # columns of the phones' targets


def make_batch(examples: list[Example]) -> Batch:
    targets = ([e[name] for e in examples] for name in ("phones", "words", "sentence"))
    phones, words, sentences = (pad_sequence(level, True, torch.nan) for level in targets)
    return collate([PhoneFeatures(*e["features"]) for e in examples]), phones, words, sentences


class WeightedBatches:
    """Each batch is drawn afresh, by weight, from examples of about one length. Lightning reads it
    as a loader, and tells its `sampler` the epoch.
    """

    def __init__(self, examples: list[Example], weights: list[float], size: int, seed: int) -> None:
        order = sorted(range(len(examples)), key=lambda i: len(examples[i]["phones"]))
        self.examples, self.size, self.seed = [examples[i] for i in order], size, seed
        self.weights = torch.tensor([weights[i] for i in order])
        self.sampler = DistributedSampler(range(len(self)), 1, 0, seed=seed)  # type: ignore[arg-type, var-annotated]

    def __len__(self) -> int:
        return max(int(self.weights.sum()) // self.size, 1)

    def __iter__(self) -> Iterator[Batch]:
        dice = torch.Generator().manual_seed(1000 * self.seed + self.sampler.epoch)
        band = self.weights.cumsum(0) / self.weights.sum() * min(len(self), 6) * 0.9999 // 1
        for index in self.sampler:
            weights = self.weights * (band == band.unique()[index % len(band.unique())])
            picks = torch.multinomial(weights, self.size, replacement=True, generator=dice)
            yield make_batch([self.examples[i] for i in picks.tolist()])


def in_batches(examples: list[Example], size: int = 100) -> Iterator[Batch]:
    return (make_batch(examples[at : at + size]) for at in range(0, len(examples), size))


def _phones(run: Run) -> int:
    return len(languages.get(run.cfg.data.language).phones)


class ScorerStage(Stage):
    def known_mean(self, losses: Any, values: Tensor, targets: Tensor) -> Tensor:
        """This process's part of the mean loss over a whole batch's known targets."""
        shared = self.shard(targets)
        known = ~shared.isnan()
        count = (~targets.isnan()).sum().clamp(min=1)
        return losses(values[known], shared[known], reduction="sum") / count


class GraderStage(ScorerStage):
    def __init__(self, settings: Any, phones: int, encoded: Tensor) -> None:
        super().__init__(settings)
        self.grader = Grader(encoded.shape[1], encoded.shape[2], phones, **settings.network)
        self.grader.mix.measure(encoded)
        self.seen: dict[str, list[Tensor]] = {}

    def training_step(self, batch: Batch) -> Tensor:
        feats, phones, words, sentences = batch
        targets = (phones[..., MARK], words, sentences)
        part = PhoneFeatures(*map(self.shard, self.disturbed(feats)))
        loss, weights = F.binary_cross_entropy_with_logits, self.settings.level_weights
        errors = [
            weight * self.known_mean(loss, odds, share(target))
            for grades in self.grader.each(part, words.shape[1])
            for weight, odds, target in zip(weights, grades, targets, strict=True)
        ]
        return self.whole(torch.stack(errors).sum() / len(self.grader.members))

    def disturbed(self, feats: PhoneFeatures) -> PhoneFeatures:
        """Speakers are few, so each sentence gets another voice, and some phones lose theirs."""
        noise, encoded = self.settings.noise, feats.encoded.float()
        encoded = encoded + noise.voice * torch.randn_like(encoded[:, :1])
        hidden = torch.rand_like(encoded[..., :1, :1]) < noise.hidden
        noisy = {name: getattr(feats, name) for name in ("posterior", "native", "slot")}
        scores = {name: x + noise.posteriors * torch.randn_like(x) for name, x in noisy.items()}
        encoded = self.grader.mix.mean.view(encoded.shape[2:]).where(hidden, encoded)
        return feats._replace(encoded=encoded, **scores)

    def validation_step(self, batch: Batch) -> None:
        feats, phones, words, sentences = batch
        grades = self.grader(feats)
        pairs = {
            "phone": (grades.phone, phones[..., MARK]),
            "word": (grades.word[..., -1], words[..., -1]),
            "stress": (grades.word[..., 1], words[..., 1]),
            "sentence": (grades.sentence[:, -1], sentences[:, -1]),
        }
        for name, (ours, theirs) in pairs.items():
            self.seen.setdefault(name, []).append(torch.stack([ours, theirs])[:, ~theirs.isnan()])

    def on_validation_epoch_end(self) -> None:
        for name in list(self.seen):
            self.report(f"{name}_r", pearson(*torch.cat(self.seen.pop(name), dim=1).cpu()))


def train_grader(run: Run, key: str, train: list[Example], dev: list[Example]) -> Grader | None:
    """On learners as the experts marked them, and on natives with and without planted errors."""
    settings = run.cfg.model.grader
    held = [e for e in dev if e["rated"] and e["kind"] == "real"]
    if settings.learn_from_dev:
        train, held = train + dev, []
    usable = [e for e in train if not (e["rated"] and e["kind"] == "planted")]
    rated = sum(e["rated"] and e["kind"] == "real" and not e["view"] for e in usable)
    if not rated:
        return None
    groups = [("degraded" if e["view"] else e["kind"]) if e["rated"] else "native" for e in usable]
    sizes = {group: groups.count(group) for group in set(groups)}
    weights = [settings.shares[group] * rated / sizes[group] for group in groups]
    sample = fixed_sample(usable, 1000)
    encoded = torch.cat([PhoneFeatures(*example["features"]).encoded for example in sample])
    stage = GraderStage(settings, _phones(run), encoded)
    batches: Any = list(in_batches(held))
    loader = WeightedBatches(usable, weights, settings.batch_size, run.cfg.seed)
    validation = DataLoader(batches, None) if held else None
    run.fit("grader", run.key(key, settings), stage, loader, validation)
    return stage.grader


class DetectorStage(ScorerStage):
    def __init__(self, settings: Any, phones: int) -> None:
        super().__init__(settings)
        self.detector = Detector(phones, **settings.network)

    def training_step(self, batch: Batch) -> Tensor:
        found, phones = self.detector(PhoneFeatures(*map(self.shard, batch[0]))), batch[1]
        heard = phones[..., HEARD].where(phones[..., HEARD] > UNNAMED, torch.nan)
        return self.whole(
            self.known_mean(F.binary_cross_entropy_with_logits, found.wrong, phones[..., WRONG])
            + self.known_mean(F.binary_cross_entropy_with_logits, found.added, phones[..., ADDED])
            + 0.2 * self.known_mean(_naming_loss, found.heard, heard)
        )


def _naming_loss(logits: Tensor, columns: Tensor, reduction: str) -> Tensor:
    return F.cross_entropy(logits, columns.long(), reduction=reduction)


def train_detector(run: Run, key: str, train: list[Example], dev: list[Example]) -> Detector:
    settings = run.cfg.model.detector
    stage = DetectorStage(settings, _phones(run))
    light = [_without_features(example) for example in train]
    weights = [1.0 if example["kind"] == "planted" else 0.4 for example in light]
    loader = WeightedBatches(light, weights, settings.batch_size, run.cfg.seed)
    run.fit("detector", run.key(key, settings), stage, loader, None)
    held = [_without_features(example) for example in dev or train]
    _set_thresholds(stage.detector, held, run.cfg.model.false_alarms)
    return stage.detector


def _without_features(example: Example) -> Example:
    feats = PhoneFeatures(*example["features"])
    return example | {"features": feats._replace(encoded=feats.encoded[:, :0])}


@torch.no_grad()
def _set_thresholds(detector: Detector, examples: list[Example], rates: Any) -> None:
    """The lowest thresholds that keep to the rates of false alarms, for natives and learners."""
    limits = []
    for rated in {example["rated"] for example in examples}:
        real = [e for e in examples if e["rated"] == rated and e["kind"] == "real"]
        pairs = [(detector(feats), phones) for feats, phones, _, _ in in_batches(real)]
        wrong = torch.cat([found.wrong[phones[..., WRONG] == 0] for found, phones in pairs])
        added = torch.cat([found.added[phones[..., ADDED] == 0] for found, phones in pairs])
        if len(wrong) and len(added):
            limits.append([wrong.quantile(1 - rates.wrong), added.quantile(1 - rates.added)])
    if limits:
        detector.thresholds.copy_(torch.tensor(limits).amax(0))


def train_off_script(readings: list[Example], false_alarms: float) -> OffScriptClassifier:
    """Fit the classifier by L-BFGS, and set its threshold for this rate of false alarms."""
    torch.manual_seed(0)
    classifier, known = OffScriptClassifier(), [one for one in readings if one["cues"] is not None]
    cues = torch.stack([reading["cues"] for reading in known])
    other = torch.tensor([float(reading["kind"] == "other") for reading in known])
    parameters = list(classifier.parameters())
    optimizer = torch.optim.LBFGS(parameters, max_iter=200, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        optimizer.zero_grad()
        decay = sum(weight.square().sum() for weight in classifier.parameters())
        value = F.binary_cross_entropy_with_logits(classifier(cues), other) + 1e-4 * decay
        value.backward()
        return value

    optimizer.step(loss)
    real = [r["kind"] == "real" and r["rated"] and not r["view"] for r in known]
    if any(real):  # natives alone would set it far too strictly for learners
        with torch.no_grad():
            classifier.threshold.fill_(classifier(cues[real]).quantile(1 - false_alarms))
    return classifier.eval()
