"""Train the phone-to-letter HMM on the dictionary, by Baum-Welch from uniform emissions."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence
from tqdm import tqdm

from capt import hmm
from capt.lab import Run
from capt.languages.english import dictionary
from capt.languages.english.letters import COPIES, SYMBOLS, Letters, chain, observations, spans_of

Batch = tuple[list[str], Tensor, Tensor]  # words with equally many phones; (B, T) symbols; (B, P)


def train(run: Run) -> dict[str, Any]:
    letters, batches = Letters(), list(_batches())
    likelihoods = [_baum_welch(letters, batches) for _ in tqdm(range(run.cfg.model.rounds))]
    counts = _associations(letters, batches)
    letters.standard = frozenset(
        f"{phone}-{spelling}"
        for phone, spellings in counts.items()
        for spelling, count in spellings.items()
        if count >= run.cfg.model.gamma * spellings.total()  # equation 4
    )
    letters.save(run.out)
    commonest = dict(counts["UW"].most_common(8))
    return {"log_likelihood": likelihoods, "standard": len(letters.standard), "UW": commonest}


def _batches() -> Iterator[Batch]:
    by_size = defaultdict(list)
    for word in sorted(dictionary.entries(), key=len):
        for phones in dictionary.lookup(word) if re.fullmatch(f"[{SYMBOLS}]+", word) else ():
            if len(phones) <= COPIES * len(word):
                by_size[len(phones)].append((word, [*map(dictionary.PHONES.column, phones)]))
    for entries in by_size.values():
        for at in range(0, len(entries), 2000):
            words, columns = zip(*entries[at : at + 2000], strict=True)
            symbols = pad_sequence([torch.tensor(observations(word)) for word in words], True)
            yield list(words), symbols, torch.tensor(columns)


def _baum_welch(letters: Letters, batches: list[Batch]) -> float:
    """One round. Returns the log likelihood of an observation before it."""
    counts, visits = torch.full_like(letters.emission, 1e-2), torch.zeros_like(letters.stay)
    total = 0.0
    for words, symbols, phones in batches:
        lengths = [COPIES * len(word) for word in words]
        emissions = letters(symbols, phones)
        totals, occupancy, _ = hmm.expected_counts(chain(phones.shape[1]), emissions, lengths)
        cells = phones[:, None] * len(SYMBOLS) + symbols[..., None]
        counts += cells.flatten().bincount(occupancy.flatten().double(), len(counts))
        visits += phones.flatten().bincount(minlength=len(dictionary.PHONES))
        total += float(totals.sum() - letters.stay[phones].logit().sum())
    frames = counts.view(len(dictionary.PHONES), -1)
    letters.emission = frames.log().log_softmax(1).flatten()
    letters.stay = (1 - visits / frames.sum(1)).clamp(0.01, 0.99)
    return total / float(counts.sum())


def _associations(letters: Letters, batches: list[Batch]) -> dict[str, Counter[str]]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for words, symbols, phones in batches:
        lengths = [COPIES * len(word) for word in words]
        paths = hmm.viterbi(chain(phones.shape[1]), letters(symbols, phones), lengths)
        for word, columns, path in zip(words, phones.tolist(), paths, strict=True):
            spans = spans_of(path.labels.tolist(), len(columns))
            for column, (a, b) in zip(columns, spans, strict=True):
                counts[dictionary.PHONES[column]][word[a:b]] += 1
    return counts
