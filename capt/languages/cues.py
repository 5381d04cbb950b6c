"""Cues in the tables of readings: regular expressions for what is around a word, which is `_`."""

import re
from pathlib import Path

from capt.languages.phones import read_tsv


def read_rows(table: Path, columns: int) -> list[list[str]]:
    """The last two columns are cues. In them, `{name}` is a group from `cues.tsv`, beside it."""
    groups = {name: f"(?:{words})" for name, words in read_tsv(table.with_name("cues.tsv"))}
    rows = [(row + [""] * columns)[:columns] for row in read_tsv(table)]
    return [
        [*row[:-2], *(re.sub(r"{([a-z]+)}", lambda name: groups[name[1]], x) for x in row[-2:])]
        for row in rows
    ]


def matches(cue: str, around: str) -> bool:
    return bool(cue and re.search(cue, around))
