"""Languages, each behind `Language`, and texts read into scripts. See docs/languages.md."""

import re
import unicodedata
from functools import lru_cache
from pathlib import Path

from capt.errors import InputError
from capt.languages.english import British, English
from capt.languages.language import Language
from capt.languages.lexicon import Lexicon
from capt.languages.mandarin import Mandarin
from capt.languages.phones import SILENCE, UNKNOWN, PhoneSet
from capt.languages.script import (
    PIN,
    Part,
    Pronunciation,
    Reading,
    Script,
    Word,
    Words,
    bare,
    has_tones,
)

MAX_CHARACTERS = 50_000
DEFAULT = English()  # of a text that no other language claims
SHIPPED = {language.code: language for language in (DEFAULT, Mandarin())}
BRITISH = British()  # another accent for the English model
_known: dict[str, Language] = SHIPPED | {BRITISH.tag: BRITISH}
_REGIONS = {
    "GB": r"\b(gb|gbr|uk|british|britain|united kingdom|england)\b|英式|英[国國]",
    "US": r"\b(usa?|american?|united states)\b|美式|美[国國]",
}
_CANTONESE = r"[-_ (](hk|mo|yue|hong kong|macau|cantonese)\b|香港|[粤粵]"


def get(code: str, accent: str | None = None) -> Language:
    """A shipped language, or one that `from_dictionary` has made, by its code or its tag."""
    code = f"{code}-{accent}" if f"{code}-{accent}" in _known else code
    if code not in _known:
        shipped = " and ".join(SHIPPED)
        raise InputError(f"capt has no model for the language {code!r}; it ships {shipped}")
    return _known[code]


def from_dictionary(code: str, dictionary: Path, phones: Path | None = None) -> Language:
    """Make a `Lexicon`, which `get` then knows too."""
    if code in SHIPPED or language_named(code) != code or not code.isalpha():
        raise InputError(f"data.language must be a short code of its own, such as es, not {code!r}")
    _known[code] = Lexicon(code, dictionary, phones)
    return _known[code]


def language_of(text: str) -> str:
    """The code of the shipped language that a text is in."""
    if claimed := _claimant(text):
        return claimed.code
    could_be = ((code, other.possible_words(text)) for code, other in SHIPPED.items())
    return next((code for code, x in could_be if x and not DEFAULT.outweighs(x)), DEFAULT.code)


def _claimant(text: str) -> Language | None:
    _check(text)
    return next((other for other in SHIPPED.values() if other.claims(text)), None)


def accent_named(name: str) -> str | None:
    """GB or US, if a name of English gives one of those regions."""
    plain = unicodedata.normalize("NFKC", name).strip().lower().replace("_", "-")
    if not (re.search("british|american|英", plain) or language_named(name) == DEFAULT.code):
        return None
    return next((accent for accent, cue in _REGIONS.items() if re.search(cue, plain)), None)


def tag_named(name: str) -> str:
    """As `language_named`, but `en-GB` for any name of British English."""
    return BRITISH.tag if accent_named(name) == BRITISH.accent else language_named(name)


def language_named(name: str) -> str:
    """`en-US` or `English` -> `en`. The Chinese of Hong Kong and Macau is Cantonese."""
    plain = unicodedata.normalize("NFKC", name).strip().lower()
    words = re.split(r"[-_ (),]+", re.sub("[简繁][体體]", "", plain))
    named = (code for code, other in SHIPPED.items() if set(words) & set(other.aliases))
    code = words[0] if words[0] in SHIPPED else next(named, words[0])
    return "yue" if code == "zh" and re.search(_CANTONESE, plain) else code


def parse(text: str, language: Language | str | None = None) -> Script:
    """Read a text in the named language, or else its own. Raises InputError if that fails."""
    _check(text)
    chosen = language if isinstance(language, Language) else get(language or language_of(text))
    if language and chosen.code == DEFAULT.code and (other := _claimant(text)):
        mismatch = f"the text is {other.name}, but the model is for {chosen.name}"
        raise InputError(f"{mismatch}; choose the language {other.code}")
    if not (words := _words(text, chosen)):
        hint = "" if text.isascii() else "; if it is from a file, check its --encoding"
        raise InputError(f"the text has no words to read{hint}")
    return Script(text, words)


@lru_cache(32)  # a text is checked before its audio is read, and parsed again to be scored
def _words(text: str, language: Language) -> tuple[Word, ...]:
    return language.words(text)


def _check(text: str) -> None:
    if not isinstance(text, str):
        raise InputError(f"the text must be a string, not {type(text).__name__}")
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the text is longer than the limit of {MAX_CHARACTERS:,} characters")
    if not text.strip():
        raise InputError("the text is empty")
