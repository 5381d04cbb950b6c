"""The stress network's inputs. They do not include the expected stress."""

from collections.abc import Iterator, Sequence
from math import log
from typing import TYPE_CHECKING, NamedTuple

import torch
from torch import Tensor

from capt.audio.pitch import STEPS
from capt.audio.prosody import Tracks, quantiles
from capt.languages import Language, Words
from capt.languages.syllables import StressGroup, stress_groups

if TYPE_CHECKING:
    from capt.scoring.chunks import Scored

# Where a syllable is sampled: 0 to 1 is its onset, 1 to 2 its vowel, and 2 to 3 its coda.
INSIDE = (1 / 6, 1 / 2, 5 / 6, *(1 + (n + 0.5) / 8 for n in range(8)), 13 / 6, 5 / 2, 17 / 6)
OUTSIDE = (1.0, 3.0, 6.0, 10.0)  # and frames before it and after it
ENCODED = (0.5, 1.25, 1.75, 2.5)
POINTS, VOWEL, NUMBERS = len(INSIDE) + 2 * len(OUTSIDE), slice(3, 11), 8
LONGEST_PAUSE = 15  # frames; more says no more


class AlignedGroup(NamedTuple):
    word: int  # in the script
    group: StressGroup
    edges: Tensor  # (syllables, 4) frames: the start of each, of its vowel and its coda; its end
    vowels: Tensor  # (syllables,) columns
    numbers: Tensor  # (syllables, NUMBERS) its place, its consonants, and the speech around


class StressFeatures(NamedTuple):
    """Each field starts with (S,), the syllables of one group after another."""

    contours: Tensor  # (POINTS, 5) semitones from the median times voicing, voicing, and levels
    lengths: Tensor  # (3,) frames of the onset, the vowel and the coda
    vowels: Tensor
    numbers: Tensor
    encoded: Tensor  # (ENCODED, layers, width)


def aligned_groups(
    scored: Sequence["Scored"], words: Words, language: Language
) -> list[AlignedGroup]:
    return [group for chunk in scored for group in _chunk_groups(chunk, words, language)]


def _chunk_groups(scored: "Scored", words: Words, language: Language) -> Iterator[AlignedGroup]:
    starts, ends = ((scored.start + x[0]).tolist() for x in scored.estimates.times[:2])
    pace = log(max((sum(ends) - sum(starts)) / len(starts), 1)) - 1.5
    company = min(log(len(scored.chunk)), 2.0) - 1
    befores, afters = [-LONGEST_PAUSE + starts[0], *ends], [*starts, ends[-1] + LONGEST_PAUSE]
    for (aligned, rows), after in zip(scored.rows(), [*scored.chunk[1:], None], strict=True):
        index, parts = aligned.index or 0, aligned.part_phones
        following = after.part_phones[0] if after and not words[index].before_break else ()
        for group in stress_groups(words[index], parts, following, language):
            places = [[rows.start + at for at in syllable] for syllable in group.syllables]
            first, last = places[0][0], places[-1][2]
            gaps = starts[first] - befores[first], afters[last] - ends[last - 1]
            around = [pace, company, *(log(1 + min(max(x, 0), LONGEST_PAUSE)) / 2 for x in gaps)]
            numbers = [[a == first, c == last, b - a, c - b - 1, *around] for a, b, c in places]
            edges = torch.tensor(
                [[starts[a], starts[b], ends[b], ends[c - 1]] for a, b, c in places]
            )
            vowels = scored.text.phone[0, [vowel for _, vowel, _ in places]]
            yield AlignedGroup(index, group, edges, vowels, torch.tensor(numbers))


def features_of(groups: Sequence[AlignedGroup], encoded: Tensor, tracks: Tracks) -> StressFeatures:
    """From a recording's `encoded` features (T, layers, width)."""
    edges, vowels, numbers = (torch.cat(field) for field in list(zip(*groups, strict=True))[2:])
    outside = torch.tensor(OUTSIDE)
    inside, pieces = (_between(edges.T, torch.tensor(at)).T for at in (INSIDE, ENCODED))
    times = torch.cat([inside, edges[:, :1] - outside, edges[:, 3:] + outside], 1)
    median = quantiles(tracks.semitones, tracks.voicing, 0.5)
    height = (tracks.semitones - median).clamp(-12, 12) * tracks.voicing
    contours = torch.column_stack([height, tracks.voicing, tracks.levels])
    sampled = _between(contours, times * STEPS - 0.5)
    return StressFeatures(
        sampled, edges.diff(dim=1), vowels, numbers, _between(encoded, pieces - 0.5).half()
    )


def _between(values: Tensor, places: Tensor) -> Tensor:
    """The rows of `values`, interpolated at `places`, which need not be whole nor inside."""
    places = places.clamp(0, len(values) - 1)
    share = places.frac().view(*places.shape, *[1] * (values.dim() - 1))
    return values[places.floor().long()].float().lerp(values[places.ceil().long()].float(), share)


def rows_of(sizes: Tensor) -> Tensor:
    """(G,) syllables in each group -> (G, most) their rows of the features, and -1 in padding."""
    places = torch.arange(int(sizes.max()))
    return (places + (sizes.cumsum(0) - sizes)[:, None]).masked_fill(places >= sizes[:, None], -1)
