"""The calibration: thresholds turn the network's estimates into flags."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from capt.alignment import Text
from capt.scoring.detector import Detections
from capt.scoring.features import MASKED, NONE
from capt.scoring.grader import Grades

STRICTNESS = ("lenient", "normal", "strict")
WRONG_PHONE, WRONG_WORD = 10.0, 47.0  # about what experts give one, and a word that holds one
FAILED = 45.0  # a word that is graded lower is flagged, even if none of its sounds is


class Decisions(NamedTuple):
    """Log odds are counted from their thresholds, so that a positive one is a flag."""

    wrong: Tensor  # (B, P)
    accented: Tensor  # (B, P); it counts only where the phone is not wrong
    added: Tensor  # (B, P, 2) before each phone and after it
    omitted: Tensor  # (B, P) for its word
    nativeness: Tensor  # (B, P) from 0 to 100, or NaN; under 50 if it is wrong or accented
    phone: Tensor  # (B, P) scores
    added_score: Tensor  # (B, P, 2)
    word: Tensor  # (B, P, WORD_ASPECTS)
    failed: Tensor  # (B, P) whether its word is flagged for its accuracy alone


@dataclass(frozen=True)
class Thresholds:
    """Of log odds, as `lab.training.thresholds` fits them. A tuple has one for each strictness."""

    wrong: tuple[float, ...] = (2.0, 0.0, -2.0)
    added: tuple[float, ...] = (2.0, 0.0, -2.0)
    tone: tuple[float, ...] = (0.3, 0.0, -0.2)  # from the judge's own threshold; see `HeardTones`
    accented: float = 0.0  # of `Detections.non_native`; there, nativeness is 50
    omitted: float = 0.0
    other_text: float = 3.0  # under this off-script logit it may be a weak reading, and is scored

    @property
    def settings(self) -> dict[str, Any]:
        return asdict(self)

    def decide(self, found: Detections, grades: Grades, text: Text, strictness: str) -> Decisions:
        level, non_native = STRICTNESS.index(strictness), found.non_native - self.accented
        wrong = found.wrong - self.wrong[level]
        if strictness == "strict":
            wrong = non_native.where(non_native > wrong, wrong)
        added = one_for_each_gap(found.added, text) - self.added[level]
        wrong, added = one_for_each_sound(found, text, wrong, added)
        is_named = (found.heard.argmax(2) != NONE) & (strictness == "normal")
        by_worst = _mark(worst_in_word(wrong, added, text), WRONG_WORD)
        accuracy, stress, total = grades.word.unbind(2)
        accuracy, total = (by_worst.where(x.isnan(), x) for x in (accuracy, total))
        return Decisions(
            *(wrong, non_native.where(is_named, MASKED), added, found.omitted - self.omitted),
            nativeness=100 * (-non_native.maximum(wrong)).sigmoid(),
            phone=_mark(wrong, WRONG_PHONE).where(grades.phone.isnan(), grades.phone),
            added_score=_mark(added, WRONG_PHONE),
            word=torch.stack([accuracy, stress, total], 2),
            failed=(accuracy < FAILED) & (strictness != "lenient"),
        )


def _mark(log_odds: Tensor, lowest: float) -> Tensor:
    """For what no grader marks: from 100 down to the `lowest`, and half-way at the threshold."""
    return lowest + (100 - lowest) * (-2 * log_odds).sigmoid()


def worst_in_word(wrong: Tensor, added: Tensor, text: Text) -> Tensor:
    """(B, P) the highest log odds of an error in each phone's word."""
    return wrong.maximum(added.amax(2))[:, None].masked_fill(text.same_word == 0, MASKED).amax(2)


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
