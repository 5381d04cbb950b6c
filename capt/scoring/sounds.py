"""The sounds of a result, and their times: each expected phone, and those added beside it."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from capt.backend import groups
from capt.scoring.decisions import Decisions
from capt.scoring.features import NONE
from capt.scoring.phones import Phones

STATUSES = ("ok", "substituted", "deleted", "inserted")
OK, SUBSTITUTED, DELETED, INSERTED = range(4)
SHORTEST, TOUCHING = 0.5, 1.5  # frames: of a sound that was said; and a gap that is no pause
APART = 1e7  # frames, which is more than any recording has


class Sounds(NamedTuple):
    """Each field is (M,), in the order in which they were said."""

    place: Tensor  # among the `Phones`: its own, or that of the one that it was added beside
    status: Tensor  # a place in `STATUSES`
    heard: Tensor  # a class, which counts only if it was substituted, inserted or accented
    score: Tensor
    nativeness: Tensor  # NaN if it is not known, as for an added sound
    accented: Tensor
    # Frames. Of a deleted phone they are NaN, unless it has to stand for its whole word.
    start: Tensor
    end: Tensor


def sounds_of(phones: Phones, decided: Decisions, others: Tensor) -> Sounds:
    """`others` (E, 2) are the frames of speech outside these phones' words, in order."""
    times, found = phones.times, phones.found
    heard = found.heard.argmax(1)
    status = torch.where(heard == NONE, DELETED, SUBSTITUTED).where(decided.wrong > 0, OK)
    every = Sounds(
        _beside(groups.places(heard), groups.places(heard)[:, None]),
        _beside(status, torch.full_like(found.added_phone, INSERTED)),
        _beside(heard, found.added_phone),
        _beside(decided.phone, decided.added_score),
        _beside(decided.nativeness, torch.full_like(decided.added, torch.nan)),
        _beside((status == OK) & (decided.accented > 0), torch.zeros_like(decided.added).bool()),
        _beside(times.start, torch.stack([times.start - times.before, times.end], 1)),
        _beside(times.end, torch.stack([times.start, times.end + times.after], 1)),
    )
    listed = _beside(torch.ones_like(heard, dtype=torch.bool), decided.added > 0)
    return _timed(groups.taken(every, groups.chosen(listed)), phones, others)


def _beside(own: Tensor, added: Tensor) -> Tensor:
    """(P,) of the phones, and (P, 2) or (P, 1) of the gaps before and after each -> (3P,)."""
    return torch.stack([added[:, 0], own, added[:, -1]], 1).flatten()


def _timed(sounds: Sounds, phones: Phones, others: Tensor) -> Sounds:
    """With tidy times. A word whose every sound was dropped still has a place."""
    is_said, word = sounds.status != DELETED, phones.word[sounds.place]
    begins = groups.changes(word)
    number = groups.run_numbers(begins)
    is_silent = groups.sums(is_said, number, number.shape[0])[number] == 0
    timed = groups.chosen(is_said | (begins & is_silent))
    given = sounds.start[timed], sounds.end.where(is_said, sounds.start)[timed]
    tidy = _tidy(*given, *_room(phones, sounds.place[timed], others))
    start, end = (x.new_full(word.shape, torch.nan).scatter(0, timed, x) for x in tidy)
    return sounds._replace(start=start, end=end)


def _room(phones: Phones, place: Tensor, others: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """For sounds at these places: the first and last frames that the chunk and the `others`
    leave to them, and whether each is the first to have those.
    """
    starts, ends = F.pad(others[:, 0], (0, 1), value=APART), F.pad(others[:, 1], (1, 0))
    passed = torch.searchsorted(starts, phones.word_start[place])
    first, last = phones.chunk_span[place].unbind(1)
    begins = groups.changes(passed) | groups.changes(first)
    return first.maximum(ends[passed]), last.minimum(starts[passed]), begins


def _tidy(
    start: Tensor, end: Tensor, first: Tensor, last: Tensor, begins: Tensor
) -> tuple[Tensor, Tensor]:
    """Close the tiny gaps between sounds, and give each some of its frames."""
    before = groups.earlier(end, 0)
    touches = ~begins & (start - before < TOUCHING)
    start = ((before + start) / 2).where(touches, start)
    end = groups.later(start, 0).where(groups.later(touches, False), end)
    # Push later sounds on, and then pull back what passed the end.
    start, end = _pushed(start, end, first, begins)
    ends = groups.later(begins, True)
    end, start = _pushed(-end.flip(0), -start.flip(0), -last.flip(0), ends.flip(0))
    return -start.flip(0), -end.flip(0)


def _pushed(start: Tensor, end: Tensor, first: Tensor, begins: Tensor) -> tuple[Tensor, Tensor]:
    """In each run, none starts before `first` or the last one's end, or is under `SHORTEST`."""
    lift = APART * groups.run_numbers(begins).double() - SHORTEST * groups.places(begins).double()
    start = start.double().maximum(first.double())
    end = (end.double().maximum(start + SHORTEST) + lift).cummax(0).values - lift
    return start.where(begins, start.maximum(groups.earlier(end, 0))), end
