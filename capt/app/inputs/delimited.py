"""Split CSV and its kin into cells, and tell a comma in a text from one between cells."""

import re

from capt.app.inputs.rows import AUDIO_SUFFIXES

DELIMITERS = ",\t;|"
_SENTENCE_END = re.compile(r"[.!?…。！？][\"'”’)]*\s*$")
# What looks like a sentence's end, though a comma may follow it: Mr., etc., e.g., Well..., "Why?",
_GOES_ON = re.compile(r"(\b[A-Z]\w{0,3}\.|\betc\.|\.\w{0,2}\.|…|[\"'”’)])$")


class Quoted(str):
    """A cell that stood in quotes."""


def split(text: str, delimiter: str) -> list[list[str]]:
    """Rows of cells. Unlike the csv module, this reads a quote that opens no proper cell as text,
    and lets none swallow a line that names a recording: dialogue is often split between rows.
    """
    mark = re.escape(delimiter)
    cell = re.compile(rf'(?: *"((?:[^"]|"")*)" *|([^{mark}\n]*))({mark}|\n|\Z)')
    plain = re.compile(rf"()([^{mark}\n]*)({mark}|\n|\Z)")
    suffixes = "|".join(map(re.escape, AUDIO_SUFFIXES))
    another_row = re.compile(rf'\n.*(?:{suffixes})"? *(?:{mark}|$)', re.I | re.M)
    text, at = re.sub(r"\r\n?", "\n", text) + "\n", 0
    rows: list[list[str]] = [[]]
    while at < len(text) and (match := cell.match(text, at)):
        if match[1] and another_row.search(match[1]):
            match = plain.match(text, at) or match
        rows[-1].append(Quoted(match[1].replace('""', '"')) if match[2] is None else match[2])
        rows += [] if match[3] == delimiter else [[]]
        at = match.end()
    return rows


def has_ended(text: str, following: str) -> bool:
    """Whether a text is a whole sentence, so that the next cell cannot be more of it."""
    may_go_on = following[:1] == " " and (isinstance(text, Quoted) or _GOES_ON.search(text))
    return bool(_SENTENCE_END.search(text)) and not may_go_on


def reads_on(text: str, following: str, padded: bool, by_hand: bool) -> bool:
    """Whether two cells read as one text with a comma in it: `Well, yes` or `$1,000`.

    In a `padded` table every delimiter has a space after it, so there a space tells nothing. In
    one that may be typed `by_hand`, the space may be missing.
    """
    goes_on = bool(re.match(r" ?(?:[a-z]|I\b)", following))
    ends = bool(_SENTENCE_END.search(following))
    if isinstance(text, Quoted):  # as in `"Stop", she said.`
        return following[:1] == " " and goes_on and ends and not padded
    if has_ended(text, following) or isinstance(following, Quoted):
        return False
    if re.search(r"(?<![\d.])\d{1,3}$", text) and re.match(r"\d{3}\b", following):
        return bool(re.search(r"[$£€¥]\d+$", text)) or following == "000" or not following.isdigit()
    is_sentence = (text.strip()[:1].isupper() and goes_on) or following.rstrip()[-1:] in "。！？"
    if padded:
        return is_sentence
    return following[:1] == " " or (by_hand and is_sentence and ends)


def needs_more(text: str, following: str) -> bool:
    """Whether a text only begins a sentence that the next cell finishes, as in `Well, I see`."""
    is_opening = text.strip()[:1].isupper() and len(text.split()) < 3 <= len(following.split())
    return is_opening and not isinstance(text, Quoted)
