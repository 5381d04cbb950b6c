"""Split CSV and its kin into cells, and tell a comma in a text from one between cells."""

import re

from capt.app.inputs.rows import AUDIO_SUFFIXES

DELIMITERS = ",\t;|"
_SENTENCE_END = re.compile(r"[.!?…。！？][\"'”’)]*\s*$")
_ABBREVIATION = re.compile(r"(?:\b(?:etc|Inc|Ltd|Jr|Sr|St|Co)|\b[A-Za-z]\.[A-Za-z]{1,2})\.$")


class Quoted(str):
    """A cell that stood in quotes."""


def split(text: str, delimiter: str) -> list[list[str]]:
    """Rows of cells. Unlike the csv module, this reads a quote that opens no proper cell as text,
    and lets none swallow a line that names a recording: dialogue is often split between rows.
    """
    mark = re.escape(delimiter)
    cell = re.compile(rf'(?: *"((?:[^"]|"")*)" *|([^{mark}\n]*))({mark}|\n|\Z)')
    plain = re.compile(rf"()([^{mark}\n]*)({mark}|\n|\Z)")
    another_row = re.compile(
        rf'\n.*\.(?:{"|".join(s[1:] for s in AUDIO_SUFFIXES)})"? *(?:{mark}|$)', re.I | re.M
    )
    text, at = re.sub(r"\r\n?", "\n", text), 0
    rows: list[list[str]] = [[]]
    while at < len(text) and (match := cell.match(text, at)):
        if match[1] and another_row.search(match[1]):
            match = plain.match(text, at) or match
        rows[-1].append(Quoted(match[1].replace('""', '"')) if match[2] is None else match[2])
        rows += [] if match[3] == delimiter else [[]]
        at = match.end()
    return rows


def may_run_on(cell: str, following: str, delimiter: str) -> bool:
    """Whether the delimiter between two cells could be punctuation in one text."""
    if delimiter not in (",", ";") or not cell.strip():
        return False
    if isinstance(cell, Quoted) or _ABBREVIATION.search(cell):  # as in `"Stop", she said`
        return following.startswith(" ") and bool(following.strip())
    return bool(following.strip()) and not _SENTENCE_END.search(cell)


def reads_as_prose(cell: str, following: str, padded: bool) -> bool:
    """Whether that delimiter is typed as in prose: `Well, yes` or `$1,000`.

    In a `padded` table every delimiter has a space after it, so there a space tells nothing.
    """
    if re.search(r"(?<![\d.])\d{1,3}$", cell) and re.match(r"\d{3}\b", following):
        is_money = re.search(r"[$£€¥]\d+$", cell)
        return bool(is_money) or following == "000" or not following.isdigit()
    if padded:
        return not isinstance(following, Quoted) and bool(_SENTENCE_END.search(following))
    return following.startswith(" ")
