"""Lowers the grader's fluency and prosody for halting and for monotony.

The rated sentences hold too little of either for the grader to learn what much of it costs. Every
weight here is positive, so more of either can only cost more.
"""

from math import inf
from typing import Literal

import torch
from torch import Tensor, nn

from capt.backend import groups
from capt.scoring.pauses import Timeline, gaps

ENDING = 0.35  # seconds more that a native takes for a last word
CLOSURE, CLEAR_GAP = 0.05, 0.1  # seconds between words that are no gap; and more, that surely are
BREATH, SENTENCE = 1.2, 3.0  # seconds: of the longest breath; and of a sentence that experts rated
KNEE = 4  # how sharply a cost bends at its allowance
LEAST_WORDS = 3  # that show an intonation
CUES = ("longest", "time", "gaps", "added")


def halting_cues(line: Timeline, phone_seconds: float) -> Tensor:
    """(CUES,). Each is about 0 in fluent speech, and grows with one way of halting."""
    said = (line.phones > 0) & ~line.start.isnan()
    passed = said.long().cumsum(0)
    to_come = passed.max() - passed  # words that were said after each entry
    # A word that is called omitted between those may have been said, so it has its time too.
    written = said | ((line.phones > 0) & (passed > 0) & (to_come > 0))
    due = (phone_seconds * line.phones + ENDING * (to_come == 0)) * written
    # Time is lost in an added word, in a word beside its own sounds, and in the gap after either.
    lost = (line.end - line.start).where(said | line.inserted, 0) - line.sounding.where(said, due)
    end, allowed = gaps(line)
    lost = lost + (end - line.end - allowed.clamp(min=CLOSURE)).clamp(min=0).where(~end.isnan(), 0)
    lost = lost.where(said | (to_come > 0), 0)
    hesitations = groups.sums(lost, passed, said.shape[0] + 1).clamp(min=0)
    # The alignment may take a dragged sound or a filler for a pause, so they all count alike.
    dragged = (line.sounding - due).clamp(min=0)
    cues = [
        ((hesitations.max() - BREATH).clamp(min=0) / (SENTENCE * due.sum()).sqrt()).log1p(),
        ((hesitations.sum() + dragged.sum()) / due.sum()).log1p(),
        (hesitations / CLEAR_GAP).clamp(max=1).sum() / written.sum(),
        (line.inserted & (to_come > 0)).sum() / written.sum(),
    ]
    return torch.stack([cue.float() for cue in cues])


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

    def lowered(self, marks: Tensor, cues: Tensor, pitch_range: Tensor) -> Tensor:
        """The grader's `SENTENCE_ASPECTS`. The total loses its share of what the two others do."""
        own = marks[1:3] if self.graded else torch.full((2,), 100.0)
        lower = self(own[None], cues[None], pitch_range[None])[0]
        total = (marks[3] - (self.shares * (own - lower)).sum()).clamp(min=0)
        prosody = lower[1] if self.graded else torch.tensor(torch.nan)
        return torch.stack([marks[0], lower[0], prosody, total])

    def intonation(self, pitch_range: float) -> Literal["varied", "monotone"] | None:
        if pitch_range == inf or not self.graded:
            return None
        return "monotone" if pitch_range < self.monotone else "varied"


def _past(cues: Tensor, allowances: Tensor) -> Tensor:
    """About 0 within an allowance, and the excess past it; but it rises everywhere."""
    return (cues**KNEE + allowances**KNEE + 1e-12) ** (1 / KNEE) - allowances


def judged_range(line: Timeline, pitch_range: Tensor) -> Tensor:
    """Infinite where too little was said to judge by, or the range is NaN."""
    is_enough = (~line.start.isnan()).sum() >= LEAST_WORDS
    return pitch_range.where(is_enough & ~pitch_range.isnan(), inf)
