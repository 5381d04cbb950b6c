"""How formats 1 and 2 turn estimates into flags and scores. Their graders learned nothing of made
errors, so a flag lowers a phone's score afterwards, and puts a ceiling on its word's.
"""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from capt.alignment import Text
from capt.backend.groups import interpolated
from capt.scoring.decisions import (
    FAILED,
    STRICTNESS,
    Decisions,
    Thresholds,
    one_for_each_gap,
    one_for_each_sound,
    worst_in_word,
)
from capt.scoring.detector import Detections
from capt.scoring.grader import Grades, share

STEEPNESS = 2.0  # of the fall of a phone's score, for each unit of log odds
SURE = 6.0  # log odds past the threshold, at which a phone scores half of `wrong_word`
# The most that a word scores, by its worst log odds. At `CLEARLY_WRONG` it is `wrong_word`.
CEILING, CLEARLY_WRONG = ((-1.0, 100.0), (0.0, 74.0), (0.7, 59.0)), 5.0
GRADE_SLOPE = 1.5  # log odds of an error, for each unit of a grade's logit


@dataclass(frozen=True)
class CeilingThresholds(Thresholds):
    grade: tuple[float, ...] = (25.0, 45.0, 75.0)  # a phone that is graded lower is flagged too
    wrong_word: float = 48.0  # the experts' mean mark for a word with one wrong phone
    gradual: bool = True  # if not, scores move in one step, and no two odds are joined

    @property
    def settings(self) -> dict[str, Any]:
        return {name: x for name, x in super().settings.items() if name != "accented"}

    def decide(self, found: Detections, grades: Grades, text: Text, strictness: str) -> Decisions:
        level, phone = STRICTNESS.index(strictness), grades.phone.nan_to_num(100.0)
        line = share(torch.tensor(self.grade[level], device=phone.device)).logit()
        by_grade = GRADE_SLOPE * (line - share(phone).logit())
        wrong = (found.wrong - self.wrong[level]).maximum(by_grade)
        added = one_for_each_gap(found.added, text, self.gradual) - self.added[level]
        if self.gradual:
            wrong, added = one_for_each_sound(found, text, wrong, added)
        accuracy, stress, total = grades.word.unbind(2)
        most = self._ceiling(worst_in_word(wrong, added, text))
        accuracy, total = (x.nan_to_num(100.0).minimum(most) for x in (accuracy, total))
        return Decisions(
            *(wrong, found.non_native, added, found.omitted - self.omitted),
            nativeness=found.non_native,
            phone=self._lowered(phone, wrong, self.wrong_word / (1 + wrong.clamp(min=0) / SURE)),
            added_score=self._lowered(torch.full_like(added, 100), added, self.wrong_word),
            word=torch.stack([accuracy, stress, total], 2),
            failed=accuracy < FAILED,
        )

    def _lowered(self, grade: Tensor, log_odds: Tensor, goal: Tensor | float) -> Tensor:
        moved = (STEEPNESS * log_odds).sigmoid() if self.gradual else log_odds > 0
        return grade - moved * (grade - goal).clamp(min=0)

    def _ceiling(self, worst: Tensor) -> Tensor:
        if not self.gradual:
            return torch.where(worst > 0, self.wrong_word, 100.0)
        return interpolated(worst, [*CEILING, (CLEARLY_WRONG, self.wrong_word)])
