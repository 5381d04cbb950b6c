"""British spellings as American ones, which the dictionary has."""

import re
from collections.abc import Iterator
from itertools import combinations

from capt.languages.script import table

_ENDING = r"(?=s?$|(?:ed|ing|ers?|able|ably|al|ally|ations?|ful|fully|less|ite|y|ly|ist|hood)s?$)"
_CHANGES = (
    (rf"(?<=\w\w)our{_ENDING}", "or"),
    (r"(?<=\w\w[iy])s(?=e[sdr]?s?$|ing|ation|able|ement)", "z"),
    (r"(?<=[tbvg])re(?=s?$|piece|fold|board|glass|goer)", "er"),
    (r"(?<=[tbvg])r(?=ed$|ing$)", "er"),
    (r"(?<=[ft]en)c(?=es?$|eless)", "s"),
    (r"[ao]e(?=[^aeiousd]|[sd][a-z]|o)", "e"),
    (r"(?<=[aeiou])ll(?=ed$|ing|ers?$|ors?$|ous|ist|en|ery)", "l"),
    (r"(?<=[aeiou])l(?=s?$|ment|ful)", "ll"),
    (r"(?<=og)ue(?=s?$)", ""),
)
_STEMS = table(
    "gaol=jail plough=plow tyre=tire kerb=curb cheque=check draught=draft sceptic=skeptic "
    "mould=mold moult=molt pyjama=pajama programme=program gramme=gram manoeuvr=maneuvr "
    "moustache=mustache sulph=sulf jewellery=jewelry storey=story cosy=cozy yoghurt=yogurt "
    "artefact=artifact enquir=inquir"
)


def american(word: str) -> Iterator[str]:
    """Spellings to look up, with the fewest changes first."""
    plain = re.sub("|".join(_STEMS), lambda stem: _STEMS[stem[0]], word)
    changes = [change for change in _CHANGES if re.search(change[0], plain)]
    for count in range(plain == word, len(changes) + 1):
        for some in combinations(changes, count):
            respelt = plain
            for pattern, replacement in some:
                respelt = re.sub(pattern, replacement, respelt)
            yield respelt
