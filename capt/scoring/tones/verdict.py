"""Judge what was heard of each syllable's tone, and draw it."""

from math import isnan
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from capt.alignment.syllables import TONES, Expected
from capt.audio import pitch
from capt.backend import groups
from capt.result import Tone

POINTS = 12  # of a contour in a result
# The textbook shapes, in semitones from a speaker's middle. Only before a pause does a third rise.
SHAPES: dict[int, tuple[float, ...]] = {1: (3.5, 3.5), 2: (-1.5, -1.5, 0.5, 3.5), 3: (-2, -4.5, -5)}
SHAPES |= {4: (5, 3, -1, -4.5), 5: (0, -1.5)}
FULL_THIRD = (-2, -5, -5, 0)
MOVING, LEVEL = (2, 4), 1.5  # the tones that rise or fall; semitones within which a line does not
LEAST_FOR_RANGE = 4  # syllables that show how high a voice lies; of fewer, only shapes are drawn


class JudgedTones(NamedTuple):
    """Each field starts with (S,), and is that of a `Tone`."""

    expected: Tensor
    heard: Tensor
    score: Tensor
    wrong: Tensor
    pitch: Tensor  # (POINTS,) NaN where there is no voice
    target: Tensor  # (POINTS,)

    def entries(self) -> list[Tone]:
        return [
            Tone(expected, heard, round(score, 1), "wrong" if wrong else "ok", *map(_shown, lines))
            for expected, heard, score, wrong, *lines in zip(
                *(x.tolist() for x in self), strict=True
            )
        ]


class HeardTones(NamedTuple):
    said: Expected
    tone: Tensor  # (S,) the likeliest
    excess: Tensor  # (S, TONES) each one's cost past the normal threshold, in units of its spread
    line: Tensor  # the whole recording's pitch, as `pitch.track` gives it

    def judged(self, line: float = 0.0) -> JudgedTones:
        """`line` moves the threshold, as `Thresholds.tone` does for each strictness."""
        is_likeliest = self.tone[:, None] == torch.arange(1, TONES + 1)
        order = self.excess.clamp(-1e3, 1e3).masked_fill(is_likeliest, -2e3)
        expected = order.where(self.said.accepted, torch.inf).argmin(1)
        past = self.excess.gather(1, expected[:, None])[:, 0] - line
        past = past.clamp(max=0).where(self.tone == expected + 1, past)
        score, wrong = 100 * (0.6 - 4 * past).sigmoid(), past > 0  # 65 at the threshold
        drawn, shape = self._lines(expected)
        heard = self._instead(order, drawn).where(wrong, expected + 1)
        score = score.clamp(max=59).where(wrong, score)
        return JudgedTones(expected + 1, heard, score, wrong, drawn, shape)

    def _instead(self, order: Tensor, drawn: Tensor) -> Tensor:
        """The likeliest wrong tone, of those that the learner's own line does not belie."""
        seen = ~drawn.isnan()
        span = drawn.where(seen, -torch.inf).amax(1) - drawn.where(seen, torch.inf).amin(1)
        is_level = (2 * seen.sum(1) >= POINTS) & (span < LEVEL - 0.05)  # as they are tenths
        moves = torch.tensor([tone in MOVING for tone in range(1, TONES + 1)])
        order = order + 4e3 * (is_level[:, None] & moves)
        return order.masked_fill(self.said.accepted, torch.inf).argmin(1) + 1

    def _lines(self, expected: Tensor) -> tuple[Tensor, Tensor]:
        """The learner's pitch, and the textbook's, in semitones. The first is rounded to tenths."""
        first, last = (self.said.edges[:, 1:] * pitch.STEPS).split(1, 1)
        times = first + (last - 1 - first) * torch.arange(POINTS) / (POINTS - 1)
        steps = times.round().long().clamp(0, self.line.shape[0] - 1)
        is_voiced = self.line[:, 1] >= pitch.VOICED
        drawn, voiced = pitch.centred(self.line[:, 0], is_voiced)[0][steps], is_voiced[steps]
        shape = TARGETS[expected, self.said.before_pause.long()]
        offset = ((drawn - shape) * voiced).sum(1, True) / voiced.sum(1, True).clamp(min=1)
        drawn = drawn - offset * (groups.count(expected) < LEAST_FOR_RANGE)
        return ((10 * drawn).round() / 10).where(voiced, torch.nan), shape


def _shown(line: list[float]) -> list[Any]:
    return [None if isnan(x) else round(x, 1) for x in line]


def target(tone: int, before_pause: bool, points: int) -> np.ndarray:
    shape = FULL_THIRD if tone == 3 and before_pause else SHAPES[tone]
    return np.interp(np.linspace(0, len(shape) - 1, points), range(len(shape)), shape)


# (TONES, 2, POINTS) in running speech, and before a pause.
TARGETS = torch.tensor(
    [[target(tone + 1, x, POINTS).tolist() for x in (False, True)] for tone in range(TONES)]
)


def sample(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """At pitch frames that need not be whole, nor inside the recording."""
    return values[times.round().astype(int).clip(0, len(values) - 1)]
