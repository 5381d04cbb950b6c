"""Chinese characters to words, and words to their readings before sandhi."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from capt.languages.mandarin.pinyin import NEUTRAL, Spelling, spelling
from capt.languages.script import table

Readings = list[Spelling]  # of one character, the usual one first
LONGEST_WORD = 8
# In any word, natives say these in several ways.
_ALSO = table("谁=shéi,shuí 这=zhè,zhèi 那=nà,nèi 哪=nǎ,něi 血=xuè,xiě,xuě 熟=shú,shóu 嗯=èn,én,ēn")
_OFTEN_LIGHT = "上下里来去过个边面头"  # after another syllable, these may lose their tone
_ALWAYS_LIGHT = "的了吗呢吧子们着么得地"
_RARELY_MEANT = {"都会": "dōu huì", "得了": "dé le", "多重": "duō zhòng", "中了": "zhòng le"}
# Traditional characters that keep apart readings which their simplified one has together.
TRADITIONAL = table(
    "髮=fà 發=fā 髒=zāng 臟=zàng 隻=zhī 鬥=dòu 幹=gàn 麯=qū 嚥=yàn 噹=dāng 衝=chōng,chòng"
)


def simplified(text: str) -> str:
    """Character for character, so that places in the text still hold."""
    converted: str = _converter().convert(text)
    return converted if len(converted) == len(text) else text


def words(run: str) -> Iterator[str]:
    """Cut a run of simplified characters into words that the dictionaries know, or characters."""
    import rjieba

    # Traditional 著 is 着 too, and the converter leaves that open.
    run = re.sub("著", lambda at: "著" if _in_a_word(run, at.start()) else "着", run)
    for word in rjieba.cut(run):
        while word:
            sizes = range(min(len(word), LONGEST_WORD), 0, -1)
            size = next(n for n in sizes if n < 2 or _listed(word[:n]))
            yield word[:size]
            word = word[size:]


def _in_a_word(run: str, at: int) -> bool:
    return any(_listed(run[start : start + 2]) for start in (max(at - 1, 0), at))


def er_after(char: str) -> Readings:
    """The readings of a 儿 that is left over: a suffix, unless it makes a word such as 女儿."""
    return readings(char + "儿", False)[1] if _listed(char + "儿") else [("er", NEUTRAL)]


def readings(word: str, after_another: bool, chosen: Readings | None = None) -> list[Readings]:
    """For each character of a word; empty for one that no dictionary knows.

    A word of one character has the `chosen` ones, or else its usual one.
    """
    listed = _listed(word) or [[[] if chosen else [_usual(word)]]]
    found = []
    for at, char in enumerate(word):
        marked = [marked for entry in listed for marked in entry[at] if marked]
        options = [*map(spelling, _ALSO[char].split(","))] if char in _ALSO else []
        options += [*(chosen or ()), *map(spelling, marked)]
        options = _with_light_tones(word, at, options, after_another)
        found.append(list(dict.fromkeys(options)))
    return found


def _with_light_tones(word: str, at: int, options: Readings, after_another: bool) -> Readings:
    """Natives differ on most neutral tones, though not on those of particles and doubled words."""
    char = word[at]
    if not options or char == "儿":
        return options
    if char == "得" and 0 < at < len(word) - 1:  # 看得见
        return [("de", NEUTRAL), *options]
    if word == "啊" and after_another:
        return [option for option in options if option[1] != 3]
    if char == "行" and at and word[at - 1] in "一两三四五六七八九十几":
        return [("hang", 2), *options]
    if char in _OFTEN_LIGHT and at == len(word) - 1 and (at or after_another):
        return [*options, (options[0][0], NEUTRAL)]
    if at and char not in _ALWAYS_LIGHT and char != word[at - 1] and options[0][1] == NEUTRAL:
        full = [spelling(marked) for marked in _characters().get(ord(char), "").split(",")]
        return options + [option for option in full if option[0] == options[0][0]][:1]
    return options


def usual(char: str) -> Readings:
    return [spelling(marked)] if (marked := _usual(char)) else []


def _usual(char: str) -> str:
    return _characters().get(ord(char), "").partition(",")[0]


def _listed(word: str) -> list[list[list[str]]]:
    """Each dictionary's readings of each character of a word."""
    entries = [table[word] for table in _dictionaries() if len(word) > 1 and word in table]
    if word in _RARELY_MEANT:
        entries.insert(0, [[marked] for marked in _RARELY_MEANT[word].split()])
    return [entry for entry in entries if len(entry) == len(word)]


@cache
def _dictionaries() -> list[dict[str, list[list[str]]]]:
    """CC-CEDICT first, as it knows neutral tones and erhua."""
    from pypinyin.constants import PHRASES_DICT
    from pypinyin_dict.phrase_pinyin_data.cc_cedict import phrases_dict

    return [phrases_dict, PHRASES_DICT]


@cache
def _characters() -> dict[int, str]:
    from pypinyin.constants import PINYIN_DICT

    return PINYIN_DICT


@cache
def _converter() -> Any:
    from opencc import OpenCC

    return OpenCC("t2s")
