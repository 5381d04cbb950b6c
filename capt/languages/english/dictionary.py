"""The CMU Pronouncing Dictionary, with the weak forms and the words that it leaves out."""

import gzip
from functools import cache
from pathlib import Path

from rapidfuzz.distance import Levenshtein

from capt.languages.english import respelling
from capt.languages.phones import PhoneSet, read_tsv
from capt.languages.script import Part, bare

FOLDER = Path(__file__).parent
PHONES = PhoneSet.read(FOLDER / "phones.tsv")
# Unstressed function words, and forms that are as usual as the dictionary's own. Those before a
# semicolon are more usual.
MORE_FORMS = {row[0]: row[1] for row in read_tsv(FOLDER / "data" / "weak-forms.tsv")}


@cache
def entries() -> dict[str, str]:
    """Each word's pronunciations, joined by commas and parsed only when they are asked for."""
    data = gzip.decompress((FOLDER / "data" / "cmudict.dict.gz").read_bytes())
    table: dict[str, str] = {}
    for line in data.decode().splitlines():
        word, _, phones = line.partition(" ")
        if "#" in phones:
            phones = phones.partition("#")[0]
        if word[-1] == ")":
            table[word.partition("(")[0]] += "," + phones
        else:
            table[word] = phones
    return table


def lookup(word: str) -> Part:
    """A lower-case word's variants; none if it is unknown."""
    first, _, last = MORE_FORMS.get(word, "").rpartition(";")
    forms = f"{first},{entries().get(word, '')},{last}".split(",")
    return tuple(dict.fromkeys(tuple(form.split()) for form in forms if form))


def rare(word: str) -> Part:
    """The variants of a word that `lookup` lacks: a British spelling, or one of misaki's words."""
    forms = tuple(tuple(x.split()) for x in read("more.dict.gz").get(word, "").split(",") if x)
    respelt = next(filter(None, map(lookup, respelling.american(word))), ())
    both = [[bare(phone) for phone in own[0]] for own in (forms, respelt) if own]
    if len(both) == 2 and Levenshtein.distance(*both) > 2:
        return forms  # it only looks British
    return tuple(dict.fromkeys(respelt + forms))


@cache
def read(name: str) -> dict[str, str]:
    """A dictionary that `scripts/make_dictionaries.py` wrote, as `entries` gives the main one."""
    lines = gzip.decompress((FOLDER / "data" / name).read_bytes()).decode().splitlines()
    return dict(line.split(" ", 1) for line in lines)
