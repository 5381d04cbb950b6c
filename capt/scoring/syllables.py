"""The syllables of a result's word, with their letters, times and scores."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from unicodedata import normalize

from capt import result
from capt.languages import Language, Pronunciation
from capt.languages.syllables import syllables_of


def with_syllables(
    word: result.Word, parts: Sequence[Pronunciation], language: Language
) -> result.Word:
    """`parts` are its expected phones. An added sound goes with the phone before it."""
    places = [at for at, phone in enumerate(word.phones) if phone.status != "inserted"]
    starts = [places[one.start] for part in syllables_of(parts, language) for one in part]
    each = [word.phones[a:b] for a, b in pairwise([0, *starts[1:], len(word.phones)])]
    spans = _spans(word, each, language) or [None] * len(each)  # type: ignore[list-item]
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


def _spans(
    word: result.Word, each: list[list[result.Phone]], language: Language
) -> list[tuple[int, int]]:
    """They share out the word's letters. There are none if that gives a syllable too few to say."""
    if not word.span or (len(each) > 1 and not each[1][0].span):
        return []
    first, text = word.span[0], "".join(normalize("NFKD", char)[0].lower()[0] for char in word.text)
    cuts = [found.end() for found in re.finditer("[-‐‑]", text)]
    if len(cuts) != len(each) - 1:
        onsets = (
            (p.span or word.span, not language.phones.is_vowel(p.phone)) for p, *_ in each[1:]
        )
        cuts = [
            start - first + _cut(text[start - first : end - first]) * is_consonant
            for (start, end), is_consonant in onsets
        ]
    pieces = [(a, text[a:b].rstrip("-‐‑. ")) for a, b in pairwise([0, *cuts, len(text)])]
    is_sayable = pieces[-1][1] and all(re.search("[aeiouy]", piece) for _, piece in pieces[:-1])
    return [(first + a, first + a + len(piece)) for a, piece in pieces] if is_sayable else []


def _cut(letters: str) -> int:
    """How many letters of a syllable's first sound stay with the syllable before: bet-ter,
    chick-en, nine-teen.
    """
    found = re.match(r"[aeiou]+(?=[b-df-hj-np-tvxz])|ck$|x$|([^aeiou])(?=\1)", letters)
    return found.end() if found else 0
