"""The tone network of a format 1 folder. It hears one syllable at a time, by SwiftF0's pitch."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from capt.acoustic import LayerMix
from capt.alignment.syllables import PAUSE, TONES, AlignedSyllable
from capt.audio.pitch import STEPS, Contour
from capt.scoring.tones.judge import Tones, ToneScores, Voice, from_posteriors
from capt.scoring.tones.verdict import sample

PIECES, POINTS, AROUND = 5, 16, 12  # of a syllable; of its pitch; of the pitch on each side
REACH = 30  # pitch frames on each side
NUMBERS = 4 * POINTS + 4 * AROUND + 6


class Cues(NamedTuple):
    """The network's inputs for S syllables. They do not include the expected tone."""

    encoded: Tensor  # (S, PIECES, layers, width): the initial, and each quarter of the final
    numbers: Tensor  # (S, NUMBERS)


def cues(said: Sequence[AlignedSyllable], features: Tensor, contour: Contour) -> Cues:
    encoded = [_pieces(syllable, features) for syllable in said]
    lengths = [math.log(syllable.end - syllable.start) for syllable in said]
    typical, company = float(np.median(lengths)), min(math.log(len(said)), 2.0)
    numbers = []
    for syllable, length in zip(said, lengths, strict=True):
        timing = length - 2.5, 2 * (length - typical), math.log(syllable.end - syllable.middle) - 2
        pauses = syllable.before == PAUSE, syllable.after == PAUSE
        numbers.append([*_pitch(syllable, contour), *timing, *pauses, company - 1])
    return Cues(torch.stack(encoded).half(), torch.tensor(numbers, dtype=torch.float32))


def _pieces(said: AlignedSyllable, features: Tensor) -> Tensor:
    middle = max(said.middle, said.start + 0.01)  # with no initial, the first frame stands for it
    edges = np.r_[said.start, np.linspace(middle, said.end, PIECES)]
    frames = np.arange(said.start, said.end)
    ends, starts = np.minimum(edges[1:, None], frames + 1), np.maximum(edges[:-1, None], frames)
    overlap = (ends - starts).clip(0)
    weights = torch.from_numpy(overlap / overlap.sum(1, keepdims=True)).float()
    frames_in = features[said.start : said.end]
    return (weights @ frames_in.flatten(1).float()).view(PIECES, *frames_in.shape[1:])


def _pitch(said: AlignedSyllable, contour: Contour) -> list[float]:
    first, last = said.middle * STEPS, said.end * STEPS - 1
    times = np.r_[
        np.linspace(first, last, POINTS),
        np.linspace(first - REACH, first - 1, AROUND),
        np.linspace(last + 1, last + REACH, AROUND),
    ]
    height, voice = (sample(track, times) for track in (contour.semitones, contour.confidence))
    weights = voice[:POINTS] + 1e-3
    shape = (height - height[:POINTS] @ weights / weights.sum()) * voice
    slope = np.gradient(height[:POINTS]).clip(-2, 2) * voice[:POINTS]
    return np.r_[height[:POINTS] / 3, shape / 2, 2 * voice - 1, 2 * slope].tolist()


class Member(nn.Module):
    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.sound = nn.Sequential(nn.Linear(inputs, width // 3), nn.GELU())
        self.pitch = nn.Sequential(nn.Linear(NUMBERS, width), nn.GELU(), nn.Linear(width, width))
        self.joined = nn.Sequential(nn.Identity(), nn.Linear(width // 3 * PIECES, width))
        hidden = nn.GELU(), nn.Linear(width, width), nn.GELU()
        self.last = nn.Sequential(*hidden, nn.Linear(width, TONES))

    def forward(self, mixed: Tensor, numbers: Tensor) -> Tensor:
        """(S, PIECES, inputs) and (S, NUMBERS) -> (S, TONES) log posteriors."""
        hidden = self.joined(self.sound(mixed).flatten(1)) + self.pitch(numbers)
        return self.last(hidden).float().log_softmax(1)


class FirstToneNetwork(nn.Module):
    """Several members, averaged."""

    def __init__(self, layers: int, inputs: int, width: int, members: int, format: int) -> None:
        super().__init__()
        self.settings = {"width": width, "members": members, "format": format}
        self.mix = LayerMix(layers, inputs)
        self.members = nn.ModuleList(Member(inputs, width) for _ in range(members))

    def forward(self, cues: Cues) -> Tensor:
        """(S, TONES) log posteriors."""
        mixed = self.mix(cues.encoded)
        log_probs = torch.stack([member(mixed, cues.numbers) for member in self.members])
        return log_probs.mean(0).log_softmax(1)


class FirstTones(Tones):
    NETWORK = FirstToneNetwork

    def by_network(
        self, said: Sequence[AlignedSyllable], voice: Voice, features: Tensor
    ) -> ToneScores:
        return from_posteriors(self.network(cues(said, features, voice.contour)))
