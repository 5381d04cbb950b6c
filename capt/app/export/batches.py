"""Look up in a text's tables what `scoring` reads from the aligned words, for each of its steps."""

from typing import NamedTuple

import torch
from torch import Tensor

from capt.acoustic import Frames
from capt.alignment import Text
from capt.alignment.syllables import SHORTEST_PAUSE, Expected
from capt.app.export.search import Found
from capt.app.export.tables import Tables
from capt.backend import groups
from capt.scoring import chunks
from capt.scoring.phones import Phones
from capt.scoring.stress.features import Syllables

ROUNDS = 5  # of cutting chunks in two, after which a rare long passage still has a long one


class Batch(NamedTuple):
    """A recording's chunks, as `Network.score` takes them, and its P phones in a row."""

    frames: Frames
    lengths: Tensor
    text: Text
    extra: Tensor
    unit: Tensor  # (P,)
    chunk: Tensor  # (P,) the row of the batch that each is in
    place: Tensor  # (P,) and its place there
    rows: Tensor  # (B, most) the reverse, with -1 in padding
    spans: Tensor  # (B, 2) frames


def batch_of(frames: Frames, found: Found, text: Tables) -> Batch:
    """As `chunks.excerpts`. If no word was found, it holds the first unit."""
    unit, length = groups.chosen(groups.or_first(found.aligned)), frames.onsets.shape[0]
    own = groups.taken(text.units, unit)
    chunk, spans = _chunks(own.word, found, text)
    spans = chunks.with_margins(spans, length)
    rows = groups.rows_of(groups.sums(torch.ones_like(chunk), chunk, spans.shape[0]))
    part = groups.run_numbers(groups.changes(own.variant))
    fields = (
        own.column[rows],
        own.stress[rows],
        part[rows] - part[rows[:, :1]],
        own.before_break[rows],
    )
    start, end = spans.split(1, 1)
    seen = start + torch.arange(groups.largest(end - start))
    extra = groups.covered(found.others.spans, length)
    seen = seen.minimum(end - 1)
    return Batch(
        *(groups.taken(frames, seen), (end - start)[:, 0]),
        *(Text(*(field * (rows >= 0) for field in fields)), _unpadded(extra[seen], end - start)),
        *(unit, chunk, groups.places(unit) - rows[:, 0][chunk], rows, spans),
    )


def _unpadded(marked: Tensor, lengths: Tensor) -> Tensor:
    return marked & (torch.arange(marked.shape[1]) < lengths)


def _chunks(word: Tensor, found: Found, text: Tables) -> tuple[Tensor, Tensor]:
    """For the words (P,) of the phones: the chunk of each, and the chunks' frames (B, 2)."""
    is_first = groups.changes(word)
    spoken, owner = word[groups.chosen(is_first)], groups.run_numbers(is_first)
    spans, sizes = found.spans[spoken], groups.sums(torch.ones_like(word), owner, spoken.shape[0])
    begins = groups.places(spoken) == 0
    for _ in range(ROUNDS):
        begins = chunks.cut_again(begins, spans, sizes, text.words.allowed[spoken] > 0)
    first = groups.chosen(begins)
    last = groups.later(first, 0) - 1
    return groups.run_numbers(begins)[owner], torch.stack([spans[first, 0], spans[last, 1]], 1)


def syllables(unit: Tensor, phones: Phones, text: Tables) -> tuple[Syllables, Tensor]:
    """As `Syllables.of` the aligned groups; and whether there is one, and not just a stand-in."""
    own = groups.taken(text.units, unit)
    begins, size = own.syllable > 0, groups.count(unit)
    last = groups.soonest(own.variant != groups.later(own.variant, -1))
    is_joined = (own.before_break == 0) & (phones.chunk == groups.later(phones.chunk, -1))
    following = (groups.later(own.digits, 0) * is_joined)[last]
    number = groups.run_numbers(begins)
    place = number - number[groups.latest(groups.changes(own.word))]
    is_judged = begins & (own.group >= 0)
    at = groups.chosen(groups.or_first(is_judged))
    word, group = own.word[at], own.group[at]
    found = Syllables(
        start=at,
        vowel=groups.soonest(own.nucleus > 0).minimum(size - 1)[at],
        end=groups.soonest(groups.later(begins, True))[at] + 1,
        place=place[at],
        begins=groups.changes(word) | (group != groups.earlier(group, -1)),
        usual=own.usual[at] > 0,
        accepted=text.stresses[unit[at], following[at]],
    )
    return found, is_judged.any()


def tones(unit: Tensor, at: Tensor, found: Found, text: Tables) -> Expected:
    """As `Expected.of` the syllables `at` (S,), given the aligned units (P,)."""
    own, words = groups.taken(text.units, unit), found.said.shape[0]
    start, end = found.unit_spans[unit].unbind(1)
    final = start.where(end > 0, groups.earlier(end, 0)) * own.final  # a dropped one has no start
    start, end = found.spans[at].unbind(1)
    middle = groups.maxima(final, own.word, words, 0)[at].maximum(start)
    before_pause = groups.later(start, 2**30) - end >= SHORTEST_PAUSE
    accepted = text.tones[groups.maxima(unit, own.word, words, 0)[at], before_pause.long()]
    edges = torch.stack([start, middle.where(middle < end, start), end], 1)
    return Expected(edges.float(), before_pause, accepted)
