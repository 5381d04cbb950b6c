"""The learned scorer: it estimates the marks that experts would give."""

from copy import copy
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from capt.acoustic import LayerMix
from capt.alignment import STRESSES, Text
from capt.scoring.features import FITS, TIMINGS, PhoneFeatures

WORD_ASPECTS = ("accuracy", "stress", "total")
SENTENCE_ASPECTS = ("accuracy", "fluency", "prosody", "total")
USUAL = 2.2  # the log odds of a mark of 90
MARGIN = 2.0  # points past each end of the scale, so that finite log odds reach the ends


class Grades(NamedTuple):
    """Scores from 0 to 100. A single member gives their logits instead; see `as_marks`."""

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


class Member(nn.Module):
    """One transformer of the ensemble. With `inputs=0` it gets no encoder features."""

    def __init__(self, inputs: int, phones: int, width: int, depth: int, dropout: float) -> None:
        super().__init__()
        self.phone = nn.Embedding(phones, 2 * width)
        self.stress = nn.Embedding(STRESSES, width)
        for table in (self.phone, self.stress):
            nn.init.normal_(table.weight, std=0.3)
        self.sound = nn.Linear(inputs, width) if inputs else None
        self.numbers = nn.Linear(FITS + TIMINGS + 3 * phones, width)
        self.dropout = nn.Dropout(2 * dropout)
        self.blocks = nn.ModuleList(Block(width, dropout) for _ in range(depth))
        self.norm = nn.LayerNorm(width)
        self.phone_out = _output(width, width, 1)
        self.word_out = _output(2 * width, width, len(WORD_ASPECTS))
        self.sentence_out = _output(width + len(WORD_ASPECTS), width, len(SENTENCE_ASPECTS))

    def forward(self, feats: PhoneFeatures, mixed: Tensor, text: Text) -> Grades:
        real, same = text.real, text.same_word
        identity, gain = self.phone(text.phone).chunk(2, dim=2)
        log_probs = [feats.posterior / 8 + 1, feats.native / 8 + 1, feats.slot / 16 + 1]
        numbers = [feats.fit, feats.timing, *log_probs]
        x = self.numbers(torch.cat(numbers, dim=2)) + self.stress(text.stress)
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
    """An average of transformers: `members` that get encoder features, and `blind` that do not."""

    def __init__(
        self,
        layers: int,
        inputs: int,
        phones: int,
        width: int,
        depth: int,
        members: int,
        blind: int,
        dropout: float = 0.0,
    ) -> None:
        super().__init__()
        self.settings = {"width": width, "depth": depth, "members": members, "blind": blind}
        self.mix = LayerMix(layers, inputs)
        sizes = [inputs] * members + [0] * blind
        self.members = nn.ModuleList(Member(size, phones, width, depth, dropout) for size in sizes)

    def add_members(self, other: "Grader") -> None:
        """Those of a grader with the same sizes and the same `mix`."""
        both = sorted([*self.members, *other.members], key=lambda member: member.sound is None)
        self.members = nn.ModuleList(both)
        self.settings |= {k: self.settings[k] + other.settings[k] for k in ("members", "blind")}

    def of_first(self, count: int) -> "Grader":
        """A quicker one, which shares so many of these members."""
        quick = copy(self)
        quick._modules = {"mix": self.mix, "members": self.members[:count]}
        return quick

    def each(self, feats: PhoneFeatures, text: Text) -> list[Grades]:
        """Each member's logits."""
        mixed = self.mix(feats.encoded)
        return [member(feats, mixed, text) for member in self.members]

    def forward(self, feats: PhoneFeatures, text: Text) -> Grades:
        levels = zip(*self.each(feats, text), strict=True)
        return Grades(*(as_marks(torch.stack(odds)).mean(0).clamp(0, 100) for odds in levels))


def ungraded(text: Text) -> Grades:
    """With no ratings to learn from, only accuracy is known: full marks, less what is detected."""
    known = torch.tensor([100, torch.nan, torch.nan, 100], device=text.phone.device)
    ones = torch.ones_like(text.phone)
    return Grades(100.0 * ones, ones[..., None] * known[[0, 1, 3]], ones[:, :1] * known)


def _output(inputs: int, width: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, width), nn.GELU(), nn.Linear(width, outputs))


def _mean(weights: Tensor, x: Tensor) -> Tensor:
    return weights @ x / weights.sum(2, keepdim=True).clamp(min=1)
