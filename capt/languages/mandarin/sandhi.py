"""The tones that natives say, given the tones in the dictionary."""

from dataclasses import dataclass

from capt.languages.mandarin.pinyin import NEUTRAL, Spelling
from capt.languages.script import Sense, Wording

_NUMERALS = set("零〇一二三四五六七八九十")
_COUNTING = _NUMERALS | set("第初百千万之点期周")  # after one of these, 一 is a mere numeral
_DATES = set("月日号年楼层班级点线流等")  # before one of these, it may be an ordinal
_EITHER_AFTER, _EITHER_BEFORE = set("同高大比"), set("送路单")  # 同一个 changes, and 高一 does not
_RESULTS = set("到了起动完见懂出下上清住")  # before one of these, 不 may be light, as in 找不到


@dataclass
class Slot:
    """One syllable of a text."""

    char: str  # simplified; empty in pinyin
    span: tuple[int, int]
    options: list[Spelling]  # empty for a word of another language
    pinned: bool = False
    joined: bool = False  # the next syllable is in the same word
    before_break: bool = False
    senses: tuple[Sense, ...] = ()
    wording: Wording | None = None

    @property
    def tones(self) -> set[int]:
        return {tone for _, tone in self.options}


_EDGE = Slot("", (0, 0), [])


def spoken_tones(phrase: list[Slot]) -> list[list[tuple[int, ...]]]:
    """For each option of each syllable between two breaks: the tones to accept, the usual first."""
    row = [_EDGE, *phrase, _EDGE, _EDGE]
    return [
        [(one[1],) if slot.pinned else _spoken(one, *row[at : at + 4]) for one in slot.options]
        for at, slot in enumerate(phrase)
    ]


def _spoken(
    option: Spelling, before: Slot, slot: Slot, after: Slot, beyond: Slot
) -> tuple[int, ...]:
    if not option[1]:  # pinyin without tones
        return ()
    if not after.options:
        return (option[1],)
    if option == ("yi", 1) and slot.char in ("一", ""):
        return _yi(before, slot, after)
    if option == ("bu", 4) and slot.char in ("不", ""):
        # In pinyin it may as well be 部, which never changes.
        changed = [2 if tone == 4 else 4 for tone in _underlying(after)] + [4] * (not slot.char)
        light = _between_twins(before, after) or bool(before.char and after.char in _RESULTS)
        return _unique(changed + [NEUTRAL] * light)
    return _third(before, slot, after, beyond) if option[1] == 3 else (option[1],)


def _yi(before: Slot, slot: Slot, after: Slot) -> tuple[int, ...]:
    changed = [2 if tone == 4 else 4 for tone in _underlying(after)]
    if not slot.char:  # in pinyin it may as well be 衣
        return (1,) if ("di", 4) in before.options else _unique([*changed, 1])
    if after.char in "百千万亿" and after.char:
        return _unique([*changed, 1] if before.char in _COUNTING else changed)
    if before.char in "第初十" and before.char:
        return (1,)
    if after.char in _NUMERALS or before.char in _COUNTING or after.char in _DATES:
        return _unique([1, *changed] if after.char not in "年点" else [*changed, 1])
    if before.char in _EITHER_AFTER or after.char in _EITHER_BEFORE:
        return _unique([*changed, 1])
    if before.joined and not slot.joined:  # the end of a word, as in 统一
        return (1,)
    return _unique(changed + [NEUTRAL] * _between_twins(before, after))


def _third(before: Slot, slot: Slot, after: Slot, beyond: Slot) -> tuple[int, ...]:
    """Two third tones that belong together must change; in longer runs the phrasing decides."""
    if 3 not in after.tones:
        # 小姐 changes before a syllable that has lost its third tone, and 姐姐 does not.
        return (3, 2) if not slot.char and after.tones == {NEUTRAL} and slot.joined else (3,)
    if after.tones != {3}:
        return (2, 3)
    if 3 in beyond.tones:
        return (3, 2) if after.joined and not slot.joined else (2, 3)
    together = slot.joined or not (before.joined or after.joined)
    return (2,) if together else (2, 3)


def _underlying(slot: Slot) -> list[int]:
    """A neutral tone, as in 一个, is mostly a fourth that was lost."""
    tones = [tone for _, tone in slot.options]
    return [tone for tone in tones if tone != NEUTRAL] or [4]


def _between_twins(before: Slot, after: Slot) -> bool:
    is_same = before.char == after.char and before.options[:1] == after.options[:1]
    return bool(before.options) and is_same


def _unique(tones: list[int]) -> tuple[int, ...]:
    return tuple(dict.fromkeys(tones))
