"""Decides whether a recording holds speech, and whether that speech is the text at all."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from capt.backend import groups
from capt.languages import SILENCE

CUES = 11  # inputs of the classifier
HEARD, MATCHED, SPOKEN = 0, 6, 9  # the places of three of them
FEW = 1 / 3  # of the heard phones; development readers match half of their own text or more
LEAST_SPEECH = 3  # frames
SURE = -1.6  # a log posterior of silence under which a frame is speech


def has_speech(log_probs: Tensor) -> Tensor:
    """Whether several frames in a row are surely not silence."""
    return _begins_run(log_probs[:, SILENCE] < SURE).any()


def speech_runs(log_probs: Tensor, allowed: Tensor | bool = True) -> list[int]:
    """The frames that begin `LEAST_SPEECH` in a row that are surely speech, and `allowed` (T,)."""
    return _begins_run((log_probs[:, SILENCE] < SURE) & allowed).nonzero()[:, 0].tolist()


def _begins_run(is_speech: Tensor) -> Tensor:
    return F.pad(is_speech, (0, LEAST_SPEECH)).unfold(0, LEAST_SPEECH, 1).all(1)


class Counts(NamedTuple):
    """What the search found in a recording."""

    heard: Tensor  # phones, with no text to go by
    extra: Tensor  # frames of speech that is no word of the text
    spoken: Tensor  # the share of the text's words that were said


def cues(
    phone: Tensor, slot: Tensor, posterior: Tensor, counts: Counts, log_probs: Tensor
) -> Tensor:
    """The classifier's inputs (CUES,): how much of the speech is the text, and the reverse.

    `phone` (P,) has the columns of the aligned phones, and the next two are their `PhoneFeatures`.
    """
    slot, posterior = (x.gather(1, phone[:, None])[:, 0] for x in (slot, posterior))
    matches, size = slot.exp(), groups.count(phone)
    heard, speech = counts.heard.clamp(min=1), 1 - log_probs[:, SILENCE].exp()
    rows = (size - 2).clamp(min=1)  # of three phones, or of all if there are fewer
    triples = F.pad(slot, (0, 2)).unfold(0, 3, 1).sum(1).exp() * (groups.places(phone) < rows)
    values = [
        heard.float().log().clamp(max=4) - 2.5,
        size.float().log().clamp(max=4) - 2.5,
        matches.sum().log1p().clamp(max=4) - 2,
        triples.sum().log1p().clamp(max=4) - 1,
        2 * matches.mean(),
        2 * triples.sum() / rows,
        2 * (matches.sum() / heard).clamp(max=1.2),
        posterior.mean() / 2 + 1,
        2 * (counts.extra / speech.sum()).clamp(max=1),
        2 * counts.spoken,
        2 * (log_probs.amax(1) * speech).sum() / speech.sum() + 1,
    ]
    return torch.stack(values)


def hardly_matches(cues: Tensor) -> Tensor:
    """The rule of a model with no classifier: many phones were heard, and few are the text's."""
    return (cues[HEARD] > math.log(6) - 2.5) & (cues[MATCHED] < 2 * FEW)


class OffScriptClassifier(nn.Module):
    """Gives the off-script logit, which is positive where the speech is some other text."""

    threshold: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.settings: dict[str, int] = {}
        self.layers = nn.Sequential(nn.Linear(CUES, 16), nn.Tanh(), nn.Linear(16, 1))
        self.register_buffer("threshold", torch.zeros(1))

    def forward(self, cues: Tensor) -> Tensor:
        """(..., CUES) -> (...)."""
        return (self.layers(cues) - self.threshold)[..., 0]


def logit(classifier: OffScriptClassifier | None, cues: Tensor) -> Tensor:
    if classifier:
        return classifier(cues)
    return torch.where(hardly_matches(cues), math.inf, -math.inf)
