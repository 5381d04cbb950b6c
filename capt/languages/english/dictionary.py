"""The CMU Pronouncing Dictionary, with the weak forms that it leaves out."""

import gzip
from functools import cache
from pathlib import Path

from capt.languages.script import Part

# Unstressed function words, and forms that are as usual as the dictionary's own.
MORE_FORMS = {
    "am": "AH0 M",
    "and": "AH0 N, AE1 N",
    "are": "ER0",
    "as": "AH0 Z",
    "at": "AH0 T",
    "because": "B AH0 K AH1 Z",
    "but": "B AH0 T",
    "could": "K AH0 D",
    "do": "D AH0",
    "does": "D AH0 Z",
    "from": "F R AA1 M, F ER0 M",
    "had": "HH AH0 D, AH0 D",
    "has": "AH0 Z",
    "have": "HH AH0 V, AH0 V",
    "he": "IY0",
    "her": "ER0",
    "him": "IH0 M",
    "his": "IH0 Z",
    "must": "M AH0 S",
    "of": "AH0 V",
    "shall": "SH AH0 L",
    "should": "SH AH0 D",
    "them": "AH0 M",
    "there": "DH ER0",
    "was": "W AH1 Z",
    "what": "W AA1 T",
    "would": "W AH0 D",
    "you": "Y AH0",
    "your": "Y ER0",
}


@cache
def entries() -> dict[str, str]:
    """Each word's pronunciations, joined by commas and parsed only when they are asked for."""
    data = gzip.decompress((Path(__file__).parent / "data" / "cmudict.dict.gz").read_bytes())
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
    forms = f"{entries().get(word, '')},{MORE_FORMS.get(word, '')}".split(",")
    return tuple(dict.fromkeys(tuple(form.split()) for form in forms if form))
