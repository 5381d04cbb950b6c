"""Decode text that does not say its encoding.

Each encoding is tried, and the one whose result is the likeliest as writing is taken. Likelihoods
are rough costs in nats. Detectors that count bytes need more text than a word or a sentence.
"""

import codecs
import logging
import re
import unicodedata
from contextlib import suppress
from functools import cache
from itertools import groupby
from typing import Any

from capt.errors import InputError

log = logging.getLogger(__name__)

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
# How rare each encoding is.
_PRIORS = {"utf-8": 0.0, "cp1252": 3.0, "gb18030": 3.0, "big5": 5.0, "mac_roman": 5.0}
_PRIORS |= {"cp1250": 5.0, "cp850": 7.0, "cp932": 6.0, "cp1251": 3.0, "utf-16-le": 9.0}
_CLOSE = 2.0  # a second reading within this is named in a message
_SURE_UTF8 = 8  # other encodings do not give this many UTF-8 characters by chance
# Beside two English words, valid UTF-8 is a symbol, such as θ, and not Mandarin in GBK.
_IN_PROSE = re.compile(r"(?i)[a-z] [a-z0-9]+ ?[^\0-\x7f]|[^\0-\x7f][a-z]*,? [a-z]+ [a-z]")
_SAMPLE = 20_000  # characters that are weighed
_STRAY = re.compile("[\udc80-\udcff]")  # how Python holds a byte that does not decode

_ASCII, _UNREADABLE = 2.0, 25.0  # for each character
_OTHER_SCRIPT = 10.0  # once, for a text that has a script other than Latin or Chinese
_CHINESE_PUNCTUATION = set("，。！？、：；（）《》")
_PUNCTUATION = set("‘’“”–—…\xa0") | _CHINESE_PUNCTUATION
_SYMBOLS = set("£€°¢¥¼½¾´•×÷±§«»²³·¿¡©®™µ")
_OPENING, _JOINING = set("‘“«¿¡•µ°"), set("’”´–—…\xa0»²³®™")  # before a word; after or inside one
_LETTER_COSTS = {"CYRILLIC": 3.0, "GREEK": 3.5, "HEBREW": 3.5, "ARABIC": 3.5, "HIRAGANA": 4.0}
_PHONETIC = set("æðθŋʃʒəɛɪɑɔʊʌɜɹ½¼¾")
_COMMON_LETTERS = set("éèáàâäçêëíìïñóòôöúùüßāēīōūǎěǐǒǔǖǘǚǜ")


def decode(data: bytes, name: str, encoding: str | None = None, web: bool = False) -> str:
    """A byte-order mark decides; then `encoding`; then the likeliest reading.

    On the `web`, UTF-8 is so usual that even one letter of pinyin or IPA is taken for it.
    """
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(codec) if codec else _guess(data, name, web)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError:
        raise InputError(f"{name} is not valid {codec} text") from None
    return text.rstrip("\0\x1a").replace("\ufeff", "")


def _unmarked_utf16(data: bytes) -> str | None:
    """Latin letters in UTF-16 have a zero in every other byte."""
    even, odd = data[::2].count(0), data[1::2].count(0)
    if len(data) % 2 or abs(even - odd) <= len(data) // 8:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _guess(data: bytes, name: str, web: bool) -> str:
    text = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    valid = len(re.findall("[^\0-\x7f]", text)) - strays
    if not strays and (valid >= _SURE_UTF8 or _is_plain(text, web) or not decodes(data, "gbk")):
        return text
    readings = {}
    for codec in _PRIORS:
        with suppress(UnicodeError):
            readings[codec] = data.decode(codec)
    if 0 < 3 * strays <= valid:
        readings["utf-8"] = _STRAY.sub(_as_cp1252, text)
    costs = {codec: _PRIORS[codec] + _cost(reading) for codec, reading in readings.items()}
    best, second = sorted(costs, key=costs.__getitem__)[:2]
    if best != "utf-8" and "\0" not in readings[best]:
        log.warning("%s is not UTF-8; read it as %s. --encoding overrides that.", name, best)
    elif best == "utf-8" and strays:
        log.warning("%s is UTF-8 but for %d bytes, which are read as cp1252.", name, strays)
    elif costs[second] - costs[best] < _CLOSE:
        log.warning("%s is read as UTF-8, but may be %s. --encoding decides.", name, second)
    return readings[best]


def _is_plain(text: str, web: bool) -> bool:
    """Whether a text holds only what teachers type, so that there is no need to weigh it."""
    if _IN_PROSE.search(text):
        return True
    # A Mac writes an accent apart from its letter.
    text = re.sub("[A-Za-z][\u0300-\u036f]+", _without_accents, text)
    rest = re.sub(f"[\u3000-\u9fff\uff00-\uffef{''.join(_PUNCTUATION)}]", "", text)
    runs = re.findall("[^\0-\x7f]+", rest)
    if not set("".join(runs).lower()) <= _COMMON_LETTERS | _PHONETIC:
        return False
    is_lone = len(runs) == 1 and not re.search(r"[/\[A-Za-z][^\0-\x7f]|[^\0-\x7f][/\]a-z]", rest)
    may_be_word = any(len(run) > 1 for run in runs) or (is_lone and not web)
    return not (may_be_word and decodes(rest.encode(), "gb2312"))


def _without_accents(found: re.Match[str]) -> str:
    """Only if they make a real letter."""
    return found[0][0] if len(unicodedata.normalize("NFC", found[0])) == 1 else found[0]


def decodes(data: bytes, codec: str) -> bool:
    with suppress(UnicodeError):
        return data.decode(codec) is not None
    return False


def _as_cp1252(stray: re.Match[str]) -> str:
    return bytes([ord(stray[0]) % 256]).decode("cp1252", "replace")


def _cost(text: str) -> float:
    """The negative log likelihood of a text, for each run of one script in turn."""
    first = re.search("[^\0-\x7f]|$", text)
    start = max(first.start() - _SAMPLE // 2, 0) if first else 0
    sample = text[start : start + _SAMPLE]
    runs = [(script, "".join(chars)) for script, chars in groupby(sample, _script)]
    others = {script for script, _ in runs} - {"", "LATIN", "CJK"}
    total, at = _OTHER_SCRIPT * len(others), 0
    for script, run in runs:
        before, after = sample[max(at - 2, 0) : at], sample[at + len(run) : at + len(run) + 2]
        if not script:
            padded = f"{before:>2}{run}{after:<2}"
            total += sum(_symbol_cost(padded[i : i + 5]) for i in range(len(run)))
        elif script == "LATIN":
            total += _latin_cost(run)
        else:  # Latin letters seldom touch another script, or stand a space away from it
            beside = before[-1:] + after[:1] + before.strip()[-1:] + after.strip()[:1]
            total += 2.5 * sum(_script(char) == "LATIN" for char in beside)
            total += _chinese_cost(run) if script == "CJK" else _alphabet_cost(run, script)
        at += len(run)
    return total * len(text) / max(len(sample), 1)


@cache
def _script(char: str) -> str:
    """Such as LATIN, CJK or CYRILLIC; empty for what is not a letter."""
    name = unicodedata.name(char, "?").split()[0]
    if not char.isalpha() or name in ("MODIFIER", "MASCULINE", "FEMININE", "MICRO", "CARON"):
        return ""
    return "HIRAGANA" if name.startswith("KATAKANA") else name


def _symbol_cost(window: str) -> float:
    """Of the middle one of five characters, which is not a letter."""
    before, char, after = window[1], window[2], window[3]
    if char.isascii():
        return _ASCII if char.isprintable() or char.isspace() else _UNREADABLE
    if char not in _PUNCTUATION and char not in _SYMBOLS:
        return _UNREADABLE if unicodedata.category(char)[0] in "CM" else 14.0
    follows, precedes = (_script(side) == "LATIN" for side in (before, after))
    if char in _OPENING:
        misplaced = follows
    elif char in _JOINING:
        misplaced = precedes and not follows
    else:
        misplaced = (follows or precedes) and char not in _CHINESE_PUNCTUATION
    alone = not (window[:2].strip()[-1:].isalnum() or window[3:].strip()[:1].isalnum())
    return (4.0 if char in _PUNCTUATION else 7.5 + 5 * alone) + 5 * misplaced


def _latin_cost(word: str) -> float:
    """Accents are rare, and rarer still side by side, alone, or as a capital inside a word."""
    total = 0.0
    for before, char in zip(" " + word, word, strict=False):
        if char.isascii():
            total += _ASCII
            continue
        total += 5.0 if char.lower() in _COMMON_LETTERS else 8.0 if char < "\u0180" else 12.0
        total += 3 * (not before.isascii())
        if len(word) == 1:  # of these, only a, e and o are words, in pinyin and elsewhere
            total += 5 if unicodedata.normalize("NFD", char)[0] in "aeo" else 7
        total += char.isupper() * (8 if before.islower() else 0 if before.isupper() else 2)
    return total


def _alphabet_cost(word: str, script: str) -> float:
    """Of Cyrillic, Greek, kana and the like, of which only the shape of a word is known."""
    in_case = word.islower() or word.istitle() or word.lower() == word.upper()
    lacks_vowel = script == "CYRILLIC" and not re.search("[аеёиоуыэюяії]", word.lower())
    each = _LETTER_COSTS.get(script, 11.0) + 3 * (not in_case)
    return each * len(word) + 6 * lacks_vowel + 3 * (len(word) == 1)


def _chinese_cost(run: str) -> float:
    """Words of the dictionary are far likelier than the same number of unrelated characters."""
    import rjieba

    total = 0.0
    for word in rjieba.cut(_simplifier().convert(run), False):
        total += 7.5 + len(word) if len(word) > 1 else _character_cost(word)
    return total


def _character_cost(char: str) -> float:
    """GB 2312 lists the common characters first."""
    code = char.encode("gb2312", "ignore")
    return 15.0 if not code else 8.0 if code < b"\xd8" else 11.0


@cache
def _simplifier() -> Any:
    from opencc import OpenCC

    return OpenCC("t2s")
