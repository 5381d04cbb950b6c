"""Text to a script: its written words, and every way that each may be said."""

from capt.errors import InputError
from capt.text import english
from capt.text.script import Script, Word

__all__ = ["MAX_CHARACTERS", "Script", "Word", "parse"]

MAX_CHARACTERS = 50_000


def parse(text: str) -> Script:
    """Raises InputError for a text that cannot be read aloud."""
    if not isinstance(text, str):
        raise InputError(f"the text must be a string, not {type(text).__name__}")
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the text is longer than the limit of {MAX_CHARACTERS:,} characters")
    if not text.strip():
        raise InputError("the text is empty")
    words = english.words(text)
    if not words:
        raise InputError("the text has no words to read")
    return Script(text, words)
