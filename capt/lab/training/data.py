"""The recordings that a model learns from, and their scripts."""

import logging
import random
import zlib
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch
from hydra.utils import instantiate
from torch import Tensor
from torch.nn import functional as F

from capt import languages
from capt.alignment import Network, text_network
from capt.audio import FRAME_RATE, Excerpt
from capt.errors import InputError
from capt.lab import FeatureCache, Recording, fixed_sample
from capt.lab.corpora import Folds, Recordings, hold_out, hold_out_share, other_voices
from capt.lab.planting import as_text, with_phones
from capt.languages import SILENCE, UNKNOWN, Language, Word, bare
from capt.languages.lexicon import UnknownWordError

log = logging.getLogger(__name__)
RARE = 20  # times that a phone is said
TRUSTED = 90  # a phone that the experts scored lower is no example of that phone
CLIPS_EACH, SHORTEST_CLIP, PADDINGS = 8, 7, (0, 0.1, 0.2, 0.3, 0.6)  # a recording; frames; seconds
Alignments = dict[str, dict[str, Tensor]]  # by recording: frames' `labels` and words' `spans`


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


def read_splits(data: Any) -> Splits:
    splits, code = Splits([], [], []), language_of_data(data).code
    for name, corpus in ((name, corpus) for name, corpus in data.corpora.items() if corpus):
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
    """Hold out whole speakers, and then a share of the remaining speakers' recordings."""
    recordings = [replace(r, language=r.language or language) for r in instantiate(corpus.reader)]
    rest, test = hold_out(recordings, corpus.get("test_speakers", 0))
    rest, dev = hold_out(rest, corpus.get("dev_speakers", 0))
    rest, more_test = hold_out_share(rest, corpus.get("test_share", 0), "test")
    train, more_dev = hold_out_share(rest, corpus.get("dev_share", 0), "dev")
    return Splits(train, dev + more_dev, test + more_test)


def readable(recording: Recording) -> bool:
    """Whether all its words are in its language, and in the dictionary if that cannot guess."""
    return not _fault(recording)


def _fault(recording: Recording) -> str:
    try:
        return recording.text if any(word.foreign for word in words_of(recording)) else ""
    except UnknownWordError as error:
        return str(error)


def folds_of(recordings: Recordings, members: int) -> Folds:
    names = {item.speaker for item in recordings if item.audio}
    lots = {name: zlib.crc32(f"fold {name}".encode()) for name in names}
    if len(names) < 10 * members:  # too few for chance to fill every fold
        lots = {name: rank for rank, name in enumerate(sorted(names, key=lots.__getitem__))}
    return {name: lot % members for name, lot in lots.items()} if members > 1 else {}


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


def cut_excerpts(recordings: Recordings, alignments: Alignments, count: int) -> Recordings:
    """Clips of a sound or a few words, in silence: the encoder hears those unlike sentences."""
    rng = random.Random(0)
    sources = [r for r in recordings if not r.words and len(alignments[r.id]["spans"]) > 3]
    clips = []
    for item in rng.sample(sources, min(len(sources), count // CLIPS_EACH)):
        offset, _, channel = item.part
        for (start, end), words in _clips(item, alignments[item.id], rng).items():
            excerpt = Excerpt(offset + start / FRAME_RATE, offset + end / FRAME_RATE, channel)
            padding = (rng.choice(PADDINGS), rng.choice(PADDINGS))
            name = f"{item.id}@{start}-{end}+{padding}"
            clips.append(replace(item, id=name, text=words, excerpt=excerpt, padding=padding))
    return clips


def _clips(
    item: Recording, alignment: dict[str, Tensor], rng: random.Random
) -> dict[tuple[int, int], str]:
    words, spans = words_of(item), alignment["spans"].tolist()
    language = languages.get(item.language)
    # A word's length stands for how likely it is to be practised alone.
    weights = [min(end - start, 20) ** 2 + 1 for start, end in spans]
    clips = {}
    for first in rng.choices(range(len(words)), weights, k=CLIPS_EACH):
        last = min(first + rng.choice([0, 0, 0, 0, 1, 2]), len(words) - 1)
        clips[spans[first][0], spans[last][1]] = as_text(words[first : last + 1], language)
    phones, lengths = alignment["labels"].unique_consecutive(return_counts=True)
    longest = (lengths * (phones != SILENCE)).argsort(descending=True)
    held = longest[rng.randrange(min(3, len(phones)))]
    if phones[held] != SILENCE and not words[0].syllables:
        start = int(lengths[:held].sum())
        clips[start, start + int(lengths[held])] = f"[sound]({language.phones[int(phones[held])]})"
    return {span: words for span, words in clips.items() if span[1] - span[0] >= SHORTEST_CLIP}


def first_labels(
    item: Recording, sources: dict[str, Recording], alignments: Alignments, frames: int
) -> Tensor:
    """(frames,) the first alignment of a recording, or the part of it that an excerpt holds."""
    if item.id in alignments:
        return alignments[item.id]["labels"]
    assert item.excerpt is not None
    source = sources[item.id.rpartition("@")[0]]
    offset = source.part.start
    start, end = (round((seconds - offset) * FRAME_RATE) for seconds in item.part[:2])
    padding = (round(item.padding[0] * FRAME_RATE), frames)
    return F.pad(alignments[source.id]["labels"][start:end], padding, value=SILENCE)[:frames]
