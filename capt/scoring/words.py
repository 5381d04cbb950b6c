"""The marks of each word: from its sounds, and then from its tone or its stress."""

from typing import NamedTuple

import torch
from torch import Tensor

from capt.backend import groups
from capt.scoring.decisions import Decisions
from capt.scoring.phones import Phones
from capt.scoring.sounds import OK, Sounds, sounds_of
from capt.scoring.stress.judge import JudgedStress
from capt.scoring.tones.verdict import JudgedTones

WRONG_TONE = 59.0  # the most that its syllable scores


class WordMarks(NamedTuple):
    """Each field is (W,), for the script's words, and counts only where it was `said`."""

    said: Tensor
    wrong: Tensor
    start: Tensor  # frames
    end: Tensor
    total: Tensor
    accuracy: Tensor
    stress: Tensor  # NaN if the model cannot tell


class Verdicts(NamedTuple):
    """The numbers of a result's words."""

    phones: Phones  # of those that were said
    sounds: Sounds
    marks: WordMarks
    tones: JudgedTones | None = None  # a row for each word that was said
    stress: JudgedStress | None = None

    @classmethod
    def of(cls, phones: Phones, decided: Decisions, said: Tensor, others: Tensor) -> "Verdicts":
        """By their sounds alone. `decided` has a row for each phone, `said` (W,) says which words
        count, and `others` (E, 2) are the frames of other speech, in order.
        """
        rows = groups.chosen(said[phones.word])
        phones, decided = groups.taken(phones, rows), groups.taken(decided, rows)
        sounds = sounds_of(phones, decided, others)
        return cls(phones, sounds, _marks(phones, decided, sounds, said))

    def with_tones(self, tones: JudgedTones, at: Tensor) -> "Verdicts":
        """Of the words `at` (S,). A tone is half of a syllable, and a wrong one fails it."""
        marks = self.marks
        total = marks.total[at]
        most = total.clamp(max=WRONG_TONE).where(tones.wrong, total)
        score = marks.total.scatter(0, at, most.minimum((total + tones.score) / 2))
        wrong = marks.wrong | (groups.sums(tones.wrong, at, score.shape[0]) > 0)
        unknown = torch.full_like(score, torch.nan)
        marks = marks._replace(wrong=wrong, total=score, accuracy=score, stress=unknown)
        return self._replace(marks=marks, tones=tones)

    def with_stress(self, stress: JudgedStress) -> "Verdicts":
        """A wrong stress makes a word mispronounced. Its accuracy is of its sounds, and stays."""
        marks = self.marks._replace(
            wrong=self.marks.wrong | stress.wrong,
            total=self.marks.total.minimum(stress.most.where(stress.judged, 100)),
            stress=stress.score.where(stress.judged, self.marks.stress),
        )
        return self._replace(marks=marks, stress=stress)


def _marks(phones: Phones, decided: Decisions, sounds: Sounds, said: Tensor) -> WordMarks:
    """A word that is read as several has the lowest of their marks, and their mean for stress."""
    size, word, (accuracy, stress, total) = said.shape[0], phones.word, decided.word.unbind(1)
    accuracy, total = (groups.minima(x, word, size, 100) for x in (accuracy, total))
    stress = groups.sums(stress, word, size) / groups.sums(torch.ones_like(stress), word, size)
    failed = groups.sums(decided.failed, word, size) > 0
    word, is_timed = word[sounds.place], ~sounds.start.isnan()
    wrong = failed | (groups.sums(sounds.status != OK, word, size) > 0)
    start = groups.minima(sounds.start.where(is_timed, torch.inf), word, size, torch.inf)
    end = groups.maxima(sounds.end.where(is_timed, -torch.inf), word, size, -torch.inf)
    return WordMarks(said, wrong, start, end, total, accuracy, stress)
