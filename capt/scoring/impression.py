"""What experts would make of speech whatever its words, for when those are only a transcript."""

import torch
from torch import Tensor, nn

from capt.acoustic import Acoustics
from capt.languages import SILENCE

ASPECTS = ("total", "accuracy")


class Impression(nn.Module):
    """A wrong transcript makes good speech look bad, and poor speech good. This does not see it."""

    def __init__(self, layers: int, inputs: int, share: float) -> None:
        super().__init__()
        self.settings, self.share = {"share": share}, share  # of a sentence's scores
        self.register_buffer("mean", torch.zeros(layers * inputs))
        self.marks = nn.Linear(layers * inputs, len(ASPECTS))

    def forward(self, heard: Acoustics, by_words: dict[str, float]) -> dict[str, float]:
        """The `ASPECTS`, from their scores against the transcript."""
        marks = self.marks(pooled(heard) - self.get_buffer("mean")).clamp(0, 100).tolist()
        pairs = zip(ASPECTS, marks, strict=True)
        return {k: round(self.share * x + (1 - self.share) * by_words[k], 1) for k, x in pairs}


def pooled(heard: Acoustics) -> Tensor:
    """(layers * inputs,) the mean of the encoder's features over the speech."""
    speech = 1 - heard.log_probs[:, SILENCE].exp()
    pieces = zip(speech.split(1000), heard.features.flatten(1).split(1000), strict=True)
    return torch.stack([w @ x.float() for w, x in pieces]).sum(0) / speech.sum().clamp(min=1e-3)
