"""The syllables of a result's word, with their letters, times and scores."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from capt import result
from capt.languages import Language, Pronunciation
from capt.languages.syllables import syllables_of

CLOSING = ("ck", "x")  # letters that end a written syllable, though their sound begins the next


def with_syllables(
    word: result.Word, parts: Sequence[Pronunciation], language: Language
) -> result.Word:
    """`parts` are its expected phones. An added sound goes with the phone before it."""
    places = [at for at, phone in enumerate(word.phones) if phone.status != "inserted"]
    starts = [places[one.start] for part in syllables_of(parts, language) for one in part]
    each = [word.phones[a:b] for a, b in pairwise([0, *starts[1:], len(word.phones)])]
    spans = _spans(word, each) or [None] * len(each)  # type: ignore[list-item]
    return replace(
        word, syllables=[_syllable(word, *pair) for pair in zip(each, spans, strict=True)]
    )


def _syllable(
    word: result.Word, phones: list[result.Phone], span: tuple[int, int] | None
) -> result.Syllable:
    letters = (
        word.text[span[0] - word.span[0] : span[1] - word.span[0]] if span and word.span else None
    )
    ipa = "".join(phone.ipa for phone in phones if phone.status != "inserted")
    timed = [phone for phone in phones if phone.start is not None]
    start, end = (timed[0].start, timed[-1].end) if timed else (None, None)
    return result.Syllable(letters, span, ipa, start, end, min(phone.score for phone in phones))


def _spans(word: result.Word, each: list[list[result.Phone]]) -> list[tuple[int, int]]:
    """They share out the word's letters. There are none if a syllable would get no letter."""
    if not word.span or (len(each) > 1 and not each[1][0].span):
        return []
    (first, last), text = word.span, word.text.lower()
    cuts = [0]
    for phones in each[1:]:
        start, end = (at - first for at in phones[0].span or word.span)
        is_double = (
            end - start > 1 and text[start] == text[start + 1] and text[start] not in "aeiou"
        )
        cuts.append(end if text[start:end] in CLOSING else start + is_double)  # bet-ter, chick-en
    if len(hyphens := [found.end() for found in re.finditer("[-‐‑]", text)]) == len(each) - 1:
        cuts = [0, *hyphens]
    spans = [(a, a + len(text[a:b].rstrip("-‐‑. "))) for a, b in pairwise([*cuts, last - first])]
    return [(first + a, first + b) for a, b in spans] if all(a < b for a, b in spans) else []
