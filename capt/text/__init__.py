"""Text to a script: its written words, and every way that each may be said."""

from functools import lru_cache

from capt.errors import InputError
from capt.text import english, mandarin
from capt.text.script import Script, Word

__all__ = ["MAX_CHARACTERS", "Script", "Word", "language_named", "language_of", "parse"]

MAX_CHARACTERS = 50_000
_WORDS = {"en": english.words, "zh": mandarin.words}


def language_of(text: str) -> str:
    return "zh" if mandarin.is_mandarin(_checked(text)) else "en"


def language_named(tag: str) -> str:
    """`en-US` -> `en`. The Chinese of Hong Kong and Macau is Cantonese."""
    code, *rest = tag.lower().replace("_", "-").split("-")
    return "yue" if code == "zh" and {"hk", "mo", "yue"} & set(rest) else code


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
