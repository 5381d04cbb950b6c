"""A file with one entry a line, as a word processor or a teacher numbers it."""

import re
from pathlib import Path

from capt.io.files import read_text

_BULLET = r"[•◦▪●○■□☐·*\uf0b7①-⑳]\s*|[-–—+]\s+|\[[ xX]?\]\s+"
_NUMBER = (
    r"[(（\[#]?\d{1,3}(?:[.．:：](?!\d)|[)）\]、]|\s+[-–—]\s|\t)\s*"
    r"|[(（]?[一二三四五六七八九十]+[、)）]\s*"
)
_LETTER = r"[(（\[]?([a-z]|[ivx]{2,4})(?:[.．:](?![a-z]\.)|[)）\]、]|\t)\s*"


def read_list(path: Path, encoding: str | None = None) -> list[str]:
    """Its lines, without the numbers, letters or bullets that most of them begin with."""
    lines = read_text(path, encoding).splitlines()
    for marker in (_BULLET, _NUMBER, _LETTER):
        found = [re.match(rf"\s*(?:{marker})(?=\S)", line, re.IGNORECASE) for line in lines]
        marked = list(filter(None, found))
        if not marked or 2 * len(marked) < sum(bool(line.strip()) for line in lines):
            continue
        # A lone "A. Lincoln" or "J. Smith" begins with an initial.
        if marker == _LETTER and [m[1].lower() for m in marked[:2]] not in (
            ["a", "b"],
            ["i", "ii"],
        ):
            continue
        return [line[m.end() :] if m else line for line, m in zip(lines, found, strict=True)]
    return lines
