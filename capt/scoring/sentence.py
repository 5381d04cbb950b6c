"""The scores of a whole reading, from its chunks' grades and its words' marks."""

import torch
from torch import Tensor

from capt.backend import groups
from capt.languages import Language, Words
from capt.scoring import fluency
from capt.scoring.decisions import Decisions
from capt.scoring.model import Model
from capt.scoring.pauses import Timeline
from capt.scoring.phones import Phones
from capt.scoring.words import WordMarks

SHORTEST_WORD = 0.15  # seconds
SWALLOWED, CLAUSE = 2, 20  # sounds in a row: that may be swallowed, and that were surely skipped


def sizes_of(words: Words) -> Tensor:
    """(W,) the number of phones that each is due, which is 0 for a word of another language."""
    return torch.tensor([len(word.phones) * (not word.foreign) for word in words])


def judges_fluency(model: Model) -> fluency.FluencyJudge | None:
    """The model's judge, if it has the marks that that needs."""
    return model.fluency if model.fluency and (model.grader or not model.fluency.graded) else None


def marks(model: Model, grades: Tensor, line: Timeline, pitch_range: Tensor) -> Tensor:
    """The grader's `SENTENCE_ASPECTS`, less what halting and monotony cost.

    `grades` (P, aspects) are those of the chunk of each phone that was said.
    """
    if not (judge := judges_fluency(model)):
        return grades.mean(0)
    cues = fluency.halting_cues(line, model.language.phone_seconds)
    return judge.lowered(grades.mean(0), cues, fluency.judged_range(line, pitch_range))


def share_read(
    phones: Phones, decided: Decisions, sizes: Tensor, off_script: Tensor, language: Language
) -> Tensor:
    """Of the text's sounds. Each word that was aligned counts by the chance that it was said.

    A short gap counts for little, as its word may have been swallowed; a syllable never is. The
    share fades to nothing as the `off_script` logit comes near to 0.
    """
    words, begins = sizes.shape[0], groups.changes(phones.word)
    missed = groups.minima(decided.omitted.sigmoid().where(begins, 1), phones.word, words, 1)
    side = (missed > 0.5).long()
    lost = groups.sums(missed * sizes, groups.run_numbers(groups.changes(side)), words)
    if language.unit == "word":
        lost = (lost - SWALLOWED).maximum(lost / 4).where(lost < CLAUSE, lost)
    return (1 - lost.sum() / sizes.sum()) * ((-off_script).clamp(min=0) / 2).tanh()


def scores(marks: Tensor, words: WordMarks, read: Tensor, sizes: Tensor) -> Tensor:
    """The fields of `Scores`. A sentence is no better than its words, which carry their tones."""
    accuracy, fluent, prosodic, total = marks.unbind()
    count = words.said.sum()
    total = read * total.minimum(words.total.where(words.said, 0).sum() / count)
    accuracy = accuracy.minimum(words.accuracy.where(words.said, 0).sum() / count)
    return torch.stack([total, accuracy, fluent, prosodic, 100 * count / (sizes > 0).sum()])


def unscored(model: Model) -> Tensor:
    """As `scores`, for a recording that is not a reading of its text."""
    zero = 0.0 if model.grader or model.calibration else torch.nan
    fluent = 0.0 if model.fluency and not model.fluency.graded else zero
    return torch.tensor([0.0, 0.0, fluent, zero, 0.0])
