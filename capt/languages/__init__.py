"""Languages, each behind `Language`, and texts read into scripts. See docs/languages.md."""

import re
import unicodedata
from functools import lru_cache
from pathlib import Path

from capt.errors import InputError
from capt.languages.english import English
from capt.languages.language import Language
from capt.languages.lexicon import Lexicon
from capt.languages.mandarin import Mandarin
from capt.languages.phones import SILENCE, UNKNOWN, PhoneSet
from capt.languages.script import PIN, Part, Pronunciation, Reading, Script, Word, Words, bare

MAX_CHARACTERS = 50_000
DEFAULT = English()  # of a text that no other language claims
SHIPPED = {language.code: language for language in (DEFAULT, Mandarin())}
_known: dict[str, Language] = dict(SHIPPED)
_CANTONESE = r"[-_ (](hk|mo|yue|hong kong|macau|cantonese)\b|香港|[粤粵]"


def get(code: str) -> Language:
    """A shipped language, or one that `from_dictionary` has made."""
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
    _check(text)
    return next((code for code, other in SHIPPED.items() if other.claims(text)), DEFAULT.code)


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
    if language and chosen is DEFAULT and (other := get(language_of(text))) is not DEFAULT:
        mismatch = f"the text is {other.name}, but the model is for {chosen.name}"
        raise InputError(f"{mismatch}; choose the language {other.code}")
    if not (words := _words(text, chosen)):
        raise InputError("the text has no words to read")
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
