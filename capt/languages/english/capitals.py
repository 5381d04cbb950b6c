"""Initials and Roman numerals, with their plurals and possessives. `b.` stands for the letter B."""

import re

from capt.languages.english import dictionary, numbers

SMALL = 40  # numerals under this have only i, v and x, and are no words in any case
NUMBERED = set(
    "war part chapter act scene volume vol book psalm bowl article section title phase stage type "
    "class level grade appendix table figure canto sonnet episode mark olympiad symphony no".split()
)
RULERS = set(
    "albert alexander alfonso amenhotep anne baldwin benedict boniface carlos catherine charles "
    "christian clement constantine cyrus darius david edward elizabeth felipe ferdinand francis "
    "frederick george gregory gustav harold henry innocent isabella ivan james john joseph julius "
    "justinian leo leopold louis mary maximilian mehmed napoleon nicholas otto paul peter philip "
    "pius ptolemy ramses ramesses richard robert rudolf suleiman urban victor wilhelm william "
    "xerxes".split()
)
_AFTER_PRONOUN = set("am have do don't think know love will would can could need want".split())
_ONSET = r"(?:[^aeiouy]|[bcfgps]l|[bcdfgpt]r|[cpstw]h|s[ckmnptw]|s[cpt]r|tw)?[aeiouy]"


def letters(word: str) -> str:
    return " ".join(f"{letter}." for letter in word if letter.isalpha())


def phrases(
    written: str, word: str, usual: list[str], before: str, after: str, shouting: bool
) -> list[str]:
    """`usual` are the phrases for any word of these letters. In a text of capitals, which is
    `shouting`, they tell nothing. The word `before` has its capital, if it had one.
    """
    is_titled, before = before[:1].isupper(), before.lower()
    if ended := re.fullmatch(
        r"([A-Z][a-z]?[A-Z]{1,5}|[IVXLCDM]{2,}|[A-Z](?=')|[B-HJ-LN-Z])'?s", written
    ):
        stem = ended[1].lower()
        stems = phrases(ended[1].upper(), stem, [stem], before, after, False)
        if not numeral(stem, before, True) and (len(stem) <= 3 or stem != ended[1].swapcase()):
            stems = [letters(stem), *stems]
        known = usual if dictionary.lookup(word) else []
        return list(dict.fromkeys([f"{phrase}'s" for phrase in stems] + known))
    numerals = numeral(word, before, written.isupper() and not shouting)
    if numerals and len(word) > 1:
        usual = numerals + [x for x in usual if x != word or dictionary.lookup(word)]
    elif numerals:  # "Part I" is counted; "Part C" and "the part I like" are seldom so
        is_counted = is_titled and before in (NUMBERED | RULERS) - {"no"}
        is_first = is_counted and word in "ivx" and not (word == "i" and after in _AFTER_PRONOUN)
        usual = numerals + usual if is_first else usual + numerals
    is_short = written.isupper() and word.isalpha() and len(word) <= 5
    return _with_letters(word, usual, before, shouting) if is_short else usual


def numeral(word: str, before: str, is_upper: bool = False) -> list[str]:
    """Empty for what is likelier a word or initials, as mix, CD or XL is, unless it is counted."""
    value, is_counted = numbers.roman(word), before in NUMBERED or before in RULERS
    if value < SMALL:
        is_numeral = value and (word != "i" or is_counted)
    elif is_counted:
        is_numeral = is_upper or not dictionary.lookup(word)
    else:
        is_numeral = len(word) > 3 or (is_upper and len(word) == 3 and not dictionary.lookup(word))
    if not is_numeral:
        return []
    cardinals = numbers.number(str(value))[: 2 if value < 1000 else 4]
    ordinals = numbers.joined(["the"], numbers.ordinal(value)[:2])
    return ordinals + cardinals if before in RULERS else cardinals + ordinals


def _with_letters(word: str, usual: list[str], before: str, shouting: bool) -> list[str]:
    """A short word in capitals may be spelt out, as WHO is."""
    spelt = letters(word)
    if usual == [word] and not dictionary.lookup(word):
        is_initials = len(word) <= 3 or not re.match(_ONSET, word)
        return [spelt] if is_initials and not shouting else [word, spelt]
    if shouting:
        return usual
    return [spelt, *usual] if before == "the" and 1 < len(word) <= 3 else [*usual, spelt]
