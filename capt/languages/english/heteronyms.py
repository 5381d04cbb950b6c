"""Words with two readings, such as "record" and "read", and which of them a sentence means."""

import re
from collections import defaultdict
from functools import cache
from itertools import compress
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from capt.languages import cues
from capt.languages.english import dictionary, tagger
from capt.languages.script import Part, Pronunciation

TABLE = dictionary.FOLDER / "data" / "heteronyms.tsv"
LEAST = 0.1  # a reading is ruled out if its parts of speech are less likely than this
AROUND = 150  # characters on each side
_VERB = "base present past participle"
# A word that is only named, or that stands in a list, means nothing in particular.
_MENTIONED = r"\b(word|verb|noun|adjective|say|spell|pronounce)( is)?( \W)? _|(^|\W )_( \W|$)"
_SENTENCE_END = r"[.!?]\s|[\n。]"


class Row(NamedTuple):
    variants: Part
    meaning: str
    tags: list[str]  # the parts of speech that it can be
    maybe: str  # a cue for where it is the likeliest
    sure: str  # and for where it is the only one


class Chosen(NamedTuple):
    accepted: list[Row]  # the likeliest first
    ruled_out: list[Row]


def choose(word: str, text: str, span: tuple[int, int]) -> Chosen | None:
    """`word` is the one at `span`, in lower case. None if it has one reading."""
    if word not in _rows():
        return None
    rows, (before, after) = _rows()[word], _neighbours(text, span)
    around = " ".join([*before, "_", *after])
    is_name = bool(before) and text[slice(*span)].istitle()
    if is_name or re.search(_MENTIONED, around) or set(before + after) <= set(_rows()):
        return Chosen([row for row in rows if row.tags], [])
    chances = tagger.shipped().chances([*before, word, *after], len(before))

    def chance(row: Row) -> float:
        return sum(chances[tag] for tag in row.tags)

    possible = sorted((row for row in rows if chance(row) >= LEAST), key=lambda r: chance(r) < 0.5)
    sure = [row for row in rows if cues.matches(row.sure, around)]
    likely = [row for row in rows if cues.matches(row.maybe, around)]
    is_settled = sure and all(row in possible for row in sure)  # a cue needs the tagger's consent
    accepted = (sure + likely) if is_settled else (sure + likely + possible)
    accepted = accepted or rows
    return Chosen(accepted, [row for row in rows if row not in accepted and row.tags])


def readings(word: str) -> list[Part]:
    return [row.variants for row in _rows().get(word, ())]


def _neighbours(text: str, span: tuple[int, int]) -> tuple[list[str], list[str]]:
    """The tokens of its sentence, before a word and after it. Pins' sounds are left out."""
    sides = text[max(span[0] - AROUND, 0) : span[0]], text[span[1] : span[1] + AROUND] + " "
    before, after = (re.sub(r"\]\([^()]*\)|[\[_]", "", side).lower() for side in sides)
    end = re.search(_SENTENCE_END, after)
    sentence = re.split(_SENTENCE_END, before)[-1], after[: end.end() if end else None]
    return tagger.TOKEN.findall(sentence[0]), tagger.TOKEN.findall(sentence[1])


def nearest(phones: Pronunciation, readings: list[Part]) -> list[bool]:
    """For each reading, whether this variant is one of its own. The main stress counts most."""

    def distance(other: Pronunciation) -> int:
        plain = ([re.sub("[02]", "", phone) for phone in x] for x in (phones, other))
        return Levenshtein.distance(*plain) + 3 * (_stressed(phones) != _stressed(other))

    distances = [min(map(distance, reading)) for reading in readings]
    return [found == min(distances) for found in distances]


def _stressed(phones: Pronunciation) -> int:
    return "".join(phone[-1] for phone in phones if phone[-1].isdigit()).find("1")


@cache
def _rows() -> dict[str, list[Row]]:
    table = defaultdict(list)
    for word, sounds, meaning, tags, *both in cues.read_rows(TABLE, 6):
        variants = tuple(tuple(form.split()) for form in sounds.split(","))
        table[word].append(Row(variants, meaning, re.sub(r"\bverb", _VERB, tags).split(), *both))
    return {word: _with_variants(rows, dictionary.lookup(word)) for word, rows in table.items()}


def _with_variants(rows: list[Row], listed: Part) -> list[Row]:
    """Each reading also gets those of the dictionary's variants that are nearest to it."""
    owners = [nearest(phones, [row.variants for row in rows]) for phones in listed]
    each = (compress(listed, [own[at] for own in owners]) for at in range(len(rows)))
    pairs = zip(rows, each, strict=True)
    return [row._replace(variants=(*dict.fromkeys([*own, *row.variants]),)) for row, own in pairs]
