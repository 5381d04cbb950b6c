"""Decides which sounds were wrong, and what was said instead.

The grader imitates experts, who are lenient, and judge a sound by its speaker too. The detector
learns from planted errors as well, and sees only a sound, its two neighbours, and how well the
rest fits.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from capt.scoring.features import FITS, STRESSES, TIMINGS, PhoneFeatures


class Detections(NamedTuple):
    wrong: Tensor  # (B, P) log odds that the phone was replaced or dropped
    heard: Tensor  # (B, P, phones) logits of what was said instead; column 0 is nothing
    added: Tensor  # (B, P, 2) log odds of an added sound before it and after it


class Detector(nn.Module):
    thresholds: Tensor  # for `wrong` and `added`, set on development speakers

    def __init__(self, phones: int, width: int, dropout: float = 0.0) -> None:
        super().__init__()
        self.settings = {"width": width}
        self.phone = nn.Embedding(phones, 24)
        self.stress = nn.Embedding(STRESSES, 4)
        self.layers = nn.Sequential(
            nn.Linear(28 + 3 * FITS + TIMINGS + 5 * phones, width),
            nn.GELU(),
            nn.Dropout(dropout),
            nn.Linear(width, width),
            nn.GELU(),
            nn.Linear(width, 3 + phones),
        )
        self.register_buffer("thresholds", torch.zeros(2))

    def forward(self, feats: PhoneFeatures) -> Detections:
        # Not the neighbours' names: an unlikely sequence would give a planted error away.
        fit = F.pad(feats.fit, (0, 0, 1, 1))
        inputs = [
            self.phone(feats.phone),
            self.stress(feats.stress),
            *(fit[:, :-2], feats.fit, fit[:, 2:]),
            feats.timing,
            *(feats.posterior / 8 + 1, feats.posterior.exp() * 2),
            feats.native / 8 + 1,
            *(feats.slot / 16 + 1, feats.slot.exp() * 2),
        ]
        out = self.layers(torch.cat(inputs, dim=2)).float()
        is_expected = F.one_hot(feats.phone, self.phone.num_embeddings).bool()
        heard = (out[..., 3:] + feats.slot / 2).masked_fill(is_expected, -1e4)
        return Detections(out[..., 0], heard, out[..., 1:3])
