"""Train the tagger of parts of speech on the sentences that `scripts/tag_text.py` writes."""

import random
from collections import Counter, defaultdict
from itertools import groupby
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from capt.errors import InputError
from capt.io.files import read_text
from capt.lab import Run, Stage
from capt.languages.english.tagger import TAGS, Tagger

Sentence = tuple[list[str], list[str]]  # tokens, and their tags
Batch = tuple[Tensor, Tensor, Tensor]  # (B, T, 3) tokens; (B, T) tags, and which may be hidden
HELD_OUT = 50  # one sentence in so many


class TaggerStage(Stage):
    def __init__(self, settings: Any, vocabulary: str) -> None:
        super().__init__(settings)
        self.tagger = Tagger(vocabulary, **settings.network)

    def training_step(self, batch: Batch) -> Tensor:
        tokens, tags, ambiguous = map(self.shard, batch)
        if not len(tokens):
            return self.whole(0)
        hide = ambiguous & (torch.rand_like(tags, dtype=torch.float) < self.settings.hidden_share)
        loss = F.nll_loss(self.tagger(tokens, hide).mT, tags, reduction="sum")
        return self.whole(loss / batch[1].numel())


def train(run: Run) -> dict[str, Any]:
    settings, sentences = run.cfg.model, _read(Path(run.cfg.model.text))
    held = sentences[::HELD_OUT]
    del sentences[::HELD_OUT]
    counts = Counter(token for tokens, _ in sentences for token in tokens)
    learner = TaggerStage(settings, " ".join(x for x, _ in counts.most_common(settings.words)))
    ambiguous = _ambiguous(sentences)
    # Users often leave out the last full stop.
    cut = [
        (x[:-1], y[:-1]) if x[-1] == "." and random.random() < 0.3 else (x, y) for x, y in sentences
    ]
    batches = _batches(learner.tagger, cut, ambiguous, settings.batch_tokens)
    run.fit("tagger", run.key(settings), learner, run.shuffled(batches, None), None)
    run.save(learner.tagger)
    with torch.no_grad():
        right = [
            (learner.tagger(tokens, torch.zeros_like(some)).argmax(2) == tags)[some]
            for tokens, tags, some in _batches(learner.tagger, held, ambiguous, 2000)
        ]
    return {"ambiguous_words_right": float(torch.cat(right).float().mean())}


def _read(path: Path) -> list[Sentence]:
    sentences = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        pairs = [pair.rpartition("/") for pair in line.split()]
        if not all(token and tag in TAGS for token, _, tag in pairs):
            raise InputError(f"{path}, line {number}: each word needs /TAG, of {', '.join(TAGS)}")
        if len(pairs) > 1:
            sentences.append(([token for token, *_ in pairs], [tag for *_, tag in pairs]))
    return sentences


def _ambiguous(sentences: list[Sentence]) -> set[str]:
    """The words that are used as a verb, and also as a noun or an adjective."""
    seen: dict[str, Counter[str]] = defaultdict(Counter)
    for tokens, tags in sentences:
        for token, tag in zip(tokens, tags, strict=True):
            seen[token][tag] += 1
    kinds = ("noun", "adjective"), ("base", "present")
    return {
        token
        for token, tags in seen.items()
        if all(sum(tags[tag] for tag in kind) > 0.03 * tags.total() for kind in kinds)
    }


def _batches(tagger: Tagger, sentences: list[Sentence], hidden: set[str], size: int) -> list[Batch]:
    """Sentences of one length, with about `size` tokens in all."""
    shuffled = sorted(random.sample(sentences, len(sentences)), key=lambda one: len(one[0]))
    batches: list[Batch] = []
    for length, group in groupby(shuffled, lambda one: len(one[0])):
        same, rows = list(group), max(size // length, 1)
        tokens = torch.stack([tagger.encoded(words) for words, _ in same])
        tags = torch.tensor([[TAGS.index(tag) for tag in own] for _, own in same])
        ambiguous = torch.tensor([[word in hidden for word in words] for words, _ in same])
        batches += zip(tokens.split(rows), tags.split(rows), ambiguous.split(rows), strict=True)
    return batches
