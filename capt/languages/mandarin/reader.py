"""Mandarin text to syllables, with their places in it, their sounds and their tones."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby

from capt.errors import InputError
from capt.languages.mandarin import hanzi, numerals, pinyin, polyphones
from capt.languages.mandarin.numbers import DIGITS
from capt.languages.mandarin.pinyin import NEUTRAL
from capt.languages.mandarin.sandhi import Slot, spoken_tones
from capt.languages.phones import UNKNOWN
from capt.languages.script import PIN, Reading, Sense, Syllable, Word, Wording

_HAN = "〇\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U0003134f"
_LETTER = rf"[^\W\d_{_HAN}]"
_WORD = rf"{_LETTER}(?:{_LETTER}|[\u0300-\u036f\d]|(?<=[uU]):(?=[e\d])|['’-](?={_LETTER}))*"
_TOKEN = re.compile(
    rf"""{PIN}
    | (?P<han>[{_HAN}]) | (?P<number>{numerals.PATTERN}) | (?P<word>{_WORD})""",
    re.VERBOSE,
)
_BREAK = re.compile(r"[.,;:!?—–…()\n。、]")
# With a tone number, or a mark that other languages hardly use.
_MEANT_AS_PINYIN = re.compile(r"(?=.{0,5}[aeiouvü])[A-Za-z][a-zü]{0,7}[1-5]|.*[āēīōūǖǎěǐǒǔǚǘǜ].*")
_AFTER_TWO = "百千万亿点元块毛角度美欧英到至"  # before one of these, or at the end, 2 may be liǎng
_CITED = {"一": ("yi", 1), "不": ("bu", 4)}  # dictionaries list some of their sandhi


def is_mandarin(text: str) -> bool:
    """Whether characters or pinyin with tones make up a fair part of a text."""
    if text.isascii() and not re.search(r"\d", text):
        return False
    ours = theirs = 0
    tokens = list(_TOKEN.finditer(_plain(text)))
    for token in tokens:
        word = token["word"] or token["pinned"] or ""
        parts = word.replace(",", " ").split()
        syllables = [pinyin.split(part) for part in parts]
        toned = all(syllables) and any(map(_has_tones, parts))
        ours += _has_character(token) + toned
        unsure = token["word"] and (all(syllables) or _MEANT_AS_PINYIN.fullmatch(word))
        theirs += bool(word) and not toned and not unsure
    is_enough = 2 * ours >= theirs if re.search(f"[{_HAN}]", text) else ours > theirs
    return ours > 0 and is_enough and not _is_only_quoted(text, tokens, ours)


def _is_only_quoted(text: str, tokens: list[re.Match[str]], syllables: int) -> bool:
    """Whether so many syllables of Mandarin stand inside a sentence of another language.

    That takes Latin words that are more than a few names, and two signs of whose sentence it is.
    """
    latin = [token for token in tokens if token["word"] and not _has_tones(token[0])]
    words = [token[0] for token in latin]
    if len(words) < max(2 if any(map(str.islower, words)) else 4, syllables / 5):
        return False
    may_be_pinyin = all(pinyin.split(x) or _MEANT_AS_PINYIN.fullmatch(x) for x in words)
    if may_be_pinyin and not any(map(_has_character, tokens)):
        return False
    begins = latin[0] is next(x for x in tokens if not x["number"] or _has_character(x))
    has_more_words = 2 * len(words) >= syllables if begins else len(words) >= syllables
    size = 0 if may_be_pinyin else has_more_words + (len(words) >= 2 * syllables)
    own = re.sub(r'“[^”]*”|"[^"]*"', "", text)  # a quotation has its own punctuation
    punctuation = bool(re.search(r"[.!?][)\s]*$", own)) - bool(re.search("[，。！？]", own))
    return begins + size + punctuation >= 2


def _has_character(token: re.Match[str]) -> bool:
    return bool(re.search(f"[{_HAN}]", token["han"] or token["number"] or ""))


def _has_tones(word: str) -> bool:
    """B2 and AA1 are no pinyin, and café only looks like it."""
    toned = any(tone for (_, tone), _, _ in pinyin.split(word) or ())
    return toned and not word.isupper() and not word.endswith("fé")


def toneless_words(text: str) -> list[str]:
    """The words of a text that can all be pinyin without tones; otherwise none."""
    found = re.findall(r"[^\W\d_]+(?:['’][^\W\d_]+)*", text)
    each = [pinyin.split(word) for word in found]
    if not all(each) or re.search(PIN, text):
        return []
    bases = (
        base if base == "er" else base.removesuffix("r") for x in each for (base, _), *_ in x or ()
    )
    return found if set(bases) <= set(pinyin.real_syllables().values()) else []


def words(text: str, chosen: Mapping[tuple[int, int], int] | None = None) -> tuple[Word, ...]:
    """One for each syllable, and one for each word of another language.

    Each `Wording` has the reading that is `chosen` for its span, or else its first.
    """
    slots = _slots(text, chosen or {})
    for is_character, run in groupby(_phrases(slots), lambda slot: bool(slot and slot.char)):
        if is_character:
            _look_up([slot for slot in run if slot], text)
    found = []
    for is_phrase, run in groupby(_phrases(_with_erhua(slots)), bool):
        phrase = [slot for slot in run if slot] if is_phrase else []
        found += [_word(text, *pair) for pair in zip(phrase, spoken_tones(phrase), strict=True)]
    foreign = [word.foreign for word in found]
    # Some words of any language look like pinyin without tones, and numbers belong to all.
    if any(foreign) and (all(foreign) or not any(_surely_mandarin(slot, text) for slot in slots)):
        raise InputError("the text has no Chinese characters, and no pinyin with tones")
    return tuple(found)


def _surely_mandarin(slot: Slot, text: str) -> bool:
    written = text[slot.span[0]].isalpha()
    return written and bool(slot.char or slot.pinned or slot.tones - {NEUTRAL, 0})


def _plain(text: str) -> str:
    """Full-width and compatibility forms as plain ones, character for character."""
    text = re.sub("(?<=[a-zü])[¹²³⁴⁵]", lambda raised: str(unicodedata.digit(raised[0])), text)
    folded = (unicodedata.normalize("NFKC", char) for char in text)
    return "".join(map(_plain_character, text, folded))


def _plain_character(char: str, folded: str) -> str:
    if char.isdecimal():
        return str(unicodedata.decimal(char))
    if char == "，":  # which never groups thousands
        return "、"
    return " " if unicodedata.category(char) == "No" else folded if len(folded) == 1 else char


def _slots(text: str, chosen: Mapping[tuple[int, int], int]) -> list[Slot]:
    plain = _plain(text)
    simple = hanzi.simplified(re.sub("[\0\ud800-\udfff]", " ", plain))
    tokens, slots = list(_TOKEN.finditer(plain)), []
    in_characters = any(map(_has_character, tokens))
    has_tones = any(_has_tones(token["word"] or "") for token in tokens)
    is_toneless = not (in_characters or has_tones or any(token["pinned"] for token in tokens))
    for token, following in zip(tokens, [*tokens[1:], None], strict=False):
        start, end = token.span()
        if token["han"]:
            slots.append(Slot(simple[start], (start, end), []))
        elif token["number"]:
            for piece in numerals.pieces(simple, start, end):
                slots += _number(piece, simple, chosen.get(piece.span, 0))
        elif token["word"] and slots and slots[-1].options and token[0] in ("r", "r5"):
            slots.append(Slot("儿", (start, end), [("er", NEUTRAL)]))
        elif token["word"]:
            slots += _spelt(token[0], start, in_characters, has_tones, is_toneless)
        else:
            slots += _pinned(token, simple)
        slots[-1].before_break = bool(_BREAK.search(plain[end : following and following.start()]))
    return slots


def _number(piece: numerals.Piece, text: str, chosen: int) -> list[Slot]:
    each = [_figures(said, piece, text) for said in piece.readings]
    if len(each) > 1:
        shown = tuple("".join(slot.char for slot in slots) for slots in each)
        wording = Wording(piece.span, tuple(map(_sounds, each)), shown)
        for slot in each[chosen]:
            slot.wording = wording
    return each[chosen]


def _figures(said: str, piece: numerals.Piece, text: str) -> list[Slot]:
    """Every syllable of an amount has the whole number's place, and a figure in a row its own."""
    (start, end), slots = piece.span, []
    places = [at for at in range(start, end) if text[at].isdigit()]
    is_ordinal = text[:start].rstrip().endswith("第") or piece.following in set("月日号楼")
    is_code = said.isdigit() and piece.following != "年"
    for at, char in enumerate(said):
        span = (places[at], places[at] + 1) if said.isdigit() else piece.span
        slot, after = Slot(DIGITS[int(char)] if char.isdigit() else char, span, []), said[at + 1 :]
        if char == "1":
            slot.options, slot.pinned = [("yi", 1), ("yao", 1)][:: -1 if is_code else 1], True
        elif char == "二" and not is_ordinal and after[:1] in _AFTER_TWO:
            is_named = re.match(r"点\d", after) or (not after and piece.following in "班路比")
            both = [("liang", 3), ("er", 4)][:: -1 if is_named else 1]
            slot.options = [] if said[at - 1 : at] == "十" else both
        elif char == "得":
            slot.options = [("de", 2)]
        slots.append(slot)
    return slots


def _sounds(slots: list[Slot]) -> Reading:
    each = (slot.options or hanzi.usual(slot.char) for slot in slots)
    return tuple(tuple(v for base, _ in options for v in pinyin.phones(base)) for options in each)


def _spelt(
    word: str, start: int, in_characters: bool, has_tones: bool, is_toneless: bool
) -> list[Slot]:
    """A word without tones is foreign among characters, and so is a name among toned pinyin."""
    syllables = pinyin.split(word) or []
    toned = any(tone for (_, tone), _, _ in syllables)
    name = has_tones and not toned and word[0].isupper() and len(syllables) > 1
    if not syllables or name or (in_characters and not _has_tones(word)):
        slip = re.fullmatch(r"([a-zü]+)([6-9]|\d\d)", word.lower())
        if not in_characters and slip and pinyin.split(slip[1]):
            raise InputError(f"{word!r} has no such tone; tones are 1 to 4, and 5 for neutral")
        if not in_characters and _MEANT_AS_PINYIN.fullmatch(word):
            raise InputError(f"{word!r} is not pinyin; check its spelling")
        return [Slot("", (start, start + len(word)), [])]
    unmarked = 0 if is_toneless else NEUTRAL
    return [
        Slot("", (start + a, start + b), [(base, tone or unmarked)], joined=b < len(word))
        for (base, tone), a, b in syllables
    ]


def _pinned(token: re.Match[str], simple: str) -> list[Slot]:
    start, end = token.span("written")
    parts = [pinyin.split(part) for part in token["pinned"].replace(",", " ").split()]
    said = [syllable for part in parts for syllable, _, _ in part or ()]
    if not said or not all(parts) or not all(tone for _, tone in said) or not token["written"]:
        raise InputError(f"{token[0]} needs pinyin with its tones, as in [行](hang2)")
    one_each = re.fullmatch(f"[{_HAN}]{{{len(said)}}}", token["written"])
    slots = []
    for at, syllable in enumerate(said):
        span = (start + at, start + at + 1) if one_each else (start, end)
        char = simple[start + at] if one_each else ""
        slots.append(Slot(char, span, [syllable], pinned=True, joined=at + 1 < len(said)))
    return slots


def _phrases(slots: list[Slot]) -> Iterator[Slot | None]:
    for slot in slots:
        yield from (slot, None) if slot.before_break else (slot,)


def _look_up(run: list[Slot], text: str) -> None:
    """Give each character the readings that it has in its word, and among its neighbours."""
    at, chars = 0, "".join(slot.char for slot in run)
    for word in hanzi.words(chars):
        for k, options in enumerate(_readings(word, chars, at, run[at])):
            slot, written = run[at + k], text[slice(*run[at + k].span)]
            if slot.char in _CITED:
                options = [_CITED[slot.char], *(one for one in options if one[1] == NEUTRAL)]
            elif word == "儿" and at:
                options = hanzi.er_after(run[at - 1].char)
            elif written in hanzi.TRADITIONAL:
                own = [*map(pinyin.spelling, hanzi.TRADITIONAL[written].split(","))]
                if set(own).isdisjoint(options) or (len(word) == 1 and not slot.senses):
                    options, slot.senses = own, ()
            slot.options, slot.joined = slot.options or options, k + 1 < len(word)
            if not slot.options:
                advice = f"pin one, as in [{written}](ma1)"
                raise InputError(f"no reading is known for {written!r}; {advice}")
        at += len(word)


def _readings(word: str, chars: str, at: int, first: Slot) -> list[hanzi.Readings]:
    """Of the word that begins at `chars[at]`. If the context chooses, `first` gets its senses."""
    if len(word) > 1:
        listed = enumerate(hanzi.readings(word, at > 0), at)
        return [list(dict.fromkeys(own + polyphones.in_a_word(chars, k))) for k, own in listed]
    accepted, ruled_out = polyphones.alone(chars, at)
    if ruled_out and not first.options:
        first.senses = tuple(_sense(row) for row in (accepted[0], *ruled_out))
    return hanzi.readings(word, at > 0, [row.reading for row in accepted])


def _sense(row: polyphones.Row) -> Sense:
    base, tone = row.reading
    return Sense(row.meaning, pinyin.marked(f"{base}{tone}"), pinyin.phones(base), tone)


def _with_erhua(slots: list[Slot]) -> list[Slot]:
    """A toneless 儿 is part of the syllable before it."""
    kept: list[Slot] = []
    for slot in slots:
        last = kept[-1] if kept else None
        suffix = slot.char == "儿" and not slot.pinned and ("er", NEUTRAL) in slot.options
        if not suffix or not last or last.before_break or slot.span[0] - last.span[1] > 1:
            kept.append(slot)
        elif last.options and all(pinyin.phones(base + "r") for base, _ in last.options):
            last.options = [(base + "r", tone) for base, tone in last.options]
            last.span = (last.span[0], slot.span[1])
            last.joined, last.before_break = slot.joined, slot.before_break
        else:
            kept.append(slot)
    return kept


def _word(text: str, slot: Slot, spoken: list[tuple[int, ...]]) -> Word:
    readings = zip(slot.options, spoken, strict=True)
    syllables = tuple(Syllable(*one, tones, pinyin.phones(one[0])) for one, tones in readings)
    variants = tuple(dict.fromkeys(v for s in syllables for v in s.variants)) or ((UNKNOWN,),)
    word = Word(text[slice(*slot.span)], slot.span, ((variants,),), before_break=slot.before_break)
    word = replace(word, senses=slot.senses, wording=slot.wording)
    return replace(word, syllables=syllables, joined=slot.joined, foreign=not syllables)
