"""Finds the sounds that were wrong or not as natives say them, and what was said instead."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from capt.alignment import STRESSES, Text
from capt.papers.neumeyer.norms import Norms
from capt.scoring.features import FITS, GAPS, MASKED, NONE, TIMINGS, PhoneFeatures, pick


class Detections(NamedTuple):
    wrong: Tensor  # (B, P) log odds that a listener would take the phone for another, or miss it
    non_native: Tensor  # (B, P) log odds that it is wrong or accented; NaN if that is not known
    heard: Tensor  # (B, P, classes) logits of what was said instead; column 0 is nothing
    added: Tensor  # (B, P, 2) log odds of an added sound before it and after it
    added_phone: Tensor  # (B, P, 2) the likeliest one
    omitted: Tensor  # (B, P) log odds that its word was not said at all


class Detector(nn.Module):
    """Whether a phone is as natives say it is judged from the sound model, by how its own class
    fares against its rivals. Whether a listener would mistake it also takes the alignment's
    evidence, and is learned from the experts too.

    It is not told the neighbours' names, as an unlikely sequence would give a made error away.
    """

    def __init__(
        self, phones: int, classes: int, width: int, accent_width: int, dropout: float = 0.0
    ) -> None:
        super().__init__()
        self.settings = {"width": width, "accent_width": accent_width}
        self.phone, self.stress = nn.Embedding(phones, 24), nn.Embedding(STRESSES, 4)
        # The log prior of each class in each phone's place. Training starts it at the usual errors.
        self.rivals = nn.Parameter(torch.zeros(phones, classes))
        sound = 24 + 4 + TIMINGS + 9
        aligned = 4 * FITS + TIMINGS + 4 * phones + 2 * (GAPS + phones)
        self.accent = perceptron(sound, accent_width, 1, dropout)
        self.errors = perceptron(sound + aligned, width, 4 + classes, dropout)

    def forward(self, feats: PhoneFeatures, text: Text) -> Detections:
        word = text.same_word / text.same_word.sum(2, keepdim=True).clamp(min=1)
        expected = text.phone[..., None] == torch.arange(feats.sounds.shape[2], device=word.device)
        own, others = pick(feats.sounds, expected), feats.sounds.masked_fill(expected, MASKED)
        rivals = others + self.rivals[text.phone]
        against = rivals.logsumexp(2) - own  # the log posterior ratio
        gop = torch.stack([own, own - others.logsumexp(2)], 2) / 4 * text.real[..., None]
        mean = gop.sum(1, keepdim=True) / text.real.sum(1).clamp(min=1)[:, None, None]
        sound = [self.phone(text.phone), self.stress(text.stress), feats.timing]
        sound += [*_with_neighbours(gop), mean.expand_as(gop), against[..., None] / 4]
        aligned = [*_with_neighbours(feats.fit * text.real[..., None]), feats.gaps.flatten(2)]
        aligned += [word @ feats.fit, word @ feats.timing]
        aligned += [feats.posterior / 8 + 1, feats.posterior.exp() * 2]
        aligned += [feats.slot / 16 + 1, feats.slot.exp() * 2]
        out = self.errors(torch.cat(sound + aligned, 2)).float()
        return Detections(
            wrong=out[..., 0],
            non_native=self.accent(torch.cat(sound, 2))[..., 0].float() + against / 2 - 2,
            heard=possible(out[..., 4:] + rivals, text),
            added=out[..., 1:3],
            added_phone=added_phone(feats),
            omitted=(word * out[:, None, :, 3]).sum(2),
        )


def _with_neighbours(values: Tensor) -> list[Tensor]:
    """(B, P, ...) of the phone before each one, of itself, and of the one after."""
    padded = F.pad(values, (0, 0, 1, 1))
    return [padded[:, :-2], values, padded[:, 2:]]


class PosteriorDetector(nn.Module):
    """For a model that has learned no detector: it flags a log posterior that few natives have."""

    def __init__(self, norms: Norms) -> None:
        super().__init__()
        self.norms = [norms]  # not a submodule, as it stays on the CPU

    def forward(self, feats: PhoneFeatures, text: Text) -> Detections:
        posterior, (norms,) = feats.posterior.gather(2, text.phone[..., None])[..., 0], self.norms
        typical, lowest = (
            x.to(posterior.device)[text.phone] for x in (norms.typical, norms.lowest)
        )
        wrong = 4 * ((typical - posterior) / (typical - lowest).clamp(min=1.0) - 1)
        never = torch.full_like(feats.gaps[..., 0], MASKED)
        heard, unknown = possible(feats.slot, text), torch.full_like(wrong, torch.nan)
        return Detections(wrong, unknown, heard, never, added_phone(feats), never[..., 0])


def perceptron(inputs: int, width: int, outputs: int, dropout: float = 0.0) -> nn.Sequential:
    first = nn.Linear(inputs, width), nn.GELU(), nn.Dropout(dropout)
    return nn.Sequential(*first, nn.Linear(width, width), nn.GELU(), nn.Linear(width, outputs))


def added_phone(feats: PhoneFeatures) -> Tensor:
    return feats.gaps[..., GAPS + 1 :].argmax(3) + 1


def possible(heard: Tensor, text: Text) -> Tensor:
    """What is heard instead of a phone is not that phone, and a spoken word has some sound."""
    columns = torch.arange(heard.shape[2], device=heard.device)
    is_alone = (text.first & text.last)[..., None] & (columns == NONE)
    return heard.masked_fill((text.phone[..., None] == columns) | is_alone, MASKED)
