"""Aligned syllables, with all that a tone's shape depends on."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from capt.alignment.segments import Take
from capt.text.phones import COLUMN, INITIALS, SILENCE
from capt.text.script import Syllable, Word

TONES = 5
IN_WORD, WORD_EDGE, PAUSE = range(3)  # what lies between two syllables
SHORTEST_PAUSE = 6  # frames; a stop's closure is shorter


class Said(NamedTuple):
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
        """The usual tone first. Sandhi does not have to reach across a pause."""
        tones = [tone for reading in self.readings for tone in reading.spoken]
        tones += [reading.tone for reading in self.readings if self.after == PAUSE]
        return tuple(dict.fromkeys(tones))


def syllables(takes: Sequence[Take], words: Sequence[Word]) -> list[Said]:
    gaps = [PAUSE, *(_between(a, b, words) for a, b in pairwise(takes)), PAUSE]
    return [_said(take, words[take.word or 0], *gaps[i : i + 2]) for i, take in enumerate(takes)]


def _between(first: Take, second: Take, words: Sequence[Word]) -> int:
    if second.start - first.end >= SHORTEST_PAUSE:
        return PAUSE
    return IN_WORD if words[first.word or 0].joined else WORD_EDGE


def _said(take: Take, word: Word, before: int, after: int) -> Said:
    phones = tuple(segment.phone for segment in take.segments)
    has_initial = phones[0] in INITIALS
    middle = take.segments[1].start if has_initial else take.start
    return Said(
        COLUMN[phones[0]] if has_initial else SILENCE,
        COLUMN[phones[has_initial]],
        take.start,
        middle if middle < take.end else take.start,
        take.end,
        before,
        after,
        tuple(s for s in word.syllables if phones in s.variants) or word.syllables,
    )
