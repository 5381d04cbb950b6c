"""Aligned syllables, with all that a tone's shape depends on."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor

from capt.alignment import AlignedWord
from capt.languages import SILENCE, Pronunciation, Word, Words
from capt.languages.mandarin.pinyin import INITIALS, PHONES
from capt.languages.script import Syllable

TONES = 5
IN_WORD, WORD_EDGE, PAUSE = range(3)  # what lies between two syllables
SHORTEST_PAUSE = 6  # frames; a stop's closure is shorter


class AlignedSyllable(NamedTuple):
    """One spoken syllable. Phones are columns, with `SILENCE` for none; times are frames."""

    initial: int
    final: int
    start: int
    middle: int  # where the final begins
    end: int
    before: int
    after: int
    readings: tuple[Syllable, ...]  # those that have the sounds which were aligned

    @property
    def accepted(self) -> tuple[int, ...]:
        return accepted_tones(self.readings, self.after == PAUSE)


class Expected(NamedTuple):
    """What the judge needs of S syllables."""

    edges: Tensor  # (S, 3) frames: the start, that of the final, and the end
    before_pause: Tensor  # (S,)
    accepted: Tensor  # (S, TONES)

    @classmethod
    def of(cls, said: Sequence[AlignedSyllable]) -> "Expected":
        return cls(
            torch.tensor([[one.start, one.middle, one.end] for one in said]).float(),
            torch.tensor([one.after == PAUSE for one in said]),
            torch.tensor([as_flags(one.accepted) for one in said]),
        )


def as_flags(tones: Sequence[int]) -> list[bool]:
    return [tone in tones for tone in range(1, TONES + 1)]


def accepted_tones(readings: Sequence[Syllable], before_pause: bool) -> tuple[int, ...]:
    """The usual tone first. Sandhi does not have to reach across a pause."""
    tones = [tone for reading in readings for tone in reading.spoken]
    tones += [reading.tone for reading in readings if before_pause]
    return tuple(dict.fromkeys(tones))


def syllables(tokens: Sequence[AlignedWord], words: Words) -> list[AlignedSyllable]:
    gaps = [PAUSE, *(_between(a, b, words) for a, b in pairwise(tokens)), PAUSE]
    return [_said(x, words[x.index or 0], *gaps[i : i + 2]) for i, x in enumerate(tokens)]


def _between(first: AlignedWord, second: AlignedWord, words: Words) -> int:
    if second.start - first.end >= SHORTEST_PAUSE:
        return PAUSE
    return IN_WORD if words[first.index or 0].joined else WORD_EDGE


def final_of(phones: Pronunciation) -> int:
    """The place of a syllable's final."""
    return int(phones[0] in INITIALS)


def _said(aligned: AlignedWord, word: Word, before: int, after: int) -> AlignedSyllable:
    phones = aligned.phones
    has_initial = final_of(phones)
    middle = aligned.segments[1].start if has_initial else aligned.start
    initial = PHONES.column(phones[0]) if has_initial else SILENCE
    final = PHONES.column(phones[has_initial])
    times = aligned.start, middle if middle < aligned.end else aligned.start, aligned.end
    return AlignedSyllable(initial, final, *times, before, after, word.syllables_said(phones))
