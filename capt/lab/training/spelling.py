"""Train the letter-to-sound model on the dictionary, through the HMM's loss."""

import random
import re
import zlib
from functools import cache
from itertools import groupby
from typing import Any

from rapidfuzz.distance import Levenshtein
from torch import Tensor

from capt import hmm
from capt.lab import Run, Stage
from capt.languages import Pronunciation, bare
from capt.languages.english import dictionary
from capt.languages.english.spelling import SLOTS, LetterToSound, sounds_graph

Entry = tuple[str, Pronunciation]


class SpellingStage(Stage):
    def __init__(self, settings: Any) -> None:
        super().__init__(settings)
        self.speller = LetterToSound(**settings.network)
        self.graph = cache(sounds_graph)

    def training_step(self, batch: list[Entry]) -> Tensor:
        if not self.shard(batch):
            return self.whole(0)
        words, pronunciations = zip(*self.shard(batch), strict=True)
        graphs = [self.graph(tuple(phones)) for phones in pronunciations]
        return self.whole(-hmm.log_likelihood(graphs, self.speller(words)).sum() / len(batch))


def train(run: Run) -> dict[str, Any]:
    settings = run.cfg.model
    words = [word for word in dictionary.entries() if re.fullmatch("[a-z']+", word)]
    # By their first letters, so that a held-out word's plural is not trained on.
    held = {word for word in words if zlib.crc32(word[:5].encode()) % 50 == 0}
    pairs = ((word, x) for word in words if word not in held for x in dictionary.lookup(word))
    entries = [(word, x) for word, x in pairs if len(x) <= min(SLOTS * len(word), len(word) + 2)]
    learner = SpellingStage(settings)
    batches: Any = _same_length_batches(entries, settings.batch_size)
    loader = run.shuffled(batches, None, collate_fn=list)
    run.fit("spelling", run.key(settings), learner, loader, None)
    run.save(learner.speller)
    return _errors(LetterToSound.load(run.out), sorted(held)) if run.is_first else {}


def _same_length_batches(entries: list[Entry], size: int) -> list[list[Entry]]:
    shuffled = sorted(random.sample(entries, len(entries)), key=lambda entry: len(entry[0]))
    groups = [list(group) for _, group in groupby(shuffled, lambda entry: len(entry[0]))]
    return [group[i : i + size] for group in groups for i in range(0, len(group), size)]


def _errors(speller: LetterToSound, words: list[str]) -> dict[str, Any]:
    """Against the nearest dictionary variant, without stress."""
    wrong = missed = edits = phones = 0
    for word in words:
        truths = [tuple(map(bare, truth)) for truth in dictionary.lookup(word)]
        guesses = [tuple(map(bare, guess)) for guess in speller.guess(word)]
        distance, nearest = min((Levenshtein.distance(guesses[0], x), x) for x in truths)
        wrong, missed = wrong + (distance > 0), missed + set(guesses).isdisjoint(truths)
        edits, phones = edits + distance, phones + len(nearest)
    rates = {"word_error": wrong / len(words), "word_error_of_all_guesses": missed / len(words)}
    return {"held_out_words": len(words), "phone_error": edits / phones, **rates}
