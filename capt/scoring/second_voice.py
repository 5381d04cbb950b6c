"""Notice a second voice: one that cuts in on the reader, or one that talks behind them."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from capt.acoustic import FLOOR, LayerMix
from capt.backend import groups
from capt.languages import SILENCE

NEAR, FAR = (8, 20), 400  # frames to each side: of a moment's voice, and of the reader's
SHORTEST, WITHIN = 20, 50  # frames of another's speech that count as cutting in; and their span


class Voices(NamedTuple):
    other: Tensor  # (B, T) log odds that the speaker is not the one who says most
    behind: Tensor  # (B,) log odds that someone talks in the background


class SecondVoice(nn.Module):
    """It reads the encoder's lowest layer, which tells voices apart best."""

    thresholds: Tensor  # for `cuts_in` and for `Voices.behind`

    def __init__(self, inputs: int, width: int, dropout: float = 0.0) -> None:
        super().__init__()
        self.settings, self.mix = {"width": width}, LayerMix(1, inputs)
        self.embed = nn.Sequential(
            nn.Dropout(dropout),
            nn.Linear(inputs, 2 * width),
            nn.GELU(),
            nn.Linear(2 * width, width + 1),
        )
        self.compare = nn.Sequential(
            nn.Linear(len(NEAR) * width, width), nn.GELU(), nn.Linear(width, 1)
        )
        self.register_buffer("thresholds", torch.zeros(2))

    def forward(self, features: Tensor, speech: Tensor, real: Tensor) -> Voices:
        """(B, T, width), the chance (B, T) that each frame is speech, and which are not padding."""
        embedded = self.embed(self.mix(features[:, :, None])).float()
        voice, behind = embedded[..., 1:], embedded[..., 0]
        reader = _around(voice, speech, FAR)
        distances = [(_around(voice, speech, reach) - reader).abs() for reach in NEAR]
        other = self.compare(torch.cat(distances, 2))[..., 0].float()
        return Voices(other, (behind * real).sum(1) / real.sum(1).clamp(min=1))

    def listen(self, features: Tensor, log_probs: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """For one recording: `Voices.other` (T,), whether that voice cuts in, and whether one
        talks behind.
        """
        speech = 1 - log_probs[None, :, SILENCE].exp()
        other, behind = self(features[None, :, 0], speech, torch.ones_like(speech))
        cuts, talks = self.thresholds.unbind()
        return other[0], cuts_in(other, speech)[0] > cuts, behind[0] > talks


def takes_turns(other: Tensor, spans: Tensor, before_break: Tensor) -> Tensor:
    """Whether the `other` voice (T,) says most of some clause, and so is a reader too.

    `spans` (N, 2) are the frames of the spoken words.
    """
    start, end = F.pad(other.cumsum(0), (1, 0))[spans].unbind(1)
    clause = groups.run_numbers(groups.earlier(before_break, True))
    return (groups.sums(torch.where(end > start, 1, -1), clause, clause.shape[0]) > 0).any()


def without_other(log_probs: Tensor, other: Tensor) -> Tensor:
    """Posteriors (T, phones) with silence where the `other` voice (T,) speaks."""
    readers = log_probs + F.logsigmoid(-other)[:, None]
    readers[:, SILENCE] = readers[:, SILENCE].logaddexp(F.logsigmoid(other))
    return readers.clamp(min=FLOOR)


def cuts_in(other: Tensor, speech: Tensor) -> Tensor:
    """(B,) the highest log odds that `SHORTEST` frames of speech, close together, all reach.

    The reader is whoever says most, so it is `FLOOR` if little else would be left.
    """
    left = ((-other).sigmoid() * speech).sum(1, keepdim=True)
    other = other.masked_fill(left < 2 * SHORTEST, FLOOR)
    padded = F.pad(other.masked_fill(speech < 0.5, FLOOR), (0, WITHIN), value=FLOOR)
    return padded.unfold(1, WITHIN, WITHIN // 5).topk(SHORTEST).values[..., -1].amax(1)


def _around(values: Tensor, weights: Tensor, reach: int) -> Tensor:
    """(B, T, D) the weighted mean of each frame and `reach` to each side."""
    both = torch.cat([values * weights[..., None], weights[..., None]], 2)
    sums = F.pad(both, (0, 0, reach + 1, reach)).double().cumsum(1)
    window = (sums[:, 2 * reach + 1 :] - sums[:, : -2 * reach - 1]).float()
    return window[..., :-1] / (window[..., -1:] + 0.1)
