"""Recognise accented speech with and without confusions, and tune their settings."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import product
from typing import TypeVar

import numpy as np
import torch
from rapidfuzz.distance import Levenshtein

from capt.lab.bouselmi.confusions import ConfusionCounts, Heard, Setting
from capt.lab.metrics import share
from capt.languages import Words
from capt.recognition.accent import joined
from capt.recognition.grammar import Grammar

log = logging.getLogger(__name__)
LONG = 5  # phones in a word
T = TypeVar("T")
Entries = dict[str, Words]


def groups(texts: Sequence[Words], loop: bool, size: int) -> list[tuple[Entries, list[int]]]:
    """The texts' places, in groups that have `size` different words, or lines, between them."""

    def entries(words: Words) -> Entries:
        parts = [[word] for word in words] if loop else [list(words)]
        return {" ".join(word.text.lower() for word in entry): entry for entry in parts}

    found: list[tuple[Entries, list[int]]] = []
    for at, words in enumerate(texts):
        if not found or len(found[-1][0]) >= size:
            found.append(({}, []))
        found[-1][0].update(entries(words))
        found[-1][1].append(at)
    for words in texts:  # the last group is as hard as the others
        if len(found[-1][0]) < size:
            found[-1][0].update(entries(words))
    return found


def word_errors(answers: Sequence[tuple[Words, str]]) -> np.ndarray:
    """From what was read and what was recognised: words changed, left out and added, in each."""
    pairs = (([word.text.lower() for word in words], x.lower().split()) for words, x in answers)
    return np.array([Levenshtein.distance(*pair) for pair in pairs])


def accuracies(answers: Sequence[tuple[Words, str]]) -> dict[str, float]:
    errors = word_errors(answers)
    long = [
        word.text.lower() in answer.lower().split()
        for words, answer in answers
        for word in words
        if len(word.phones) >= LONG
    ]
    return {
        "word_accuracy": 1 - int(errors.sum()) / max(sum(len(words) for words, _ in answers), 1),
        "sentence_accuracy": share(errors == 0),
        "long_words_found": share(long),
    }


class Task:
    """Speech in groups, each decoded with a loop of its own words or a list of its own lines."""

    def __init__(
        self, counts: ConfusionCounts, speech: Sequence[Heard], loop: bool, size: int
    ) -> None:
        self.counts, self.speech, self.loop = counts, speech, loop
        self.groups = groups([one.words for one in speech], loop, size)
        self.figures = cache(lambda setting: accuracies(list(self._answers(setting))))

    def accuracy(self, setting: Setting) -> float:
        return self.figures(setting)["word_accuracy"]

    def _answers(self, setting: Setting) -> Iterator[tuple[Words, str]]:
        accent, (language, spoken, _, first) = self.counts.accent(setting), self.counts.listeners
        hmms = joined(spoken, first) if accent and first else spoken
        for entries, places in self.groups:
            grammar = Grammar.of(list(entries.values()), self.loop, language, hmms, accent)
            grammar, names = grammar.penalised(setting.penalty), list(entries)
            for words, own, other in (self.speech[at] for at in places):
                more = [other + accent.offset] if accent and other is not None else []
                found = grammar.decode(torch.cat([own, *more], 1)).entries
                yield words, " ".join(names[index] for index in found)

    def tuned(self, start: Setting, options: Mapping[str, Sequence[float]]) -> Setting:
        """One setting at a time, twice round. Each climbs its list while the accuracy rises."""
        best = start
        for _, (name, values) in product(range(2), options.items()):
            at = int(np.abs(np.subtract(values, getattr(best, name))).argmin())
            for step in (1, -1):
                while 0 <= at + step < len(values):
                    other = best._replace(**{name: values[at + step]})  # type: ignore[arg-type]
                    if self.accuracy(other) <= self.accuracy(best):
                        break
                    best, at = other, at + step
        log.info("%s: word accuracy %.4f", best, self.accuracy(best))
        return best

    def baseline(self, penalties: Sequence[float]) -> Setting:
        return self.tuned(Setting(middle(penalties)), {"penalty": penalties})

    def from_the_middle(self, start: Setting, options: Mapping[str, Sequence[float]]) -> Setting:
        """As `tuned`, where all but the penalty start in the middle of their lists."""
        first = {name: middle(values) for name, values in options.items() if name != "penalty"}
        return self.tuned(start._replace(**first), options)  # type: ignore[arg-type]


def middle(values: Sequence[T]) -> T:
    return values[len(values) // 2]
