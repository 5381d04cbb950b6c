"""Which letters spell each phone of a word: Bouselmi et al.'s discrete HMM, on `capt.hmm`."""

import os
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from capt import hmm
from capt.io import storage
from capt.languages.english.dictionary import PHONES
from capt.languages.script import Pronunciation, bare

KIND = "letters"
SYMBOLS = "abcdefghijklmnopqrstuvwxyz'"
COPIES = 3  # of each letter, so that one letter can spell several phones
UNSPELT = -3.0  # a mean log probability under which a few letters are an abbreviation
Span = tuple[int, int]


@cache
def chain(phones: int) -> hmm.Graph:
    """One state for each phone, which reads the column of its place."""
    places = np.arange(phones)
    return hmm.Graph(np.r_[places, places + 1], np.r_[places, places] + 1, np.r_[places, places])


def observations(word: str) -> list[int]:
    return [SYMBOLS.index(letter) for letter in word for _ in range(COPIES)]


def spans_of(path: Sequence[int], phones: int) -> list[Span]:
    """A letter goes to the phone that has most of its copies. A phone left with none shares."""
    copies = (path[at : at + COPIES] for at in range(0, len(path), COPIES))
    owners = [Counter(states).most_common(1)[0][0] for states in copies]
    spans = []
    for phone in range(phones):
        owned = [at for at, owner in enumerate(owners) if owner == phone]
        owned = owned or [at // COPIES for at, state in enumerate(path) if state == phone]
        spans.append((owned[0], owned[-1] + 1))
    return spans


class Letters(nn.Module):
    emission: Tensor  # (phones * symbols,) log probabilities; flat, to be stored at full precision
    stay: Tensor  # (phones,)

    def __init__(self, standard: Sequence[str] = ()) -> None:
        super().__init__()
        self.standard = frozenset(standard)  # the phone-letters pairs that pass the filter γ
        uniform = torch.zeros(len(PHONES), len(SYMBOLS)).log_softmax(1)
        self.register_buffer("emission", uniform.flatten())
        self.register_buffer("stay", torch.full((len(PHONES),), 0.7))

    def forward(self, symbols: Tensor, phones: Tensor) -> Tensor:
        """(B, T) and (B, P) -> (B, T, P) emissions. Every path enters each phone once, so they can
        carry the self-loops too.
        """
        table = self.emission.view(len(PHONES), -1) + self.stay.log()[:, None]
        return table[phones[:, None], symbols[..., None]]

    def align(self, word: str, phones: Pronunciation) -> list[Span] | None:
        """Each phone's letters, as places in the word; None if they do not spell these sounds."""
        plain = [unicodedata.normalize("NFKD", c)[0].lower()[0] for c in word.replace("’", "'")]
        places = [at for at, char in enumerate(plain) if char in SYMBOLS]
        if not 0 < len(phones) <= COPIES * len(places) or any(map(str.isdigit, word)):
            return None
        symbols = torch.tensor([observations("".join(plain[at] for at in places))])
        emissions = self(symbols, torch.tensor([[PHONES.column(phone) for phone in phones]]))
        (path,) = hmm.viterbi(chain(len(phones)), emissions)
        if len(phones) > len(places) and path.score < UNSPELT * symbols.shape[1]:
            return None
        spans = spans_of(path.labels.tolist(), len(phones))
        return [(places[a], places[b - 1] + 1) for a, b in spans]

    def save(self, folder: Path) -> None:
        config = {"standard": " ".join(sorted(self.standard))}
        storage.write_folder(folder, KIND, config, self.state_dict())

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Letters":
        with storage.open_folder(folder, KIND) as (config, weights):
            letters = cls(config["standard"].split())
            letters.load_state_dict(weights)
        return letters


@cache
def _shipped() -> Letters:
    return Letters.load(storage.SHIPPED / KIND)


@lru_cache(50_000)
def align(word: str, phones: Pronunciation) -> list[Span] | None:
    """Each phone's letters, by the shipped model."""
    return _shipped().align(word, phones)


def spelt_phones(word: str, phones: Pronunciation) -> list[str]:
    """Such as `D-ed`; the bare phone where its spelling is not a standard one."""
    names, spans = [bare(phone) for phone in phones], align(word, phones)
    if spans is None:
        return names
    pairs = (f"{name}-{word[a:b].lower()}" for name, (a, b) in zip(names, spans, strict=True))
    return [pair if pair in _shipped().standard else pair.partition("-")[0] for pair in pairs]
