"""The learned scorer: it estimates the marks that experts would give."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from capt.acoustic import LayerMix
from capt.alignment import STRESSES, Text
from capt.scoring.detector import Detections
from capt.scoring.features import FITS, MASKED, TIMINGS, PhoneFeatures

WORD_ASPECTS = ("accuracy", "stress", "total")
SENTENCE_ASPECTS = ("accuracy", "fluency", "prosody", "total")
USUAL = 2.2  # the log odds of a mark of 90
UNLIKELY = -8.0  # the log odds of an error in a sound that is plainly right
MARGIN = 2.0  # points past each end of the scale, so that finite log odds reach the ends


class Grades(NamedTuple):
    """Scores from 0 to 100. A `Transformer` gives their logits instead; see `as_marks`."""

    phone: Tensor  # (B, P)
    word: Tensor  # (B, P, WORD_ASPECTS) of each phone's word
    sentence: Tensor  # (B, SENTENCE_ASPECTS)


def share(marks: Tensor) -> Tensor:
    return (marks + MARGIN) / (100 + 2 * MARGIN)


def as_marks(odds: Tensor) -> Tensor:
    return (100 + 2 * MARGIN) * odds.sigmoid() - MARGIN


class Block(nn.Module):
    """A convolution over each phone's neighbours, then self-attention over the sentence."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in range(3))
        self.near = nn.Linear(3 * width, width)
        self.project = nn.Linear(width, 3 * width)
        self.merge = nn.Linear(width, width)
        inner = 2 * width
        self.feed = nn.Sequential(nn.Linear(width, inner), nn.GELU(), nn.Linear(inner, width))
        self.dropout = nn.Dropout(dropout)

    def forward(self, x: Tensor, real: Tensor) -> Tensor:
        """(B, P, width), with (B, P) false in padding."""
        near = F.pad(self.norms[0](x) * real[..., None], (0, 0, 1, 1))
        x = x + F.gelu(self.near(torch.cat([near[:, :-2], near[:, 1:-1], near[:, 2:]], dim=2)))
        q, k, v = self.project(self.norms[1](x)).unflatten(2, (3, 2, -1)).permute(2, 0, 3, 1, 4)
        mixed = F.scaled_dot_product_attention(q, k, v, real[:, None, None])
        x = x + self.merge(mixed.transpose(1, 2).flatten(2))
        return x + self.dropout(self.feed(self.norms[2](x)))


class Transformer(nn.Module):
    """Over a sentence's phones, each with `inputs` features of the encoder and some `numbers`."""

    def __init__(
        self, inputs: int, numbers: int, phones: int, width: int, depth: int, dropout: float = 0.0
    ) -> None:
        super().__init__()
        self.phone = nn.Embedding(phones, 2 * width)
        self.stress = nn.Embedding(STRESSES, width)
        for table in (self.phone, self.stress):
            nn.init.normal_(table.weight, std=0.3)
        self.sound = nn.Linear(inputs, width) if inputs else None
        self.numbers = nn.Linear(numbers, width)
        self.dropout = nn.Dropout(2 * dropout)
        self.blocks = nn.ModuleList(Block(width, dropout) for _ in range(depth))
        self.norm = nn.LayerNorm(width)
        self.phone_out = _output(width, width, 1)
        self.word_out = _output(2 * width, width, len(WORD_ASPECTS))
        self.sentence_out = _output(width + len(WORD_ASPECTS), width, len(SENTENCE_ASPECTS))

    def forward(self, numbers: Tensor, mixed: Tensor, text: Text) -> Grades:
        real, same = text.real, text.same_word
        identity, gain = self.phone(text.phone).chunk(2, dim=2)
        x = self.numbers(numbers) + self.stress(text.stress)
        sound = self.dropout(self.sound(mixed)) if self.sound else 0.0
        x = x + identity + sound * (1 + gain)
        for block in self.blocks:
            x = block(x, real)
        x = self.norm(x)
        phone = self.phone_out(x)[..., 0].float()
        # A word is marked by its worst sounds as much as by its average one.
        worst = (-2 * phone.detach()[:, None]).masked_fill(same == 0, -1e4).softmax(2)
        word = self.word_out(torch.cat([_mean(same, x), worst @ x], dim=2)).float()
        pooled = [
            _mean(real[:, None].float(), x),
            _mean((real & text.first)[:, None].float(), word),
        ]
        sentence = self.sentence_out(torch.cat(pooled, dim=2))[:, 0].float()
        return Grades(*(USUAL + odds for odds in (phone, word, sentence)))


class Grader(nn.Module):
    """The mean of its `members`. It is told what the detector found, and has learned that a made
    error gets a low mark, so its marks follow the flags.
    """

    def __init__(
        self,
        layers: int,
        inputs: int,
        phones: int,
        classes: int,
        width: int,
        depth: int,
        members: int,
        dropout: float = 0.0,
    ) -> None:
        super().__init__()
        self.settings = {"width": width, "depth": depth, "members": members}
        self.mix = LayerMix(layers, inputs)
        sizes = inputs, FITS + TIMINGS + 2 * phones + classes + 8, phones, width, depth, dropout
        self.members = nn.ModuleList(Transformer(*sizes) for _ in range(members))

    def numbers(self, feats: PhoneFeatures, found: Detections, text: Text) -> Tensor:
        """(B, P, ...) the members' inputs beside the encoder's features, of about unit size."""
        odds = torch.stack([found.wrong, found.non_native, *found.added.unbind(2)], 2).detach()
        odds = odds.where(odds > MASKED / 2, UNLIKELY).clamp(-20, 20)  # some are masked, or NaN
        log_probs = feats.posterior / 8 + 1, feats.sounds / 8 + 1, feats.slot / 16 + 1
        return torch.cat([feats.fit, feats.timing, *log_probs, odds / 3, 4 * odds.sigmoid()], 2)

    def each(self, numbers: Tensor, encoded: Tensor, text: Text) -> list[Grades]:
        """Each member's logits."""
        mixed = self.mix(encoded)
        return [member(numbers, mixed, text) for member in self.members]

    def forward(self, feats: PhoneFeatures, found: Detections, text: Text) -> Grades:
        levels = zip(*self.each(self.numbers(feats, found, text), feats.encoded, text), strict=True)
        return Grades(*(as_marks(torch.stack(odds)).mean(0).clamp(0, 100) for odds in levels))


def ungraded(text: Text) -> Grades:
    """With no ratings to learn from, phones and words are marked by the detector alone, and a
    sentence by its words.
    """
    unknown = torch.full_like(text.phone, torch.nan, dtype=torch.float32)
    sentence = torch.tensor([100, torch.nan, torch.nan, 100], device=unknown.device)
    word = torch.stack([unknown] * len(WORD_ASPECTS), 2)
    return Grades(unknown, word, torch.ones_like(unknown[:, :1]) * sentence)


def _output(inputs: int, width: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, width), nn.GELU(), nn.Linear(width, outputs))


def _mean(weights: Tensor, x: Tensor) -> Tensor:
    return weights @ x / weights.sum(2, keepdim=True).clamp(min=1)
