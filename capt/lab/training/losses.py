"""The losses on the network's outputs, and its agreement with the development speakers' marks."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from capt.lab import Stage, pearson
from capt.lab.errors.drafts import RIGHT
from capt.lab.errors.slips import rivals, transfers
from capt.lab.training.examples import (
    ADDED,
    HEARD,
    MARK,
    NON_NATIVE,
    OMITTED,
    WRONG,
    Batch,
    Targets,
)
from capt.languages import Language
from capt.scoring import Grader, PhoneFeatures
from capt.scoring.decisions import worst_in_word
from capt.scoring.detector import Detections
from capt.scoring.grader import Grades, share

NAMING, OMITTING = 0.1, 0.5  # weights, beside 1 for wrong and for added sounds


def nativeness_weights(language: Language, settings: Any) -> Tensor:
    """(phones, classes) what a made error counts for, by what was said for which phone.

    Training makes every kind of error, but learners mostly make a few. These weights give the
    detector their priors. Column 0, for a right sound or a dropped one, is 1.
    """
    weights = torch.ones(len(language.phones), len(language.sounds))
    if language.transfers:
        weights[:, 1 : len(language.phones)] = settings.other
        weights[:, len(language.phones) :] = settings.foreign
        weights[rivals(language, transfers(language))] = settings.transfer
    return weights


class ScorerStage(Stage):
    """Outputs are for this process's share of a batch, and targets for the whole of it."""

    def __init__(self, settings: Any) -> None:
        super().__init__(settings)
        self.seen: dict[str, list[Tensor]] = {}

    def shard_each(self, fields: Any) -> Any:
        return type(fields)(*map(self.shard, fields))

    def known_mean(self, losses: Tensor, targets: Tensor) -> Tensor:
        """This process's part of the mean over a whole batch's known targets."""
        return (losses * ~self.shard(targets).isnan()).sum() / (~targets.isnan()).sum().clamp(min=1)

    def cross_entropy(self, logits: Tensor, targets: Tensor, weights: Any = 1.0) -> Tensor:
        own = self.shard(targets).nan_to_num()
        losses = F.binary_cross_entropy_with_logits(logits, own, reduction="none")
        return self.known_mean(weights * losses, targets)

    def detector_loss(self, found: Detections, batch: Batch, weights: Tensor) -> Tensor:
        """`weights` are those of `nativeness_weights`. Experts pass much of an accent, so a sound
        that they passed is not taught as right where the detector hears it as non-native.
        """
        phones, text = batch.targets.phones, self.shard_each(batch.text)
        own = self.shard(phones)
        heard = own[..., HEARD].nan_to_num().long()
        naming = F.cross_entropy(found.heard.mT, heard, reduction="none").clamp(max=30)
        is_passed = self.shard(batch.is_rated)[:, None] & (own[..., WRONG] < 0.5)
        is_sure = ~(is_passed & (found.non_native > 0))
        by_error = weights[text.phone, heard]
        return (
            self.cross_entropy(found.wrong, phones[..., WRONG], is_sure)
            + self.cross_entropy(found.non_native, phones[..., NON_NATIVE], by_error)
            + self.cross_entropy(found.added, phones[..., ADDED])
            + OMITTING * self.cross_entropy(found.omitted, phones[..., OMITTED])
            + NAMING * self.known_mean(naming, phones[..., HEARD])
        )

    def grader_loss(
        self, grader: Grader, feats: PhoneFeatures, found: Detections, batch: Batch, settings: Any
    ) -> Tensor:
        """A made error's low mark counts only where the detector hears that error. The grader gives
        the mean mark of all that sound alike, so the others would lower right words too.
        """
        text, targets = self.shard_each(batch.text), batch.targets
        marks = targets.phones[..., MARK], targets.words, targets.sentence
        is_heard = found.wrong > 0, worst_in_word(found.wrong, found.added + 1, text)[..., None] > 0
        is_rated = self.shard(batch.is_rated)[:, None]
        counts = [
            is_rated | is_heard[0] | (self.shard(marks[0]) == RIGHT),
            is_rated[..., None] | is_heard[1] | (self.shard(marks[1]) == RIGHT),
            True,
        ]
        feats = self.disturbed(feats, grader, settings.noise, len(targets.phones))
        errors = [
            self.cross_entropy(odds, share(target), weight * count)
            for grades in grader.each(grader.numbers(feats, found, text), feats.encoded, text)
            for weight, count, odds, target in zip(
                settings.level_weights, counts, grades, marks, strict=True
            )
        ]
        return torch.stack(errors).sum() / len(grader.members)

    def disturbed(
        self, feats: PhoneFeatures, grader: Grader, noise: Any, batch_size: int
    ) -> PhoneFeatures:
        """Speakers are few, so each sentence gets another voice, and some phones lose theirs."""

        def drawn(like: Tensor, draw: Any = torch.randn) -> Tensor:
            return self.shard(draw(batch_size, *like.shape[1:], device=like.device))

        encoded = feats.encoded.float() + noise.voice * drawn(feats.encoded[:, :1])
        hidden = drawn(encoded[..., :1, :1], torch.rand) < noise.hidden
        noisy = {name: getattr(feats, name) for name in ("posterior", "sounds", "slot")}
        scores = {name: x + noise.posteriors * drawn(x) for name, x in noisy.items()}
        encoded = grader.mix.mean.view(encoded.shape[2:]).where(hidden, encoded)
        return feats._replace(encoded=encoded, **scores)

    def compare(self, grades: Grades, targets: Targets) -> None:
        pairs = {
            "phone": (grades.phone, targets.phones[..., MARK]),
            "word": (grades.word[..., -1], targets.words[..., -1]),
            "stress": (grades.word[..., 1], targets.words[..., 1]),
            "sentence": (grades.sentence[:, -1], targets.sentence[:, -1]),
        }
        for name, (ours, theirs) in pairs.items():
            self.seen.setdefault(name, []).append(torch.stack([ours, theirs])[:, ~theirs.isnan()])

    def on_validation_epoch_end(self) -> None:
        for name in list(self.seen):
            self.report(f"{name}_r", pearson(*torch.cat(self.seen.pop(name), dim=1).cpu()))
