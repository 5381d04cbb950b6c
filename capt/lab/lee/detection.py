"""False acceptance against false rejection, and diagnostic error: figures 5 and 6."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from capt.lab.lee.coverage import Case
from capt.lab.lee.subjects import UNNAMED
from capt.learner import templates
from capt.learner.discovery import Decision

WEIGHTS = (0, 3, 10, 20, 40, 60, 100, 200, 400)


@dataclass(frozen=True)
class System:
    """The rules of some cases, ready for any weight on the distance score."""

    cases: Sequence[Case]
    candidates: list[np.ndarray]
    scores: list[np.ndarray]

    @classmethod
    def of(
        cls, cases: Sequence[Case], sets: Callable[[Case], np.ndarray], variant: str | None
    ) -> "System":
        """With no variant of the distances, there is no rescoring."""
        candidates = [sets(case) for case in cases]
        scores = [
            templates.distance_scores(c.subject.sounds, c.gains, chosen, c.distances[variant])
            if variant
            else np.zeros(chosen.shape)
            for c, chosen in zip(cases, candidates, strict=True)
        ]
        return cls(cases, candidates, scores)

    def decision(self, weight: float) -> Decision:
        rules = zip(self.cases, self.candidates, self.scores, strict=True)
        each = [templates.rescored(c.subject.sounds, c.gains, x, y, weight) for c, x, y in rules]
        return Decision(*map(np.concatenate, zip(*each, strict=True)))

    def errors(self, weight: float) -> np.ndarray:
        """(thresholds, 2) the rates of false acceptance and false rejection."""
        score = self.decision(weight).score
        wrong = np.concatenate([case.subject.wrong for case in self.cases])[np.argsort(-score)]
        counts = np.cumsum(np.stack([wrong, ~wrong], 1), 0)
        ends = np.flatnonzero(np.diff(np.sort(-score).clip(max=1e9), append=1e9))  # of each tie
        found, rejected = np.r_[[[0, 0]], counts[ends] / counts[-1].clip(1)].T
        return np.stack([1 - found, rejected], 1)

    def rejection(self, weight: float) -> float:
        return rejection_at_half(self.errors(weight))

    def best_weight(self) -> float:
        return min(WEIGHTS, key=self.rejection)

    def diagnosis(self, weight: float) -> np.ndarray:
        """(thresholds, 2) true rejections, and the share of them that name the wrong sound. As in
        the paper, only errors that the candidates hold count.
        """
        heard, score = self.decision(weight)
        said = np.concatenate([case.subject.said for case in self.cases])
        pairs = zip((case.subject for case in self.cases), self.candidates, strict=True)
        held = [chosen[subject.sounds.context, subject.said] for subject, chosen in pairs]
        rows = np.flatnonzero(np.concatenate(held) & (said != UNNAMED) & np.isfinite(score))
        rows, counts = rows[np.argsort(-score[rows])], np.arange(1, len(rows) + 1)
        rates = np.stack([counts, np.cumsum(heard[rows] != said[rows]) / counts], 1)
        return rates[len(rates) // 20 :]  # a share of the first few is noise


def rejection_at_half(errors: np.ndarray) -> float:
    """False rejection at 50% false acceptance; 1 where that is never reached."""
    return float(np.interp(0.5, errors[::-1, 0], errors[::-1, 1], left=1.0))
