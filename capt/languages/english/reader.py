"""English text to words, with their places in it and their readings."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from capt.errors import InputError
from capt.languages.english import capitals, contractions, dictionary, expand, heteronyms, stress
from capt.languages.script import PIN, Part, Pronunciation, Reading, Sense, Word, bare

LONGEST_WORD = 100
_LOOKALIKES = dict.fromkeys("‘’ʼ´`′", "'") | dict.fromkeys("‐‑−", "-") | {"⁄": "/", "‒": "–"}
_PLAIN = {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "th", "þ": "th"}
_PLAIN |= {"ı": "i", "⁄": "/", "μ": "micro-", "π": "pi", "²": "-squared", "³": "-cubed"}

_SYMBOL = r"[&@+=%\#°¢×÷±§$£€¥₹℃℉]"
_HIDDEN = r"[\u0300-\u036f\u00ad\u200c\u200d\u2060]"  # accents, soft hyphens and joiners
_RUN = rf"(?:[^\W_]{_HIDDEN}*|{_SYMBOL})+"
_LINK = r"""['-] | (?<=\d)[.,:/](?=\d) | (?<=\d)–(?=\W?\d) | (?<=\d[ap])\.(?=m\b)
    | (?<=[mgblt²³])/(?=(?:[hsl]|hr|min|kg|km|ml)\b) | (?<=\d)/(?=[a-z]) | (?<=[\d%m])–(?=\W?\d)
    | (?<=\bw)/(?=o\b) | (?<=\bph)\.(?=d\b) | (?<=\bwww)\.
    | \.(?=(?:com|org|net|edu|gov|io|co\.uk|uk)\b)"""
_TOKEN = re.compile(
    rf"""{PIN}
    | (?<![\w'])[a-z](?:\.[a-z](?![\w-]))+(?:\.'s\b)?
    | (?<![\w.,])\d{{1,3}}(?:[ ]000)+(?![\w]|[.,]\d)
    | (?:(?<![^\s(])-(?=\W?\d) | (?<![\w.])\.(?=\d) | (?<!\w)'(?=(?:em|tis|twas|til|cause|\d0s)\b))?
      {_RUN} (?:(?:{_LINK}|(?<={_SYMBOL})\.(?=\d)){_RUN})* (?:(?<=in)')?""",
    re.VERBOSE | re.IGNORECASE,
)
_UNREAD = re.compile(r"\x1b\[[\d;]*m|(?<![^\W_])[²³]+")  # terminal colours and footnote marks
_NEARLY_PINNED = re.compile(  # a space before the sounds, or no bracket after them
    r"\[[^\[\]]{1,200}\](?: +\((?:[A-Z]{1,2}\d? ){1,60}[A-Z]{1,2}\d?\)|\((?![^()]{0,600}\))[A-Z]+)"
)
# The quotes, dashes and stops of GBK and of UTF-8, as Windows-1252 shows them.
_MOJIBAKE = re.compile("¡[®¯°±£¢ª\xad]|£[¬¿¡º»¨©]|[âã]€|ï¼")
_TITLES = ("mr", "mrs", "ms", "dr", "prof", "st", "mt")


class Token(NamedTuple):
    word: Word
    spellings: tuple[tuple[str, ...], ...]  # of each reading's spoken words; none if it is pinned


def words(text: str) -> tuple[Word, ...]:
    return tuple(token.word for token in tokens(text))


def tokens(text: str, prefer: Callable[[str, list[str]], list[str]] | None = None) -> list[Token]:
    """Punctuation and emoji are not read, and make no word.

    `prefer` takes a word and the phrases that it may be read as, and gives those of an accent.
    """
    plain = _UNREAD.sub(lambda match: " " * len(match[0]), "".join(map(_one_for_one, text)))
    if garbled := _MOJIBAKE.search(text):
        advice = "save its file as UTF-8, or give --encoding, which is gbk for Chinese Windows"
        raise InputError(f"the text is garbled at {garbled[0]!r}; {advice}")
    if near := _NEARLY_PINNED.search(plain):
        broken = text[near.start() : near.end()]
        raise InputError(f"{broken!r} is not a whole pin; write [read](R EH1 D)")
    matches = list(_TOKEN.finditer(plain))
    folded = ["", *(_fold(match["written"] or match[0]) for match in matches), ""]
    shouting = not any(char.islower() for char in text)
    found = []
    for i, match in enumerate(matches):
        start, end = match.span("written" if match["pinned"] is not None else 0)
        gap = text[match.end() : matches[i + 1].start() if i + 1 < len(matches) else None]
        before, word, after = folded[i : i + 3]
        is_dotted, gap = gap.startswith("."), gap.removeprefix(".") if word in _TITLES else gap
        pause = bool(re.search(r"[.,;:!?—–…()\n]|--| - ", gap))
        if match["pinned"] is not None:
            readings = _pinned(text[start:end], match["pinned"])
            found.append(Token(Word(text[start:end], (start, end), readings, False, pause), ()))
            continue
        if word.endswith("'") and not _is_dropped_g(word):
            word, end = word[:-1], end - 1
        _check(text[start:end], word)
        stem, clitics = contractions.split(word)
        phrases, ending = expand.phrases(stem, before, after, is_dotted), "".join(clitics)
        last = found[-1].word.text if found and not found[-1].word.before_break else ""
        near_words = last, "" if pause else after
        written = plain[start : end - len(ending)]
        phrases = [
            x + ending for x in capitals.phrases(written, stem, phrases, *near_words, shouting)
        ]
        spelt, guessed = _pronounce(tuple(prefer(word, phrases) if prefer else phrases))
        whole = Word(text[start:end], (start, end), tuple(spelt), guessed, pause)
        found.append(Token(_in_its_sense(whole, word, plain), tuple(spelt.values())))
    return found


def _in_its_sense(word: Word, folded: str, text: str) -> Word:
    """A word with two readings keeps those that its sentence may mean."""
    if not (chosen := heteronyms.choose(folded, text, word.span)):
        return word
    variants = tuple(dict.fromkeys(v for row in chosen.accepted for v in row.variants))
    rows = (chosen.accepted[0], *chosen.ruled_out) if chosen.ruled_out else ()
    senses = tuple(Sense(x.meaning, transcription(x.variants[0]), x.variants) for x in rows)
    readings = ((variants,) if x == (dictionary.lookup(folded),) else x for x in word.readings)
    return replace(word, readings=tuple(readings), senses=senses)


def transcription(phones: Pronunciation, symbols: tuple[str, ...] | None = None) -> str:
    """Such as `/ˈɹɛkɚd/`. `symbols` has each phone's IPA, in another accent."""
    return f"/{stress.marked(phones, symbols or tuple(map(dictionary.PHONES.ipa, phones)))}/"


@lru_cache(4096)
def _one_for_one(char: str) -> str:
    """A plainer character in place of each, so that spans still index the given text."""
    if char in _LOOKALIKES:
        return _LOOKALIKES[char]
    if char.isdecimal() or "₀" <= char <= "₉":
        return str(unicodedata.digit(char))
    plain = unicodedata.normalize("NFKC", char)
    if unicodedata.category(char) == "No" and char not in "²³" and "⁄" not in plain:
        return " "  # footnote marks and circled numbers
    return plain if len(plain) == 1 and char not in "²³ℹ" else char.replace("ℹ", " ")


def _fold(token: str) -> str:
    """Lower case, without accents."""
    token = "".join(_PLAIN.get(char, char) for char in token.lower())
    token = re.sub(r"(?<=\d) (?=000)", ",", token)
    token = re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])", "-", token)
    plain = unicodedata.normalize("NFKD", token).lower()
    return "".join(_PLAIN.get(c, c) for c in re.sub(_HIDDEN, "", plain)).removesuffix("-")


def _is_dropped_g(word: str) -> bool:
    """Whether the mark after `goin'` is an apostrophe and not a closing quote."""
    listed = dictionary.lookup(word[:-1]) and not dictionary.lookup(word)
    return not listed and bool(dictionary.lookup(word[:-1] + "g"))


def _check(written: str, folded: str) -> None:
    if len(written) > LONGEST_WORD:
        raise InputError(f"the word {written[:20]!r}… is longer than {LONGEST_WORD} characters")
    if any(char.isalnum() and not char.isascii() for char in folded):
        is_chinese = re.search("[一-鿿]", written)
        other = "choose the language zh" if is_chinese else "check any file's --encoding"
        advice = f"remove it, pin its sounds as in [ni](N IY1), or {other}"
        raise InputError(f"cannot read {written!r} as English; {advice}")


def _pinned(written: str, sounds: str) -> tuple[Reading, ...]:
    phones = tuple(sounds.upper().replace(",", " ").split())
    if not phones or not written.strip():
        pin = f"[{written}]({sounds})"
        raise InputError(f"{pin} needs a word and its sounds, as in [read](R EH1 D)")
    for phone in phones:
        if phone not in dictionary.PHONES:
            raise InputError(f"{phone!r} in the reading of {written!r} is not an ARPAbet phone")
    return (((phones,),),)


@lru_cache(50_000)
def _pronounce(phrases: tuple[str, ...]) -> tuple[dict[Reading, tuple[str, ...]], bool]:
    """The readings with their spoken words, and whether the usual one is a guess."""
    spoken = [tuple(_spelt_if_needed(phrase)) for phrase in phrases]
    readings: dict[Reading, tuple[str, ...]] = {}
    for said in spoken:
        readings.setdefault(tuple(_variants(word)[0] for word in said), said)
    return readings, any(_variants(word)[1] for word in spoken[0])


def _spelt_if_needed(phrase: str) -> list[str]:
    """An unknown word with no vowel can only be spelt out."""
    said = []
    for word in phrase.split():
        stem, clitics = contractions.split(word)
        is_sayable = dictionary.lookup(stem) or re.search("[aeiouy.]", stem)
        said += [word] if is_sayable else (capitals.letters(stem) + "".join(clitics)).split()
    return said


@lru_cache(50_000)
def _variants(word: str) -> tuple[Part, bool]:
    if known := dictionary.lookup(word) or dictionary.lookup(word.strip("'")):
        return known, False
    if word.endswith("in'") and (full := dictionary.lookup(word[:-1] + "g")):
        return tuple((*phones[:-1], "N") for phones in full), False
    stem, clitics = contractions.split(word)
    if clitics:
        stems, guessed = _variants(stem)
        return contractions.joined(stems, clitics), guessed
    if rare := dictionary.rare(word):
        return rare, False
    singular = word.endswith("s") and (dictionary.lookup(word[:-1]) or dictionary.rare(word[:-1]))
    if word.endswith("'s") or singular:
        stems, guessed = _variants(word[:-1].rstrip("'"))
        return tuple(stem + _plural_ending(stem[-1]) for stem in stems), guessed or word[-2] != "'"
    from capt.languages.english import spelling

    return spelling.shipped().guess(re.sub("[^a-z']", "", word)), True


def _plural_ending(last: str) -> tuple[str, ...]:
    if bare(last) in ("S", "Z", "SH", "ZH", "CH", "JH"):
        return ("IH0", "Z")
    return ("S",) if last in ("P", "T", "K", "F", "TH") else ("Z",)
