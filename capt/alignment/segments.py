"""What an alignment is, and how a path through a reading graph becomes one. Times are frames."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from capt import hmm
from capt.alignment.graphs import ADDED, BEGINS_WORD, NOTHING, ReadingGraph, Unit
from capt.languages import Word


@dataclass(frozen=True)
class Segment:
    """One phone. If the path passed it by, it is empty."""

    phone: str
    start: int
    end: int


@dataclass
class AlignedWord:
    """A token of the script's word `index`, which a reader may repeat; with none, other speech."""

    index: int | None
    start: int
    end: int
    parts: list[list[Segment]] = field(default_factory=list)

    @property
    def segments(self) -> list[Segment]:
        return [segment for part in self.parts for segment in part]

    @property
    def phones(self) -> tuple[str, ...]:
        return tuple(segment.phone for segment in self.segments)

    @property
    def part_phones(self) -> list[tuple[str, ...]]:
        return [tuple(segment.phone for segment in part) for part in self.parts]

    @property
    def part_spans(self) -> list[tuple[int, int]]:
        """The first frame of each spoken word, and the one after its last."""
        return [*pairwise([self.start, *(part[0].start for part in self.parts[1:]), self.end])]

    def shifted(self, frames: int, words: int) -> "AlignedWord":
        """By so many frames, and so many places in the script."""
        parts = [
            [Segment(s.phone, s.start + frames, s.end + frames) for s in x] for x in self.parts
        ]
        index = None if self.index is None else self.index + words
        return AlignedWord(index, self.start + frames, self.end + frames, parts)

    def as_word(self) -> Word:
        """A word whose only reading is the one that was aligned."""
        reading = tuple((phones,) for phones in self.part_phones)
        return Word("", (0, 0), (reading,))


@dataclass(frozen=True)
class Alignment:
    spoken: list[AlignedWord]  # each word that was said, in order; its last time, if repeated
    extra: list[AlignedWord]  # repeats, false starts and added words
    recognised: list[Segment]  # the phones that are heard with no text to go by
    foreign: list[AlignedWord] = field(default_factory=list)  # words of another language


def spans_of(tokens: Sequence[AlignedWord]) -> Tensor:
    """(N, 2) the first frame of each, and the one after its last."""
    return torch.tensor([(token.start, token.end) for token in tokens]).view(-1, 2).long()


def words_on_path(
    reading: ReadingGraph, path: hmm.Path, frame: int = 0, word: int = 0
) -> list[AlignedWord]:
    """The words on a path in time order, for a graph that begins at this frame and word."""
    arcs = path.arcs.numpy()
    emits = reading.graph.label[arcs] >= 0
    roles, times = reading.role[arcs], frame + np.cumsum(emits) - emits
    changes = np.flatnonzero(np.diff(roles, prepend=NOTHING - 9, append=NOTHING - 9))
    groups: list[tuple[int | None, list[tuple[Unit, int, int]]]] = []
    tokens = []
    for at, following in zip(changes[:-1].tolist(), changes[1:].tolist(), strict=True):
        role, index, start = int(roles[at]), int(reading.word[arcs[at]]), int(times[at])
        if role == BEGINS_WORD:
            groups.append((word + index, []))
        elif role == ADDED:
            tokens.append(AlignedWord(None, start, start + following - at))
        elif role >= 0:
            groups[-1][1].append((reading.units[index][role], start, start + following - at))
    tokens += [AlignedWord(i, runs[0][1], runs[-1][2], _parts(runs)) for i, runs in groups]
    return sorted(tokens, key=lambda token: token.start)


def _parts(runs: list[tuple[Unit, int, int]]) -> list[list[Segment]]:
    spans = {(unit.part, unit.position): (start, end) for unit, start, end in runs}
    parts, time = [], runs[0][1]
    for index, phones in {unit.part: unit.pronunciation for unit, _, _ in runs}.items():
        time = min(start for (part, _), (start, _) in spans.items() if part == index)
        segments = []
        for position, phone in enumerate(phones):
            start, time = spans.get((index, position), (time, time))
            segments.append(Segment(phone, start, time))
        parts.append(segments)
    return parts
