"""From encoder features and phones to times, scores and wrong sounds."""

import torch
from torch import Tensor, nn

from capt.acoustic import FLOOR, Acoustics
from capt.app.export.features import Text, align, gather
from capt.audio import FRAME_RATE
from capt.scoring import NONE, Model, PhoneFeatures, verdicts
from capt.scoring.chunk_scores import leniency, with_plain_hearing

OUTPUTS = ("times", "phone_scores", "heard", "word_scores", "scores")


class ScorerGraph(nn.Module):
    vowel: Tensor

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.model = model
        parts = model.head, model.gaussians, model.detector, model.grader
        self.parts = nn.ModuleList(filter(None, parts))
        self.register_buffer("vowel", torch.tensor([*map(model.phones.is_vowel, model.phones)]))

    def forward(
        self, features: Tensor, phones: Tensor, stresses: Tensor, words: Tensor
    ) -> tuple[Tensor, ...]:
        """(T, layers, width), and (P,) each -> `OUTPUTS`, as docs/export.md has them."""
        text = Text(phones, stresses, words, self.vowel[phones])
        acoustics = self._acoustics(features)
        start, end = align(acoustics.log_probs, text, self.model.costs)
        feats = gather(acoustics, text, start, end)
        batch, detector = PhoneFeatures(*(field[None] for field in feats)), self.model.detector
        assert detector is not None
        wrong, instead, _ = (finding[0] for finding in detector(batch))
        wrong, instead = with_plain_hearing(feats, wrong - detector.thresholds[0], instead)
        wrong = wrong - leniency(feats, self.model.phones)
        grade, word, sentence = self._grades(batch, wrong, text)
        past = (wrong / verdicts.DOUBT).clamp(max=1)
        capped = verdicts.FLAGGED - (verdicts.FLAGGED - verdicts.CERTAIN) * past
        ceiling = torch.where(wrong <= 0, 100.0, capped)
        lowest = torch.where(text.same, ceiling, 100.0).amin(1, keepdim=True)
        most = verdicts.WORD_FLOOR + (1 - verdicts.WORD_FLOOR / 100) * lowest
        word = torch.where(torch.tensor([True, False, True]), word.minimum(most), word)
        means = (word[:, [0, 0, 0, 2]] * text.first[:, None]).sum(0) / text.first.sum()
        is_capped = torch.tensor([True, False, False, True])
        sentence = torch.where(is_capped, sentence.minimum(means), sentence)
        score, alone = grade.minimum(ceiling), (text.first & text.last)[:, None]
        is_deletion = torch.arange(instead.shape[1]) == NONE
        named = torch.where(alone & is_deletion, -1e9, instead).argmax(1)
        said = torch.where((wrong > 0) | (score < verdicts.FAILED), named, phones)
        return torch.stack([start, end], 1) / FRAME_RATE, score, said, word, sentence

    def _acoustics(self, features: Tensor) -> Acoustics:
        head, gaussians = self.model.head, self.model.gaussians
        assert head is not None and gaussians.projection is not None
        mixed, owner = head.mix(features), torch.zeros_like(features[:, 0, 0])
        mean = torch.stack([member(mixed, owner) for member in head.members]).mean(0)
        log_probs = mean.log_softmax(1).clamp(min=FLOOR)
        native = self.model.posteriors(gaussians.mixtures(gaussians.projection(features)))
        return Acoustics(features, log_probs, log_probs, native)

    def _grades(self, batch: PhoneFeatures, wrong: Tensor, text: Text) -> tuple[Tensor, ...]:
        """As `scoring.chunk_scores`, with each word's scores in the rows of all its phones."""
        if self.model.grader:
            phone, word, sentence = (x[0] for x in self.model.grader(batch, text.phones.shape[0]))
            word = word[batch.part[0]]
        else:
            phone = 100 - 20 * (wrong / 2).clamp(max=0).exp()
            known = torch.tensor([1, torch.nan, torch.nan, 1])
            means = (text.same * phone).sum(1) / text.same.sum(1)
            word = means[:, None] * known[[0, 1, 3]]
            sentence = (means * text.first).sum() / text.first.sum() * known
        lone, mark = text.same.all(), (phone.mean() + phone.min()) / 2
        word = torch.where(lone & torch.tensor([True, False, True]), mark, word)
        sentence = torch.where(lone & torch.tensor([True, False, False, True]), mark, sentence)
        return phone, word, sentence
