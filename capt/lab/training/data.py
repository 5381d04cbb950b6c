"""The recordings that a model learns from, and their scripts."""

import random
import zlib
from dataclasses import dataclass, replace
from typing import Any

from hydra.utils import instantiate
from torch import Tensor
from torch.nn import functional as F

from capt import text
from capt.alignment.graphs import UNKNOWN
from capt.audio.signal import FRAME_RATE
from capt.errors import InputError
from capt.lab.corpora import Recording, hold_out
from capt.lab.planting import as_text, with_phones
from capt.text.phones import SILENCE
from capt.text.script import Word

TRUSTED = 70  # a phone that the experts scored lower is no example of that phone


@dataclass(frozen=True)
class Splits:
    train: list[Recording]
    dev: list[Recording]
    test: list[Recording]


def read_splits(data: Any) -> Splits:
    splits = Splits([], [], [])
    for corpus in filter(None, data.corpora.values()):
        rest, test = hold_out(instantiate(corpus.reader), corpus.test_speakers)
        train, dev = hold_out(rest, corpus.dev_speakers)
        splits.train.extend(train)
        splits.dev.extend(dev)
        splits.test.extend(test)
    if not splits.train:
        raise InputError("the data holds no recordings to train on")
    return splits


def fold_of(recording: Recording, folds: int) -> int:
    """The member of the acoustic head that is not trained on this speaker."""
    return zlib.crc32(f"fold {recording.speaker}".encode()) % folds


def words_of(recording: Recording, pinned: bool = True) -> tuple[Word, ...]:
    if recording.audio is None:
        return ()
    try:
        return text.parse(recording.pinned_text if pinned else recording.text).words
    except InputError as error:
        raise InputError(f"recording {recording.id}: {error}") from None


def trusted_words(recording: Recording) -> tuple[Word, ...]:
    """Its words, with `UNKNOWN` for each phone that was said badly."""
    words = words_of(recording)
    if not recording.words:
        return words
    return tuple(
        with_phones(
            word,
            [
                p if s >= TRUSTED else UNKNOWN
                for p, s in zip(word.phones, rated.phone_scores, strict=True)
            ],
        )
        for word, rated in zip(words, recording.words, strict=True)
    )


def cut_excerpts(
    recordings: list[Recording], alignments: dict[str, dict[str, Tensor]], count: int
) -> list[Recording]:
    """Clips of a few words, in silence: the encoder hears those unlike whole sentences."""
    rng = random.Random(0)
    sources = [r for r in recordings if not r.words and len(alignments[r.id]["spans"]) > 3]
    clips = []
    for item in rng.sample(sources, min(len(sources), count // 5)):
        words, spans = words_of(item), alignments[item.id]["spans"].tolist()
        offset = item.excerpt[0] if item.excerpt else 0.0
        # A word's length stands for how likely it is to be practised alone.
        weights = [min(end - start, 20) ** 2 for start, end in spans]
        for first in sorted(set(rng.choices(range(len(words)), weights, k=5))):
            last = min(first + rng.choice([0, 0, 0, 1, 2]), len(words) - 1)
            if spans[last][1] - spans[first][0] >= 8:
                clip = replace(
                    item,
                    id=f"{item.id}@{first}-{last}",
                    text=as_text(words[first : last + 1]),
                    excerpt=(
                        offset + spans[first][0] / FRAME_RATE,
                        offset + spans[last][1] / FRAME_RATE,
                    ),
                    padding=(rng.choice([0, 0.1, 0.3, 0.8]), rng.choice([0, 0.1, 0.3, 0.8])),
                )
                clips.append(clip)
    return clips


def first_labels(
    item: Recording,
    sources: dict[str, Recording],
    alignments: dict[str, dict[str, Tensor]],
    frames: int,
) -> Tensor:
    """(frames,) the first alignment of a recording, or the part of it that an excerpt holds."""
    if item.id in alignments:
        return alignments[item.id]["labels"]
    assert item.excerpt is not None
    source = sources[item.id.rpartition("@")[0]]
    start, end = (round((t - (source.excerpt or (0.0,))[0]) * FRAME_RATE) for t in item.excerpt)
    padding = (round(item.padding[0] * FRAME_RATE), frames)
    return F.pad(alignments[source.id]["labels"][start:end], padding, value=SILENCE)[:frames]
