"""Lay a reading's verdicts out as the rows of a result, as `scoring.verdicts` does in objects."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from capt.alignment.graphs import ADDED
from capt.app.export.search import Found
from capt.app.export.tables import Tables
from capt.audio import FRAME_RATE
from capt.backend import groups
from capt.scoring import sounds
from capt.scoring.pauses import Timeline
from capt.scoring.tones.verdict import POINTS
from capt.scoring.words import Verdicts

OK, MISPRONOUNCED, OMITTED, INSERTED = range(4)


class Rows(NamedTuple):
    """The `word_rows` of docs/export.md, the phones for `split_phones`, and the words' times."""

    words: Tensor
    phones: Tensor
    line: Timeline


def entries(
    verdicts: Verdicts, unit: Tensor, found: Found, text: Tables, spelt: Tensor, stress: float
) -> Rows:
    """`unit` is that of each of the verdicts' phones. `spelt` (phones, phones) says which sounds
    can be written after which, and `stress` is that score of an inserted word.
    """
    # The W written words come first, and then the K other tokens, until they are put in order.
    written = _written(verdicts, unit, found, text)
    inserted, is_listed = _inserted(found, spelt, written.words.shape, stress)
    words = torch.cat([written.words, inserted.words])
    line = Timeline(*(torch.cat(pair) for pair in zip(written.line, inserted.line, strict=True)))
    order = _order(written.line.start, found, is_listed)
    phones = torch.cat([written.phones, inserted.phones])
    entry = groups.maxima(groups.places(order), order, words.shape[0], -1)[phones[:, 0].long()]
    phones = torch.cat([entry[:, None].float(), phones[:, 1:]], 1)[groups.chosen(entry >= 0)]
    return Rows(words[order], phones, groups.taken(line, order))


def split_phones(phones: Tensor, nearest: Tensor) -> tuple[Tensor, Tensor]:
    """The `phone_rows` and the `accent_rows`. `nearest` has a phone's column for each class."""
    word, unit, status, sound, score, start, end, nativeness, accented = phones.unbind(1)
    rows = _columns(word, unit, status, nearest[sound.long()], score, start, end)
    return rows, _columns(sound, nativeness, accented)


def _order(start: Tensor, found: Found, is_listed: Tensor) -> Tensor:
    """An extra token comes just before the first written word that was said after it."""
    word, token, size = groups.places(start), groups.places(is_listed), groups.count(is_listed)
    is_later = ~start.isnan() & (found.spans[:, 0] > found.others.start[:, None])
    following = word.where(is_later, groups.count(word)).amin(1)
    keys = torch.cat([(size + 1) * word + size, (size + 1) * following + token])
    order = keys.argsort()
    return order[groups.chosen(F.pad(is_listed, (word.shape[0], 0), value=True)[order])]


def _written(verdicts: Verdicts, unit: Tensor, found: Found, text: Tables) -> Rows:
    marks, own, size = verdicts.marks, verdicts.sounds, found.said.shape[0]
    is_foreign, word = text.words.size == 0, verdicts.phones.word[own.place]
    is_said = marks.said | (found.said & is_foreign)
    times = torch.stack([marks.start, marks.end], 1).float().where(marks.said[:, None], found.spans)
    times = (times / FRAME_RATE).where(is_said[:, None], torch.nan)
    status = (marks.wrong & marks.said).long().where(is_said, OMITTED)
    scores = torch.stack(marks[-3:], 1).where(marks.said[:, None], torch.nan)
    columns = [_columns(groups.places(status), status), times, scores]
    words = torch.cat([*columns, _stress(verdicts), _tones(verdicts, text)], 1)
    is_added, is_timed = own.status == sounds.INSERTED, own.status != sounds.DELETED
    start, end = ((x.float() / FRAME_RATE).where(is_timed, torch.nan) for x in (own.start, own.end))
    phones = _columns(word, unit[own.place].where(~is_added, -1), *own[1:4], start, end, *own[4:6])
    expected = groups.sums(~is_added, word, size).where(marks.said, text.words.size)
    sounding = groups.sums((end - start).where(is_timed & ~is_added, 0), word, size)
    flags = torch.zeros_like(is_said), torch.ones_like(is_said)
    line = Timeline(
        times[:, 0], times[:, 1], expected.float(), sounding, text.words.allowed, *flags
    )
    return Rows(words, phones, line)


def _stress(verdicts: Verdicts) -> Tensor:
    """(W, 3)."""
    if not (stress := verdicts.stress):
        return torch.full((verdicts.marks.said.shape[0], 3), torch.nan)
    columns = _columns(stress.expected, stress.heard, stress.wrong)
    return columns.where(stress.judged[:, None], torch.nan)


def _tones(verdicts: Verdicts, text: Tables) -> Tensor:
    """(W, 4 + 2 * POINTS)."""
    said = verdicts.marks.said
    if not (tones := verdicts.tones):
        return torch.full((said.shape[0], 4 + 2 * POINTS), torch.nan)
    rows = torch.cat([_columns(*tones[:4]), tones.pitch, tones.target], 1)
    rows = rows[groups.run_numbers(said).clamp(min=0)]
    return rows.where((said & text.words.toned)[:, None], torch.nan)


def _inserted(found: Found, spelt: Tensor, shape: torch.Size, stress: float) -> tuple[Rows, Tensor]:
    """For the other tokens, after written words of this `shape`; and which of them are listed.

    A repeat has the units on its path, and other speech the phones that were recognised. Each
    frame stands for one of those, and for none if its first column is 0, the empty token.
    """
    (word, start, end), frame = found.others, groups.places(found.heard)
    token = torch.searchsorted(start, frame + 1) - 1
    is_inside, is_other = (frame < end[token]) & found.extra[token], word[token] == ADDED
    pairs = zip(found.recognised, found.units, strict=True)
    name, first, last = (heard.where(is_other, own) for heard, own in pairs)
    is_row = is_inside & ((is_other & found.heard) | (~is_other & (frame == first) & (name >= 0)))
    before = groups.earlier(groups.latest(is_row), -1)
    column = name * is_other
    is_spelt = is_row & spelt[column[before] * ((before >= 0) & (token[before] == token)), column]
    is_listed = found.extra & ((word >= 0) | (groups.sums(is_spelt, token, word.shape[0]) > 0))
    spans = first.maximum(start[token]) / FRAME_RATE, last.minimum(end[token]) / FRAME_RATE
    about = name.where(~is_other, -1), torch.full_like(name, sounds.INSERTED), column
    phones = _columns(shape[0] + token * is_row, *about, torch.zeros_like(name), *spans)
    phones = F.pad(F.pad(phones, (0, 1), value=torch.nan), (0, 1))  # no nativeness, and no accent
    zeros, times = torch.zeros(word.shape[0]), (start / FRAME_RATE, end / FRAME_RATE)
    words = _columns(word.clamp(min=-1), zeros + INSERTED, *times, zeros, zeros, zeros + stress)
    words = F.pad(words, (0, shape[1] - words.shape[1]), value=torch.nan)
    line = Timeline(*times, zeros, zeros, zeros, torch.ones_like(is_listed), word >= 0)
    return Rows(words, phones, line), is_listed


def _columns(*each: Tensor) -> Tensor:
    return torch.stack([column.float() for column in each], 1)
