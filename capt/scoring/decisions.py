"""Thresholds turn the network's estimates into flags, and the scores follow the flags."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from capt.alignment import Text
from capt.scoring.detector import Detections
from capt.scoring.features import MASKED
from capt.scoring.grader import Grades, share

STRICTNESS = ("lenient", "normal", "strict")
STEEPNESS = 2.0  # of the fall of a phone's score, for each unit of log odds
SURE = 6.0  # log odds past the threshold, at which a phone scores half of `wrong_word`
# The most that a word scores, by its worst log odds. At `CLEARLY_WRONG` it is `wrong_word`.
CEILING, CLEARLY_WRONG = ((-1.0, 100.0), (0.0, 74.0), (0.7, 59.0)), 5.0
GRADE_SLOPE = 1.5  # log odds of an error, for each unit of a grade's logit


@dataclass(frozen=True)
class Thresholds:
    """`lab.training.thresholds` fits them. The first four have a value for each strictness."""

    wrong: tuple[float, ...] = (2.0, 0.0, -2.0)  # the detector's log odds that flag a phone
    added: tuple[float, ...] = (2.0, 0.0, -2.0)
    grade: tuple[float, ...] = (25.0, 45.0, 75.0)  # a phone that is graded lower is flagged too
    tone: tuple[float, ...] = (0.3, 0.0, -0.2)  # from the judge's own threshold; see `HeardTones`
    omitted: float = 0.0
    other_text: float = 3.0  # under this off-script logit it may be a weak reading, and is scored
    wrong_word: float = 48.0  # the experts' mean mark for a word with one wrong phone
    gradual: bool = True  # if not, scores move in one step, and no two odds are joined


class Decisions(NamedTuple):
    """Log odds are counted from their thresholds, so that a positive one is a flag."""

    wrong: Tensor  # (B, P)
    added: Tensor  # (B, P, 2) before each phone and after it
    omitted: Tensor  # (B, P) for its word
    phone: Tensor  # (B, P) scores
    added_score: Tensor  # (B, P, 2)
    word: Tensor  # (B, P, WORD_ASPECTS)


def decide(
    found: Detections, grades: Grades, text: Text, thresholds: Thresholds, strictness: str
) -> Decisions:
    """As an error gets likelier, its phone's score falls, and so does the most that its word gets.

    If `gradual`, both have begun to at the threshold: no flagged word scores high, and none jumps.
    """

    def lowered(
        grade: Tensor, log_odds: Tensor, goal: Tensor | float = thresholds.wrong_word
    ) -> Tensor:
        moved = (STEEPNESS * log_odds).sigmoid() if thresholds.gradual else log_odds > 0
        return grade - moved * (grade - goal).clamp(min=0)

    level, device = STRICTNESS.index(strictness), text.phone.device
    line = share(torch.tensor(thresholds.grade[level], device=device)).logit()
    by_grade = GRADE_SLOPE * (line - share(grades.phone).logit())
    wrong = (found.wrong - thresholds.wrong[level]).maximum(by_grade)
    added = one_for_each_gap(found.added, text, thresholds.gradual) - thresholds.added[level]
    if thresholds.gradual:
        wrong, added = one_for_each_sound(found, text, wrong, added)
    omitted = found.omitted - thresholds.omitted
    worst = wrong.maximum(added.amax(2))[:, None].masked_fill(text.same_word == 0, MASKED).amax(2)
    accuracy, stress, total = grades.word.unbind(2)
    most = _ceiling(worst, thresholds)
    return Decisions(
        *(wrong, added, omitted),
        phone=lowered(grades.phone, wrong, thresholds.wrong_word / (1 + wrong.clamp(min=0) / SURE)),
        added_score=lowered(torch.full_like(added, 100), added),
        word=torch.stack([accuracy.minimum(most), stress, total.minimum(most)], 2),
    )


def _ceiling(worst: Tensor, thresholds: Thresholds) -> Tensor:
    """A ceiling, not a deduction: a learner's grade has mostly counted the error already."""
    if not thresholds.gradual:
        return torch.where(worst > 0, thresholds.wrong_word, 100.0)
    return interpolated(worst, [*CEILING, (CLEARLY_WRONG, thresholds.wrong_word)])


def interpolated(x: Tensor, points: Sequence[tuple[float, float]]) -> Tensor:
    """On straight lines through the (x, y) `points`, and level beyond them."""
    y = torch.full_like(x, points[0][1])
    for (start, first), (end, last) in pairwise(points):
        y = y + (last - first) * ((x - start) / (end - start)).clamp(0, 1)
    return y


def one_for_each_gap(added: Tensor, text: Text, summed: bool = True) -> Tensor:
    """A sound between two words may be either's. The likelier gets it, and maybe both odds."""
    both = _gaps(added, text)
    is_before = both[0] > both[1]
    either = both.logsumexp(0) if summed else both.amax(0)
    sides = (
        either.masked_fill(~is_before, MASKED)[:, :-1],
        either.masked_fill(is_before, MASKED)[:, 1:],
    )
    return torch.stack(sides, 2)


def one_for_each_sound(
    found: Detections, text: Text, wrong: Tensor, added: Tensor
) -> tuple[Tensor, Tensor]:
    """A stray sound may be added between two phones, or be said in place of either. Its flag goes
    to the likeliest of the three. `wrong` and `added` are as in `Decisions`.
    """
    is_same = (found.added_phone == found.heard.argmax(2, keepdim=True)) & text.real[..., None]
    claims = found.wrong[..., None].expand_as(added).masked_fill(~is_same, MASKED)
    later, earlier = (F.pad(claims[..., side], (side, 1 - side), value=MASKED) for side in range(2))
    is_taken = later.maximum(earlier) > _gaps(found.added, text).amax(0)
    flag = _gaps(added, text).amax(0).masked_fill(~is_taken, MASKED)
    wrong = wrong.maximum(flag.masked_fill(later < earlier, MASKED)[:, :-1])
    wrong = wrong.maximum(flag.masked_fill(later >= earlier, MASKED)[:, 1:])
    return wrong, added.masked_fill(torch.stack([is_taken[:, :-1], is_taken[:, 1:]], 2), MASKED)


def _gaps(added: Tensor, text: Text) -> Tensor:
    """(2, B, P + 1) each gap's log odds, as the phone after it has them and as the one before."""
    before = added[..., 0].masked_fill(~(text.first & text.real), MASKED)
    after = F.pad(added[..., 1], (1, 0), value=MASKED)
    return torch.stack([F.pad(before, (0, 1), value=MASKED), after])
