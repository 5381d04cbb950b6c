"""Decides whether a recording holds speech, and whether that speech is the text at all."""

import math

import torch
from torch import Tensor, nn

from capt.alignment import Alignment, Text
from capt.languages import SILENCE
from capt.scoring.features import PhoneFeatures

CUES = 11  # inputs of the classifier
HEARD, MATCHED, SPOKEN = 0, 6, 9  # the places of three of them
FEW = 1 / 3  # of the heard phones; development readers match half of their own text or more
LEAST_SPEECH = 3  # frames
SURE = -1.6  # a log posterior of silence under which a frame is speech


def has_speech(log_probs: Tensor) -> bool:
    """Whether several frames in a row are surely not silence."""
    return bool(speech_runs(log_probs))


def speech_runs(log_probs: Tensor, allowed: Tensor | bool = True) -> list[int]:
    """The frames that begin `LEAST_SPEECH` in a row that are surely speech, and `allowed` (T,)."""
    if len(log_probs) < LEAST_SPEECH:
        return []
    is_speech = (log_probs[:, SILENCE] < SURE) & allowed
    return is_speech.unfold(0, LEAST_SPEECH, 1).all(1).nonzero()[:, 0].tolist()


def cues(
    alignment: Alignment, chunks: list[tuple[Text, PhoneFeatures]], words: int, log_probs: Tensor
) -> Tensor:
    """The classifier's inputs (CUES,): how much of the speech is the text, and the reverse."""
    fields = zip(
        *((text.phone, feats.slot, feats.posterior) for text, feats in chunks), strict=True
    )
    phone, slot, posterior = (torch.cat(field, 1)[0] for field in fields)
    matches = slot.gather(1, phone[:, None])[:, 0].exp()
    heard, speech = max(len(alignment.recognised), 1), 1 - log_probs[:, SILENCE].exp()
    extra = sum(aligned.end - aligned.start for aligned in alignment.extra if aligned.index is None)
    triples = matches.unfold(0, min(3, len(matches)), 1).prod(1)
    values = [
        min(math.log(heard), 4) - 2.5,
        min(math.log(len(phone)), 4) - 2.5,
        min(math.log1p(matches.sum()), 4) - 2,
        min(math.log1p(triples.sum()), 4) - 1,
        2 * float(matches.mean()),
        2 * float(triples.mean()),
        2 * min(float(matches.sum()) / heard, 1.2),
        float(posterior.gather(1, phone[:, None]).mean()) / 2 + 1,
        2 * min(extra / float(speech.sum()), 1),
        2 * len(alignment.spoken) / words,
        2 * float(log_probs.amax(1) @ speech / speech.sum()) + 1,
    ]
    return torch.tensor(values)


def hardly_matches(cues: Tensor) -> bool:
    """The rule of a model with no classifier: many phones were heard, and few are the text's."""
    return bool(cues[HEARD] > math.log(6) - 2.5 and cues[MATCHED] < 2 * FEW)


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
