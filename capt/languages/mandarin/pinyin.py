"""Pinyin spelling: syllables to phones, tone marks, and words written without spaces."""

import re
import unicodedata
from functools import cache, lru_cache
from pathlib import Path

from capt.languages.phones import PhoneSet
from capt.languages.script import Part, Pronunciation, table

# `v` is ü, `-i` the buzzed vowel of zi and zhi, and `-r` the r-colouring of erhua.
PHONES = PhoneSet.read(Path(__file__).parent / "phones.tsv")
INITIALS = PHONES.consonants
FINALS = [phone for phone in PHONES.names[1:] if phone not in INITIALS]
NEUTRAL = 5
Spelling = tuple[str, int]  # a syllable without its tone, with v for ü; and the tone
_MARKS = {"\u0304": 1, "\u0301": 2, "\u030c": 3, "\u0306": 3, "\u0300": 4}  # a breve is a slip
_AFTER_Y = table("a=ia e=ie ao=iao ou=iu an=ian ang=iang ong=iong")
_AFTER_W = table("a=ua o=uo ai=uai ei=ui an=uan en=un ang=uang")
_ROUNDED = table("u=v ue=ve uan=van un=vn")


@cache
def phones(syllable: str) -> Part:
    """The ways to say a toneless syllable; none if it is not pinyin."""
    if syllable.endswith("r") and syllable != "er" and syllable[-2:] != "rr":
        return tuple((*variant, end) for variant in phones(syllable[:-1]) for end in ("-r", "er"))
    initial = next((prefix for prefix in (syllable[:2], syllable[:1]) if prefix in INITIALS), "")
    final = syllable[len(initial) :]
    if initial in ("j", "q", "x", "y") or final == "ue":
        final = _ROUNDED.get(final, final)
    final = {"y": _AFTER_Y, "w": _AFTER_W}.get(initial, {}).get(final, final)
    if final not in FINALS or final[0] == "-" or (not initial and final[0] in "iuv"):
        return ()
    if final == "i" and initial in ("z", "c", "s", "zh", "ch", "sh", "r"):
        final = "-i"
    return () if initial and final == "er" else ((initial, final) if initial else (final,),)


def split(word: str) -> list[tuple[Spelling, int, int]] | None:
    """The syllables of `nǐhǎo` or `ni3hao3`, each with its place; None if it is not pinyin.

    A syllable with no tone has tone 0.
    """
    letters, places = "", []
    tones: list[int] = []
    for at, char in enumerate(word):
        for piece in unicodedata.normalize("NFKD", char).lower().replace("ɑ", "a"):
            if piece in "\u0308:" and letters.endswith("u"):
                letters = letters[:-1] + "v"
            elif piece in _MARKS and letters:
                tones[-1] = _MARKS[piece]
            else:
                letters += piece
                tones.append(0)
                places.append(at)
    if len(letters) > 100:
        return None
    cuts = _cuts(letters, tuple(tones), 0, True)
    if cuts is None and sum(map(bool, tones)) > 1:  # the marks tell what an apostrophe would
        cuts = _cuts(letters, tuple(tones), 0, False)
    ends = [*places, len(word)]
    return None if cuts is None else [(syllable, ends[a], ends[b]) for syllable, a, b in cuts]


@lru_cache(4096)
def _cuts(
    letters: str, tones: tuple[int, ...], at: int, strict: bool
) -> tuple[tuple[Spelling, int, int], ...] | None:
    """Longest first. Inside a word, a syllable that starts with a vowel needs an apostrophe."""
    if at == len(letters):
        return ()
    if letters[at] in "'’-":
        return _cuts(letters, tones, at + 1, strict)
    if strict and at and letters[at] in "aeo" and letters[at - 1].isalpha():
        return None
    for end in range(min(at + 8, len(letters)), at, -1):
        match = re.fullmatch(r"([a-z]+)([0-5]?)(r?)5?", letters[at:end])
        marks = [tone for tone in tones[at:end] if tone]
        if not match or (match[0][-2:].isdigit() and len(match[0]) > 1):
            continue
        marks += [int(match[2]) or NEUTRAL] if match[2] else []
        syllable = re.sub(r"(?<=[jqxy])v", "u", re.sub(r"(?<=[nl])ue", "ve", match[1])) + match[3]
        rest = _cuts(letters, tones, end, strict) if len(marks) < 2 and phones(syllable) else None
        if rest is not None:
            return (((syllable, marks[0] if marks else 0), at, end), *rest)
    return None


@cache
def spelling(marked: str) -> Spelling:
    """A dictionary's reading. The nasal grunts that have no final count as `en`."""
    found = split(marked)
    return (found[0][0][0], found[0][0][1] or NEUTRAL) if found else ("en", NEUTRAL)


def marked(numbered: str) -> str:
    """`lv4` -> `lǜ`."""
    numbered += "" if numbered[-1].isdigit() else str(NEUTRAL)
    letters, tone = numbered[:-1].replace("v", "ü"), int(numbered[-1])
    vowel = re.search("[ae]|o(?=u)|[iouü](?![iouüae])", letters)
    if not vowel or tone == NEUTRAL:
        return letters
    mark = next(mark for mark, marked_tone in _MARKS.items() if marked_tone == tone)
    return unicodedata.normalize("NFC", letters[: vowel.end()] + mark + letters[vowel.end() :])


@cache
def real_syllables() -> dict[Pronunciation, str]:
    """The spelling of each sequence of phones that some character has."""
    from pypinyin.pinyin_dict import pinyin_dict

    readings = {reading for listed in pinyin_dict.values() for reading in listed.split(",")}
    return {phones(name)[0]: name for name in sorted({spelling(r)[0] for r in readings})}


def syllable_ending(before: str, final: str) -> str:
    """The toneless syllable that a sound ends, after the one `before` it, or else nothing."""
    if before in INITIALS:  # zh with the final of ji is still written zhi
        ways = [(before, final), *phones(before + final)]
    else:  # `in` is then spelt yin, and `u` wu
        glide = {"i": "y", "v": "y", "u": "w"}.get(final[0])
        ways = [(glide, final) if glide else (final,)]
    return next(filter(None, map(real_syllables().get, ways)), "")
