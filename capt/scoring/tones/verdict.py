"""Turn what was heard of a syllable's tone into its entry in a result."""

from math import exp
from typing import NamedTuple

import numpy as np

from capt.audio import pitch
from capt.result import Tone
from capt.scoring.tones.syllables import PAUSE, TONES, AlignedSyllable

POINTS = 12  # of a contour in a result
# The textbook shapes, in semitones from a speaker's middle. Only before a pause does a third rise.
SHAPES: dict[int, tuple[float, ...]] = {1: (3.5, 3.5), 2: (-1.5, -1.5, 0.5, 3.5), 3: (-2, -4.5, -5)}
SHAPES |= {4: (5, 3, -1, -4.5), 5: (0, -1.5)}
FULL_THIRD = (-2, -5, -5, 0)
MOVING, LEVEL = (2, 4), 1.5  # the tones that rise or fall; semitones within which a line does not


class HeardTone(NamedTuple):
    said: AlignedSyllable
    tone: int  # the likeliest
    excess: list[float]  # each tone's cost past the normal threshold, in units of its spread
    contour: pitch.Contour  # the whole recording's
    has_range: bool  # if not, only the shapes are compared, and not their heights

    def judged(self, line: float = 0.0) -> Tone:
        """`line` moves the threshold, as `Thresholds.tone` does for each strictness."""
        expected = min(self.said.accepted, key=lambda x: (x != self.tone, self.excess[x - 1]))
        past = self.excess[expected - 1] - line
        past = min(past, 0) if self.tone == expected else past
        score = round(100 / (1 + exp(min(4 * past, 50) - 0.6)), 1)  # 65 at the threshold
        drawn, shape = self._lines(expected)
        if past > 0:
            return Tone(expected, self._instead(drawn), min(score, 59.0), "wrong", drawn, shape)
        return Tone(expected, expected, score, "ok", drawn, shape)

    def _instead(self, drawn: list[float | None]) -> int:
        """The likeliest wrong tone, of those that the learner's own line does not belie."""
        seen = [x for x in drawn if x is not None]
        is_level = 2 * len(seen) >= POINTS and np.ptp(seen) < LEVEL
        others = [tone for tone in range(1, TONES + 1) if tone not in self.said.accepted]
        others.sort(key=lambda x: (is_level and x in MOVING, x != self.tone, self.excess[x - 1]))
        return others[0] if others else self.tone

    def _lines(self, tone: int) -> tuple[list[float | None], list[float]]:
        """The learner's pitch, and the textbook's."""
        said, contour = self.said, self.contour
        times = np.linspace(said.middle * pitch.STEPS, said.end * pitch.STEPS - 1, POINTS)
        drawn, voiced = sample(contour.semitones, times), sample(contour.voiced, times)
        shape = target(tone, said.after == PAUSE, POINTS)
        if not self.has_range and voiced.any():
            drawn = drawn - (drawn - shape)[voiced].mean()
        shown = [round(float(x), 1) if own else None for x, own in zip(drawn, voiced, strict=True)]
        return shown, shape.round(1).tolist()


def target(tone: int, before_pause: bool, points: int) -> np.ndarray:
    shape = FULL_THIRD if tone == 3 and before_pause else SHAPES[tone]
    return np.interp(np.linspace(0, len(shape) - 1, points), range(len(shape)), shape)


def sample(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """At pitch frames that need not be whole, nor inside the recording."""
    return values[times.round().astype(int).clip(0, len(values) - 1)]
