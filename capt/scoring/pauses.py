"""The gaps between a reading's words, and how much of each the text's punctuation allows."""

import re
from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import torch
from torch import Tensor

from capt import result
from capt.backend import groups
from capt.languages import Script

SHORTEST = 0.24  # seconds, of a pause
AT_COMMA, AT_FULL_STOP = 1.2, 2.5  # and the longest that is no hesitation there
_FULL_STOP = re.compile(r"[.!?…。！？]|\n\s*\n")


class Timeline(NamedTuple):
    """The entries of a result, in its order. Each field is (N,), and times are seconds."""

    start: Tensor  # NaN if it was omitted
    end: Tensor
    phones: Tensor  # the number that are expected, which is 0 if it is inserted or foreign
    sounding: Tensor  # the time that those took
    allowed: Tensor  # the pause after it that is no hesitation
    inserted: Tensor
    of_text: Tensor  # whether it is a word of the text, or a repeat of one

    @classmethod
    def of(cls, words: Sequence[result.Word], script: Script) -> "Timeline":
        allowed, texts, rows = iter(allowances(script)), {x.text for x in script.words}, []
        for word in words:
            own = [phone for phone in word.phones if phone.status != "inserted"]
            sounding = sum((phone.end or 0) - (phone.start or 0) for phone in own)
            times = (nan, nan) if word.start is None else (word.start, word.end)
            is_added = word.status == "inserted"
            pause = 0.0 if is_added else next(allowed)
            rows.append((*times, len(own), sounding, pause, is_added, word.text in texts))
        table = torch.tensor(rows, dtype=torch.float64).T
        return cls(*table[:5], *table[5:].bool())


class Gaps(NamedTuple):
    """Each field is (N,), for the gap after each entry of a `Timeline`."""

    end: Tensor  # NaN where there is none
    allowed: Tensor


def allowances(script: Script) -> list[float]:
    """For the pause after each word."""
    following = [*(word.span[0] for word in script.words[1:]), None]
    return [
        word.before_break
        * (AT_FULL_STOP if _FULL_STOP.search(script.text[word.span[1] : end]) else AT_COMMA)
        for word, end in zip(script.words, following, strict=True)
    ]


def gaps(line: Timeline) -> Gaps:
    """One between each two words that were said, inserted ones too. The reading begins with a
    word of the text or a false start, and other speech before it or after it makes no gap.
    """
    said, size = ~line.start.isnan(), line.start.shape[0]
    own = (said & line.of_text).long().cumsum(0)
    is_gap = said & (own > 0) & (own < own.max())
    following = groups.later(groups.soonest(said), 0).minimum(groups.count(said) - 1)
    number = said.long().cumsum(0)  # an omitted word goes with the gap that it lies in
    allowed = groups.maxima(line.allowed, number, size + 1, 0)[number]
    return Gaps(line.start[following].where(is_gap, torch.nan), allowed)


def pauses(line: Timeline) -> list[result.Pause]:
    each = enumerate(zip(*(x.tolist() for x in (line.end, *gaps(line))), strict=True))
    return [
        result.Pause(start, end, after, end - start <= most)
        for after, (start, end, most) in each
        if round(end - start, 3) >= SHORTEST
    ]
