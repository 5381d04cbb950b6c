"""The recordings that a model learns from, and their scripts."""

import logging
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch
from hydra.utils import instantiate
from torch import Tensor

from capt import languages
from capt.alignment import ANY, Network, text_network
from capt.errors import InputError
from capt.lab import FeatureCache, Recording, fixed_sample
from capt.lab.corpora import Recordings, hold_out, hold_out_share, other_voices
from capt.lab.planting import with_phones
from capt.languages import SILENCE, UNKNOWN, Language, Word, bare
from capt.languages.lexicon import UnknownWordError

log = logging.getLogger(__name__)
RARE = 20  # times that a phone is said
TRUSTED = 90  # a phone that the experts scored lower is no example of that phone
# A phone's word, its part of that word, its name, and when it starts and ends in steps of 10 ms.
AlignedPhone = tuple[int, int, str, int, int]
Alignments = dict[str, list[AlignedPhone]]  # by recording


@dataclass(frozen=True)
class Splits:
    train: Recordings
    dev: Recordings
    test: Recordings


def language_of_data(data: Any) -> Language:
    """`data.language`: one that capt ships, or a new one with its `data.dictionary`."""
    if data.get("dictionary"):
        return languages.from_dictionary(str(data.language), Path(data.dictionary))
    if data.language not in languages.SHIPPED:
        raise InputError(f"the language {data.language} needs data.dictionary, a file of IPA")
    return languages.get(data.language)


def read_splits(data: Any, section: str = "corpora") -> Splits:
    splits, code = Splits([], [], []), language_of_data(data).code
    for name, corpus in ((name, corpus) for name, corpus in data[section].items() if corpus):
        parts = split_corpus(corpus, code)
        if other := next((r.language for r in parts.train if r.language != code), None):
            raise InputError(f"the corpus {name} is in {other}, but data.language is {code}")
        train, dev = ([r for r in part if readable(r)] for part in (parts.train, parts.dev))
        if left_out := len(parts.train) + len(parts.dev) - len(train) - len(dev):
            cause = next(filter(None, map(_fault, parts.train + parts.dev)))
            log.warning("Leaving out %d recordings with unknown words, as in %s", left_out, cause)
        splits.train.extend(train + other_voices(train, corpus.get("voices", 0)))
        splits.dev.extend(dev)
        splits.test.extend(parts.test)
    if not splits.train:
        raise InputError("the data holds no recordings to train on")
    if data.get("dictionary"):
        said = Counter(bare(p) for r in splits.train for word in words_of(r) for p in word.phones)
        if rare := " ".join(p for p in languages.get(code).phones.names[1:] if said[p] < RARE):
            log.warning("These phones are said under %d times, too few to judge: %s", RARE, rare)
    return splits


def split_corpus(corpus: Any, language: str = "") -> Splits:
    """Hold out whole speakers, and then a share of the remaining speakers' recordings. At `most`
    so many are left to train on.
    """
    recordings = [replace(r, language=r.language or language) for r in instantiate(corpus.reader)]
    rest, test = hold_out(recordings, corpus.get("test_speakers", 0))
    rest, dev = hold_out(rest, corpus.get("dev_speakers", 0))
    rest, more_test = hold_out_share(rest, corpus.get("test_share", 0), "test")
    train, more_dev = hold_out_share(rest, corpus.get("dev_share", 0), "dev")
    if most := corpus.get("most"):
        train = sorted(fixed_sample(train, most), key=lambda item: item.id)
    return Splits(train, dev + more_dev, test + more_test)


def readable(recording: Recording) -> bool:
    """Whether all its words are in its language, and in the dictionary if that cannot guess."""
    return not _fault(recording)


def _fault(recording: Recording) -> str:
    try:
        return recording.text if any(word.foreign for word in words_of(recording)) else ""
    except UnknownWordError as error:
        return str(error)


def words_of(recording: Recording, pinned: bool = True) -> tuple[Word, ...]:
    if recording.audio is None:
        return ()
    try:
        text = recording.pinned_text if pinned else recording.text
        return languages.parse(text, recording.language).words
    except InputError as error:
        raise type(error)(f"recording {recording.id}: {error}") from None


def network_of(recording: Recording) -> Network:
    """The network for a recording's forced alignment."""
    return text_network(words_of(recording), languages.get(recording.language).phones)


def trusted_words(recording: Recording) -> tuple[Word, ...]:
    """Its words, with `UNKNOWN` for each phone that was said badly."""
    words = words_of(recording)
    if not recording.words:
        return words
    trusted = []
    for word, rated in zip(words, recording.words, strict=True):
        marked = zip(word.phones, rated.phone_scores, strict=True)
        trusted.append(with_phones(word, [p if mark >= TRUSTED else UNKNOWN for p, mark in marked]))
    return tuple(trusted)


def sample_frames(cache: FeatureCache, recordings: Recordings) -> Tensor:
    """(N, layers, width), from up to 400 recordings."""
    chosen = fixed_sample(recordings, 400)
    return torch.cat([cache.get(item)[:: 1 + len(chosen) // 100].clone() for item in chosen])


def first_labels(item: Recording, aligned: Alignments, frames: int) -> Tensor:
    """(frames,) each one's phone in the first alignment, or `ANY` if that was said badly."""
    labels, phones = torch.full((frames,), SILENCE), languages.get(item.language or "en").phones
    marks = [mark for word in item.words for mark in word.phone_scores]
    for at, (_, _, phone, start, end) in enumerate(aligned.get(item.id, ())):
        is_trusted = not marks or marks[at] >= TRUSTED
        labels[start // 2 : end // 2] = phones.column(phone) if is_trusted else ANY
    return labels
