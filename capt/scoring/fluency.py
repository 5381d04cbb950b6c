"""Lowers the grader's fluency and prosody for halting and for monotony.

The rated sentences hold too little of either for the grader to learn what much of it costs. Every
weight here is positive, so more of either can only cost more.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import inf, log1p, nan, sqrt
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

from capt import result
from capt.languages import Language
from capt.scoring.pauses import Gap

ENDING = 0.35  # seconds more that a native takes for a last word
CLOSURE, CLEAR_GAP = 0.05, 0.1  # seconds between words that are no gap; and more, that surely are
BREATH, SENTENCE = 1.2, 3.0  # seconds: of the longest breath; and of a sentence that experts rated
KNEE = 4  # how sharply a cost bends at its allowance
LEAST_WORDS = 3  # that show an intonation
CUES = ("longest", "time", "gaps", "added")


def halting_cues(
    words: Sequence[result.Word], gaps: Sequence[Gap], language: Language
) -> list[float]:
    """The `CUES`. Each is about 0 in fluent speech, and grows with one way of halting."""
    said = [at for at, word in enumerate(words) if word.span and word.phones and word.end]
    # A word that is called omitted between those may have been said, so it has its time too.
    written = [at for at in range(said[0], said[-1] + 1) if words[at].span and words[at].phones]
    phones = [[p for p in words[at].phones if p.status != "inserted"] for at in written]
    sounding = np.array([sum(map(_length, own)) for own in phones])
    due = language.phone_seconds * np.array([len(own) for own in phones])
    due += ENDING * np.equal(written, written[-1])
    # Time is lost in an added word, in a word beside its own sounds, and in the gap after either.
    lost = np.array([_length(word) if word.phones or not word.span else 0 for word in words], float)
    lost[written] -= np.where(np.isin(written, said), sounding, due)
    for gap in gaps:
        lost[gap.after] += max(gap.end - gap.start - max(gap.allowed, CLOSURE), 0)
    hesitations = np.array([lost[a:b].sum() for a, b in pairwise([0, *said, said[-1] + 1])]).clip(0)
    # The alignment may take a dragged sound or a filler for a pause, so they all count alike.
    dragged = (sounding - due).clip(0)
    cues = [
        log1p(max(hesitations.max() - BREATH, 0) / sqrt(SENTENCE * due.sum())),
        log1p((hesitations.sum() + dragged.sum()) / due.sum()),
        (hesitations / CLEAR_GAP).clip(max=1).sum() / len(written),
        sum(word.status == "inserted" for word in words[: written[-1]]) / len(written),
    ]
    return [*map(float, cues)]


def _length(part: result.Word | result.Phone) -> float:
    return (part.end or 0) - (part.start or 0)


class FluencyJudge(nn.Module):
    """Each cue lowers a mark's logarithm: a little from the start, and steeply past an allowance.

    A low mark widens the allowances, since the grader has then heard some of the halting itself.
    """

    monotone: Tensor  # a narrower range of pitch, in semitones, is monotone
    shares: Tensor  # (2,) of fluency and of prosody in the experts' total

    def __init__(self, graded: bool = True) -> None:
        """If not `graded`, it is for a model with no grader: it lowers full marks for fluency, and
        says nothing of prosody.
        """
        super().__init__()
        self.graded, self.settings = graded, {} if graded else {"graded": False}
        # Logarithms, for each mark and cue; flat, so that they are stored at full precision.
        self.steep, self.allowance, self.excuse = (
            nn.Parameter(torch.full((2 * len(CUES[1:]),), start)) for start in (-0.4, -2.0, -0.5)
        )
        self.flat = nn.Parameter(-torch.ones(1))
        self.register_buffer("monotone", torch.ones(1))
        self.register_buffer("shares", torch.zeros(2))

    def forward(self, marks: Tensor, cues: Tensor, ranges: Tensor) -> Tensor:
        """(N, 2) the grader's fluency and prosody, lowered for (N, CUES) and (N,) pitch ranges."""
        steep, allowance, excuse = (
            x.view(2, -1).exp() for x in (self.steep, self.allowance, self.excuse)
        )
        excused = excuse * -(marks.clamp(min=1) / 100).log()[..., None]
        time, gaps, added = (steep * _past(cues[:, None, 1:], allowance + excused)).unbind(2)
        longest = steep[:, 0] * _past(cues[:, :1], excused[..., 0])  # it has had its allowance
        costs = time.maximum(longest) + gaps + added
        flatness = ((1.1 - ranges[:, None] / self.monotone) / 0.6).clamp(0, 1)
        return marks * (-costs - nn.functional.pad(self.flat.exp() * flatness, (1, 0))).exp()

    def lowered(self, marks: np.ndarray, cues: list[float], pitch_range: float) -> np.ndarray:
        """The grader's `SENTENCE_ASPECTS`. The total loses its share of what the two others do."""
        own = marks[1:3].tolist() if self.graded else [100, 100]
        given = [torch.tensor([x]).float() for x in (own, cues, pitch_range)]
        lower = self(*given)[0]
        total = marks[3] - float(self.shares @ (given[0][0] - lower))
        fluency, prosody = lower.tolist()
        return np.array([marks[0], fluency, prosody if self.graded else nan, max(total, 0)])

    def intonation(self, pitch_range: float) -> Literal["varied", "monotone"] | None:
        if pitch_range == inf or not self.graded:
            return None
        return "monotone" if pitch_range < self.monotone else "varied"


def _past(cues: Tensor, allowances: Tensor) -> Tensor:
    """About 0 within an allowance, and the excess past it; but it rises everywhere."""
    return (cues**KNEE + allowances**KNEE + 1e-12) ** (1 / KNEE) - allowances


def judged_range(words: Sequence[result.Word], pitch_range: float | None) -> float:
    """Infinite where too little was said to judge by."""
    is_enough = sum(word.start is not None for word in words) >= LEAST_WORDS
    return pitch_range if is_enough and pitch_range is not None else inf
