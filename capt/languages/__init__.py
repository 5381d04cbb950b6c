"""Text to a script: its written words, and every way that each may be said."""

import re
import unicodedata
from functools import lru_cache

from capt.errors import InputError
from capt.languages.english import reader as english
from capt.languages.mandarin import reader as mandarin
from capt.languages.script import Script, Word

__all__ = ["MAX_CHARACTERS", "Script", "Word", "language_named", "language_of", "parse"]

MAX_CHARACTERS = 50_000
_WORDS = {"en": english.words, "zh": mandarin.words}
_NAMES = {
    "en": "en eng english 英语 英文 英語",
    "zh": "zh zho chi cmn cn chinese mandarin putonghua pinyin "
    "中文 汉语 漢語 普通话 普通話 华语 華語 国语 國語",
}
_NAMED = {name: code for code, names in _NAMES.items() for name in names.split()}
_VARIETY = re.compile(
    r"^(american|us|british|uk|mandarin|standard|simplified|traditional) |^[简繁][体體]"
)


def language_of(text: str) -> str:
    return "zh" if mandarin.is_mandarin(_checked(text)) else "en"


def language_named(name: str) -> str:
    """`en-US` or `English` -> `en`. The Chinese of Hong Kong and Macau is Cantonese."""
    plain = unicodedata.normalize("NFKC", name).strip().lower()
    first, *rest = re.split(r"[-_(,]", plain)
    code = _NAMED.get(_VARIETY.sub("", first).strip(), first)
    is_cantonese = re.search(r"\b(hk|mo|yue|hong kong|macau|cantonese)\b|香港", " ".join(rest))
    return "yue" if code == "zh" and is_cantonese else code


def parse(text: str, language: str | None = None) -> Script:
    """In its own language unless one is named. Raises InputError if it cannot be read aloud."""
    if language == "en" and language_of(text) == "zh":
        raise InputError(
            "the text is Mandarin, but the model is for English; choose the language zh"
        )
    words = _words(_checked(text), language or language_of(text))
    if not words:
        raise InputError("the text has no words to read")
    return Script(text, words)


@lru_cache(32)  # a text is checked before its audio is read, and parsed again to be scored
def _words(text: str, language: str) -> tuple[Word, ...]:
    return _WORDS[language](text)


def _checked(text: str) -> str:
    if not isinstance(text, str):
        raise InputError(f"the text must be a string, not {type(text).__name__}")
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the text is longer than the limit of {MAX_CHARACTERS:,} characters")
    if not text.strip():
        raise InputError("the text is empty")
    return text
