"""Turn either tone system's scores for each syllable into its tone in a result."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from capt.acoustic import EncoderSpec
from capt.acoustic.mfcc import MfccEncoder
from capt.alignment import AlignedWord
from capt.audio import pitch
from capt.languages import Words
from capt.result import Tone
from capt.scoring.tones.context import ContextModels
from capt.scoring.tones.multispace import frames_of
from capt.scoring.tones.network import ToneNetwork, cues, sample
from capt.scoring.tones.syllables import PAUSE, AlignedSyllable, syllables

SYSTEMS = ("neural", "paper")
POINTS = 12  # of a contour in a result
# The textbook shapes, in semitones from a speaker's middle. Only before a pause does a third rise.
SHAPES: dict[int, tuple[float, ...]] = {1: (3.5, 3.5), 2: (-1.5, -1.5, 0.5, 3.5), 3: (-2, -4.5, -5)}
SHAPES |= {4: (5, 3, -1, -4.5), 5: (0, -1.5)}
FULL_THIRD = (-2, -5, -5, 0)


class ToneScores(NamedTuple):
    heard: Tensor  # (S,) tones
    costs: Tensor  # (S, TONES) how badly each tone fits


def from_posteriors(log_probs: Tensor) -> ToneScores:
    """The cost of a tone is the log odds against it."""
    others = log_probs[:, None].masked_fill(torch.eye(log_probs.shape[1]).bool(), -torch.inf)
    return ToneScores(log_probs.argmax(1) + 1, others.logsumexp(2) - log_probs)


def from_divergence(heard: Tensor, divergence: Tensor) -> ToneScores:
    """`divergence` is (S, TONES, the phones that count)."""
    return ToneScores(heard, divergence.sum(2).log1p())


class Tones(nn.Module):
    threshold: Tensor  # for each system, the cost at its equal error rate
    spread: Tensor  # and how far past that a typical wrong tone lies

    def __init__(
        self, layers: int, inputs: int, network: dict[str, Any], context: dict[str, Any]
    ) -> None:
        super().__init__()
        self.network = ToneNetwork(layers, inputs, **network)
        self.context = ContextModels(**context)
        self.settings = {"network": self.network.settings, "context": self.context.settings}
        self.system = SYSTEMS[0]
        self.register_buffer("threshold", torch.zeros(len(SYSTEMS)))
        self.register_buffer("spread", torch.ones(len(SYSTEMS)))

    def forward(
        self,
        tokens: Sequence[AlignedWord],
        words: Words,
        samples: Tensor,
        features: Tensor,
        contour: pitch.Contour | None = None,
    ) -> list[Tone]:
        """The tone of each aligned syllable. Pitch is tracked unless its `contour` is given."""
        said = syllables(tokens, words)
        contour = contour or pitch.contour(pitch.track(samples))
        if self.system == "paper":
            frames = frames_of(mfcc()([samples])[0], contour)
            scores = from_divergence(*self.context.compare(said, frames))
        else:
            scores = from_posteriors(self.network(cues(said, features, contour)))
        which = SYSTEMS.index(self.system)
        excess = (scores.costs - self.threshold[which]) / self.spread[which]
        rows = zip(said, scores.heard.tolist(), excess.tolist(), strict=True)
        return [_tone(*row, contour, len(said) > 3) for row in rows]


@cache
def mfcc() -> MfccEncoder:
    return MfccEncoder(EncoderSpec("mfcc", (1, 2)))


def _tone(
    said: AlignedSyllable, heard: int, excess: list[float], contour: pitch.Contour, has_range: bool
) -> Tone:
    expected = min(said.accepted, key=lambda tone: (tone != heard, excess[tone - 1]))
    past = min(excess[expected - 1], 0) if heard == expected else excess[expected - 1]
    score = round(100 / (1 + float(np.exp(min(4 * past, 50) - 0.6))), 1)  # 65 at the threshold
    drawn, shape = _contours(said, expected, contour, has_range)
    if past > 0:
        return Tone(expected, heard, min(score, 59.0), "wrong", drawn, shape)
    return Tone(expected, expected, score, "ok", drawn, shape)


def _contours(
    said: AlignedSyllable, tone: int, contour: pitch.Contour, has_range: bool
) -> tuple[list[float | None], list[float]]:
    """A few syllables do not tell the speaker's range, so then only the shapes are compared."""
    times = np.linspace(said.middle * pitch.STEPS, said.end * pitch.STEPS - 1, POINTS)
    drawn, voiced = sample(contour.semitones, times), sample(contour.voiced, times)
    shape = target(tone, said.after == PAUSE, POINTS)
    if not has_range and voiced.any():
        drawn = drawn - (drawn - shape)[voiced].mean()
    shown = [round(float(x), 1) if heard else None for x, heard in zip(drawn, voiced, strict=True)]
    return shown, shape.round(1).tolist()


def target(tone: int, before_pause: bool, points: int) -> np.ndarray:
    shape = FULL_THIRD if tone == 3 and before_pause else SHAPES[tone]
    return np.interp(np.linspace(0, len(shape) - 1, points), range(len(shape)), shape)
