"""Characters with several readings, and the neighbours that choose among them."""

import re
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

from capt.languages import cues
from capt.languages.mandarin import hanzi
from capt.languages.mandarin.pinyin import Spelling, spelling
from capt.languages.phones import read_tsv

FOLDER = Path(__file__).parent
AROUND = 10  # characters on each side that a cue can see
ALWAYS = "*"  # a cue that follows it says where the reading is likely too
_TITLES = (
    "老师|医生|大夫|教授|经理|同学|师傅|校长|主任|博士|律师|老板|警官|教练|同志|局长|部长|书记|总"
)
_FAMILY_TITLES = "先生|女士|小姐|太太|夫人|阿姨|叔叔|爷爷|奶奶|伯伯|大[爷妈叔哥姐]|某"
# After these, any reading that is a verb stays possible.
_AS_A_VERB = (
    "_(?:[着点完]|过.|好(?:$|[了再吗])|一下|起来|下[来去]|出来|清楚|[不得][出了完清动起下到])"
)
_NAMED = r"(?<![百贵])姓_(?![么什谁名氏])"


class Row(NamedTuple):
    """One reading of a character. See `cues`."""

    reading: Spelling
    meaning: str
    sure: str  # where this is the reading
    maybe: str  # where it is one of them


class Chosen(NamedTuple):
    accepted: list[Row]  # the likeliest first
    ruled_out: list[Row]


def alone(run: str, at: int) -> Chosen:
    """The readings of a character that is a word by itself."""
    usual = [Row(reading, "its usual reading", "", ALWAYS) for reading in hanzi.usual(run[at])]
    rows, around = _rows().get(run[at], usual), _around(run, at)
    name = _surnames().get(run[at])
    if name and _matches(name.sure, around):
        return _only([name], rows)
    likely = [row for row in [name, *rows] if row and _is_likely(row, around)]
    if sure := [row for row in rows if _matches(row.sure, around)]:
        return _only(sure + likely, rows)
    return Chosen(likely + [row for row in rows if row.maybe.startswith(ALWAYS)], [])


def in_a_word(run: str, at: int) -> list[Spelling]:
    """Readings that a word's entry may lack, because the text was cut into the wrong words."""
    rows = [*_rows().get(run[at], []), *filter(None, [_surnames().get(run[at])])]
    around = _around(run, at)
    return [row.reading for row in rows if _is_likely(row, around) or _matches(row.sure, around)]


def _is_likely(row: Row, around: str) -> bool:
    is_verb = row.maybe.startswith(ALWAYS) and re.search(r"\bto ", row.meaning)
    return _matches(row.maybe, around) or bool(is_verb and re.search(_AS_A_VERB, around))


def _only(accepted: list[Row], rows: list[Row]) -> Chosen:
    kept = {row.reading for row in accepted}
    return Chosen(accepted, [row for row in rows if row.reading not in kept])


def _around(run: str, at: int) -> str:
    return f"{run[max(at - AROUND, 0) : at]}_{run[at + 1 : at + 1 + AROUND]}"


def _matches(cue: str, around: str) -> bool:
    return cues.matches(cue.removeprefix(ALWAYS).strip(), around)


@cache
def _rows() -> dict[str, list[Row]]:
    rows = defaultdict(list)
    for char, reading, meaning, maybe, sure in cues.read_rows(FOLDER / "readings.tsv", 5):
        rows[char].append(Row(spelling(reading), f"“{meaning}”", sure, maybe))
    return dict(rows)


@cache
def _surnames() -> dict[str, Row]:
    """Before a title, a character that is also an everyday word, such as 那, may be either."""
    names = {}
    for char, reading, kind in read_tsv(FOLDER / "surnames.tsv"):
        titled = f"_(?:{_TITLES}|{_FAMILY_TITLES})"
        sure = {
            "rare": titled,
            "verb": f"^_(?:老师|同学)|_(?:{_FAMILY_TITLES})|^_(?:医生|教授)(?!的)",
        }
        maybe = f"{_NAMED}|{titled}" + ("|[老小]_(?:$|[是说在的和])" if kind != "common" else "")
        cue = "|".join([f"{_NAMED}(?:$|[叫的名])", *filter(None, [sure.get(kind)])])
        names[char] = Row(spelling(reading), "a surname", cue if kind != "either" else "", maybe)
    return names
