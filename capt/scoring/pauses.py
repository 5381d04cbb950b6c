"""The gaps between a reading's words, and how much of each the text's punctuation allows."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from capt import result
from capt.languages import Script

SHORTEST = 0.24  # seconds, of a pause
AT_COMMA, AT_FULL_STOP = 1.2, 2.5  # and the longest that is no hesitation there
_FULL_STOP = re.compile(r"[.!?…。！？]|\n\s*\n")


class Gap(NamedTuple):
    start: float
    end: float
    after: int  # a place in the result's words
    allowed: float  # seconds


def gaps(words: Sequence[result.Word], script: Script) -> list[Gap]:
    """One between each two words that were said, inserted ones too. The reading begins with a
    word of the text or a false start, and other speech before it or after it makes no gap.
    """
    following = [*(word.span[0] for word in script.words[1:]), None]
    allowances = (
        word.before_break
        * (AT_FULL_STOP if _FULL_STOP.search(script.text[word.span[1] : end]) else AT_COMMA)
        for word, end in zip(script.words, following, strict=True)
    )
    allowed = [0.0 if word.status == "inserted" else next(allowances) for word in words]
    said = [(at, word.start, word.end) for at, word in enumerate(words) if word.start is not None]
    texts = {word.text for word in script.words}
    own = [place for place, (at, *_) in enumerate(said) if words[at].text in texts]
    return [
        Gap(end or 0, start, at, max(allowed[at:then]))
        for (at, _, end), (then, start, _) in pairwise(said[own[0] : own[-1] + 1])
    ]


def pauses(found: Sequence[Gap]) -> list[result.Pause]:
    long = (gap for gap in found if round(gap.end - gap.start, 3) >= SHORTEST)
    return [
        result.Pause(start, end, after, end - start <= most) for start, end, after, most in long
    ]
