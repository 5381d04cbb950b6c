"""The stress network's inputs. They do not include the expected stress."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import torch
from torch import Tensor

from capt.alignment import AlignedWord
from capt.audio.pitch import STEPS
from capt.audio.prosody import Tracks, quantiles
from capt.backend import groups
from capt.languages import Language, Words
from capt.languages.syllables import StressGroup, stress_groups
from capt.scoring.phones import Phones

# Where a syllable is sampled: 0 to 1 is its onset, 1 to 2 its vowel, and 2 to 3 its coda.
INSIDE = (1 / 6, 1 / 2, 5 / 6, *(1 + (n + 0.5) / 8 for n in range(8)), 13 / 6, 5 / 2, 17 / 6)
OUTSIDE = (1.0, 3.0, 6.0, 10.0)  # and frames before it and after it
ENCODED = (0.5, 1.25, 1.75, 2.5)
POINTS, VOWEL, NUMBERS = len(INSIDE) + 2 * len(OUTSIDE), slice(3, 11), 8
LONGEST_PAUSE = 15  # frames; more says no more


class AlignedGroup(NamedTuple):
    word: int  # in the script
    offset: int  # the place of the word's first phone among the recording's
    group: StressGroup


class Syllables(NamedTuple):
    """Each field is (S,), the syllables of one group after another."""

    start: Tensor  # these three are places among the recording's phones
    vowel: Tensor
    end: Tensor
    place: Tensor  # among the syllables of its written word
    begins: Tensor  # whether it is the first of its group
    usual: Tensor  # these two say whether it is among those of its `StressGroup`
    accepted: Tensor

    @classmethod
    def of(cls, found: Sequence[AlignedGroup]) -> "Syllables":
        rows = [
            (*(offset + x for x in own), first + at, not at, at in usual, at in accepted)
            for _, offset, (first, syllables, usual, accepted) in found
            for at, own in enumerate(syllables)
        ]
        table = torch.tensor(rows).T
        return cls(*table[:4], *table[4:].bool())

    @property
    def sizes(self) -> Tensor:
        """(G,) of the groups."""
        after = groups.later(groups.soonest(self.begins), 2**30).minimum(groups.count(self.begins))
        return (after - groups.places(after))[groups.chosen(self.begins)]


class StressFeatures(NamedTuple):
    """Each field starts with (S,), the syllables of one group after another."""

    contours: Tensor  # (POINTS, 5) semitones from the median times voicing, voicing, and levels
    lengths: Tensor  # (3,) frames of the onset, the vowel and the coda
    vowels: Tensor
    numbers: Tensor
    encoded: Tensor  # (ENCODED, layers, width)


def aligned_groups(
    chunks: Sequence[Sequence[AlignedWord]], words: Words, language: Language
) -> Iterator[AlignedGroup]:
    pairs = [pair for x in chunks for pair in zip(x, [*x[1:], None], strict=True)]
    offsets = accumulate((len(aligned.segments) for aligned, _ in pairs), initial=0)
    for (aligned, after), offset in zip(pairs, offsets, strict=False):
        index = aligned.index or 0
        following = after.part_phones[0] if after and not words[index].before_break else ()
        found = stress_groups(words[index], aligned.part_phones, following, language)
        yield from (AlignedGroup(index, offset, group) for group in found)


def edges_of(syllables: Syllables, phones: Phones) -> Tensor:
    """(S, 4) frames: the start of each, of its vowel and of its coda; and its end."""
    start, end = phones.times[:2]
    first, vowel, last = syllables.start, syllables.vowel, syllables.end - 1
    return torch.stack([start[first], start[vowel], end[vowel], end[last]], 1)


def _numbers(syllables: Syllables, phones: Phones) -> Tensor:
    """(S, NUMBERS) its place, its consonants, its chunk's pace and words, and the gaps beside its
    group.
    """
    (start, end), chunk = phones.times[:2], phones.chunk
    counted = end - start, torch.ones_like(end), groups.changes(phones.word)
    length, size, words = (groups.sums(x, chunk, chunk.shape[0])[chunk].float() for x in counted)
    pace, company = (length / size).clamp(min=1).log() - 1.5, words.log().clamp(max=2) - 1
    before = (start - groups.earlier(end, 0)).where(
        chunk == groups.earlier(chunk, -1), LONGEST_PAUSE
    )
    after = groups.later(before, LONGEST_PAUSE)
    a, b, c, _, begins = syllables[:5]
    ends = groups.later(begins, True)
    gaps = before[a[groups.latest(begins)]], after[c[groups.soonest(ends)] - 1]
    around = pace[a], company[a], *(x.clamp(0, LONGEST_PAUSE).log1p() / 2 for x in gaps)
    return torch.stack([x.float() for x in (begins, ends, b - a, c - b - 1, *around)], 1)


def features_of(
    syllables: Syllables, phones: Phones, encoded: Tensor, tracks: Tracks
) -> StressFeatures:
    """From a recording's `encoded` features (T, layers, width)."""
    edges, numbers = edges_of(syllables, phones), _numbers(syllables, phones)
    vowels = phones.column[syllables.vowel]
    outside = torch.tensor(OUTSIDE)
    inside, pieces = (_between(edges.T, torch.tensor(at)).T for at in (INSIDE, ENCODED))
    times = torch.cat([inside, edges[:, :1] - outside, edges[:, 3:] + outside], 1)
    median = quantiles(tracks.semitones, tracks.voicing, 0.5)
    height = (tracks.semitones - median).clamp(-12, 12) * tracks.voicing
    contours = torch.cat([torch.stack([height, tracks.voicing], 1), tracks.levels], 1)
    sampled = _between(contours, times * STEPS - 0.5)
    return StressFeatures(
        sampled, edges.diff(dim=1), vowels, numbers, _between(encoded, pieces - 0.5).half()
    )


def _between(values: Tensor, places: Tensor) -> Tensor:
    """The rows of `values`, interpolated at `places`, which need not be whole nor inside."""
    places = places.clamp(min=0).minimum(groups.count(values) - 1)
    share = places.frac().view(*places.shape, *[1] * (values.dim() - 1))
    return values[places.floor().long()].float().lerp(values[places.ceil().long()].float(), share)
