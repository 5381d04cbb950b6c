"""Contractions that the dictionary lacks, such as "those're" and "shouldn't've"."""

import re

from capt.languages.english import dictionary
from capt.languages.script import Part, Pronunciation

# The sounds of each clitic after a vowel or r, and after other sounds. Commas part variants.
_CLITICS = {
    "'re": ("ER0,R", "ER0"),
    "'ve": ("V,AH0 V", "AH0 V"),
    "'ll": ("L,AH0 L", "AH0 L"),
    "'d": ("D,AH0 D", "AH0 D,IH0 D,D"),
    "'m": ("M", "AH0 M"),
    "'em": ("AH0 M", "AH0 M"),
    "n't": ("N T,AH0 N T", "AH0 N T"),
}
_CONTRACTED = re.compile(rf"(.*[\w.])({'|'.join(_CLITICS)})")


def split(word: str) -> tuple[str, list[str]]:
    """A lower-case word's stem and clitics. The stem is as much as the dictionary knows."""
    if dictionary.lookup(word) or not (found := _CONTRACTED.fullmatch(word)):
        return word, []
    stem, clitics = split(found[1])
    return stem, [*clitics, found[2]]


def joined(stems: Part, clitics: list[str]) -> Part:
    """The variants of a stem with its clitics."""
    for clitic in clitics:
        stems = tuple(dict.fromkeys(x for stem in stems for x in _with_clitic(stem, clitic)))
    return stems


def _with_clitic(stem: Pronunciation, clitic: str) -> list[Pronunciation]:
    after_vowel, otherwise = _CLITICS[clitic]
    is_open = dictionary.PHONES.is_vowel(stem[-1]) or (stem[-1] == "R" and clitic != "'re")
    endings = (ending.split() for ending in (after_vowel if is_open else otherwise).split(","))
    return [(*stem, *ending[ending[0] == stem[-1] == "AH0" :]) for ending in endings]
