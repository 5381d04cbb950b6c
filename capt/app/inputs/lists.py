"""A file with one entry a line, as a word processor or a teacher numbers it."""

import re
from itertools import pairwise
from pathlib import Path

from capt.io.files import read_text

_BULLET = re.compile(r"\s*(?:[•◦▪●○■□☐·*\uf0b7①-⑳]\s*|[-–—+]\s+|\[[ xX]?\]\s+)(?=\S)")
_AFTER = r"(?:\.?[)）\]]|[.．:：、。，](?!\d|[a-z]\.)|\s+[-–—]\s|\t)\s*(?=\S)"
_COUNTS = (
    [str(number) for number in range(1, 1000)],
    "a b c d e f g h i j k l m n o p q r s t u v w x y z".split(),
    "i ii iii iv v vi vii viii ix x xi xii".split(),
    "一 二 三 四 五 六 七 八 九 十 十一 十二".split(),
)
_NUMBER = re.compile(rf"\s*[(（\[#]?(?:Q(?=\d))?(\d+|[a-z]+|[一-龥]{{1,2}}){_AFTER}", re.I)


def read_list(path: Path, encoding: str | None = None) -> list[str]:
    """Its lines, without their bullets, or the numbers or letters that count them."""
    lines = read_text(path, encoding).splitlines()
    lines = [_without(_BULLET.match(line), line) for line in lines]
    for count in _COUNTS:  # in turn, since one list may be inside another
        found = [m if m and m[1].lower() in count else None for m in map(_NUMBER.match, lines)]
        places = [count.index(match[1].lower()) for match in found if match]
        # "A. Lincoln" and "10 - 3 is 7" count nothing.
        steps = [later == earlier + 1 for earlier, later in pairwise(places)]
        if (any(steps) and 3 * sum(steps) >= len(steps)) or (places == [0] and count[0] == "1"):
            lines = list(map(_without, found, lines))
    return lines


def _without(marker: re.Match[str] | None, line: str) -> str:
    return line[marker.end() :] if marker else line
