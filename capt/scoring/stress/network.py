"""A small network that names a word's stressed syllable, from the course of each syllable's pitch
and loudness, its lengths, and a few frames of the encoder.
"""

import torch
from torch import Tensor, nn

from capt.acoustic import LayerMix
from capt.scoring.features import MASKED
from capt.scoring.grader import Block
from capt.scoring.stress.features import ENCODED, NUMBERS, POINTS, VOWEL, StressFeatures

MEASURED = 5 * POINTS + NUMBERS + 10


def relative(feats: StressFeatures, real: Tensor) -> Tensor:
    """(G, S, MEASURED) of about unit size. Pitch, level and length are set against the word's."""
    height, voicing, levels = (
        feats.contours[..., 0],
        feats.contours[..., 1],
        feats.contours[..., 2:],
    )
    voiced, rises = (
        x[..., VOWEL].sum(2, keepdim=True) * real[..., None] for x in (voicing, height)
    )
    middle = rises.sum(1, keepdim=True) / voiced.sum(1, keepdim=True).clamp(min=0.1)
    peaks = levels[:, :, VOWEL].amax(2).masked_fill(~real[..., None], MASKED)
    loudest = peaks.amax(1, keepdim=True)
    lengths = (feats.lengths.clamp(min=0) + 1).log()
    vowel = lengths[..., 1:2]
    usual = (vowel * real[..., None]).sum(1, keepdim=True) / real.sum(1)[:, None, None]
    columns = [
        ((height - middle * voicing) / 3).clamp(-2.5, 2.5),
        2 * voicing - 1,
        (levels - loudest[:, :, None]).clamp(-36, 12).flatten(2) / 12 + 1,
        (peaks - loudest).clamp(min=-24) / 5,
        ((rises - middle * voiced) / (voiced + 1) / 2).clamp(-3, 3),
        middle.expand_as(vowel) / 4,
        *(2 * lengths - 3, 3 * (vowel - usual), 4 * usual.expand_as(vowel) - 7),
        feats.numbers,
    ]
    return torch.cat(columns, 2)


class Member(nn.Module):
    def __init__(self, inputs: int, phones: int, width: int, depth: int, dropout: float) -> None:
        super().__init__()
        self.vowel = nn.Embedding(phones, width)
        nn.init.normal_(self.vowel.weight, std=0.1)
        self.measured = nn.Linear(MEASURED, width)
        self.frame = nn.Sequential(nn.Linear(inputs, width // 4), nn.GELU(), nn.Dropout(dropout))
        self.sound = nn.Linear(width // 4 * len(ENCODED), width, bias=False)
        self.blocks = nn.ModuleList(Block(width, dropout) for _ in range(depth))
        self.out = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 1))

    def forward(self, measured: Tensor, vowels: Tensor, mixed: Tensor, real: Tensor) -> Tensor:
        """(G, S) log posteriors."""
        x = self.measured(measured) + self.vowel(vowels) + self.sound(self.frame(mixed).flatten(2))
        for block in self.blocks:
            x = block(x, real)
        return self.out(x)[..., 0].float().masked_fill(~real, MASKED).log_softmax(1)


class StressNetwork(nn.Module):
    """Several members, averaged."""

    def __init__(
        self,
        layers: int,
        inputs: int,
        phones: int,
        width: int,
        depth: int,
        members: int,
        dropout: float = 0.0,
    ) -> None:
        super().__init__()
        self.settings = {"width": width, "depth": depth, "members": members}
        self.mix = LayerMix(layers, inputs)
        sizes = inputs, phones, width, depth, dropout
        self.members = nn.ModuleList(Member(*sizes) for _ in range(members))

    def inputs(self, feats: StressFeatures, rows: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """A member's, for the groups whose `rows` (G, S) are as `rows_of` gives them."""
        feats, real = StressFeatures(*(x[rows].to(self.mix.mean.device) for x in feats)), rows >= 0
        real = real.to(self.mix.mean.device)
        return relative(feats, real), feats.vowels, self.mix(feats.encoded), real

    def forward(self, feats: StressFeatures, rows: Tensor) -> Tensor:
        """(G, S) log posteriors of the main stress."""
        inputs = self.inputs(feats, rows)
        return torch.stack([member(*inputs) for member in self.members]).mean(0).log_softmax(1)


def odds_against(log_probs: Tensor, accepted: Tensor) -> Tensor:
    """(..., S) -> (...) log odds that the stress was on no `accepted` syllable."""
    right, wrong = (log_probs.masked_fill(mask, MASKED) for mask in (~accepted, accepted))
    return wrong.logsumexp(-1) - right.logsumexp(-1)
