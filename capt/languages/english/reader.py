"""English text to words, with their places in it and their readings."""

import re
import unicodedata
from functools import lru_cache

from capt.errors import InputError
from capt.languages.english import dictionary, expand
from capt.languages.script import PIN, Part, Reading, Word, bare

LONGEST_WORD = 100
_LOOKALIKES = dict.fromkeys("‘’ʼ´`′", "'") | dict.fromkeys("‐‑−", "-") | {"⁄": "/", "‒": "–"}
_PLAIN = {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "th", "þ": "th"}
_PLAIN |= {"ı": "i", "⁄": "/", "μ": "micro-", "π": "pi", "²": "-squared", "³": "-cubed"}

_SYMBOL = r"[&@+=%\#°¢×÷±§$£€¥₹℃℉]"
_HIDDEN = r"[\u0300-\u036f\u00ad\u200c\u200d\u2060]"  # accents, soft hyphens and joiners
_RUN = rf"(?:[^\W_]{_HIDDEN}*|{_SYMBOL})+"
_LINK = r"""['-] | (?<=\d)[.,:/](?=\d) | (?<=\d)–(?=\W?\d) | (?<=\d[ap])\.(?=m\b)
    | (?<=km)/(?=h\b) | (?<=\d)/(?=[a-z]) | (?<=[\d%m])–(?=\W?\d)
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
_TITLES = ("mr", "mrs", "ms", "dr", "prof", "st", "mt")


def words(text: str) -> tuple[Word, ...]:
    """Punctuation and emoji are not read, and make no word."""
    plain = _UNREAD.sub(lambda match: " " * len(match[0]), "".join(map(_one_for_one, text)))
    if near := _NEARLY_PINNED.search(plain):
        broken = text[near.start() : near.end()]
        raise InputError(f"{broken!r} is not a whole pin; write [read](R EH1 D)")
    tokens = list(_TOKEN.finditer(plain))
    folded = ["", *(_fold(token["written"] or token[0]) for token in tokens), ""]
    shouting = not any(char.islower() for char in text)
    found = []
    for i, token in enumerate(tokens):
        start, end = token.span()
        gap = text[end : tokens[i + 1].start() if i + 1 < len(tokens) else None]
        before, word, after = folded[i : i + 3]
        if token["pinned"] is not None:
            start, end = token.span("written")
            readings, guessed = _pinned(text[start:end], token["pinned"]), False
        else:
            if word.endswith("'") and not _is_dropped_g(word):
                word, end = word[:-1], end - 1
            _check(text[start:end], word)
            phrases = expand.phrases(word, before, after, gap.startswith("."))
            if token[0].isupper() and word.isalpha() and len(word) <= 5:
                phrases = _with_letters(word, phrases, shouting)
            readings, guessed = _pronounce(tuple(phrases))
        gap = gap.removeprefix(".") if word in _TITLES else gap
        pause = bool(re.search(r"[.,;:!?—–…()\n]|--| - ", gap))
        found.append(Word(text[start:end], (start, end), readings, guessed, pause))
    return tuple(found)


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
        advice = "remove it, or pin its sounds as in [ni](N IY1)"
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


def _with_letters(word: str, phrases: list[str], shouting: bool) -> list[str]:
    """A short word in capitals may be spelt out, as WHO is; in a text of capitals, it is not."""
    spelt = expand.letters(word)
    if phrases == [word] and not dictionary.lookup(word):
        return [spelt] if len(word) <= 3 and not shouting else [word, spelt]
    return phrases if shouting else [*phrases, spelt]


@lru_cache(50_000)
def _pronounce(phrases: tuple[str, ...]) -> tuple[tuple[Reading, ...], bool]:
    """The readings, and whether the usual one is a guess."""
    spoken = [[_variants(word) for word in _spelt_if_needed(phrase)] for phrase in phrases]
    readings = dict.fromkeys(tuple(part for part, _ in parts) for parts in spoken)
    return tuple(readings), any(guessed for _, guessed in spoken[0])


def _spelt_if_needed(phrase: str) -> list[str]:
    """An unknown word with no vowel can only be spelt out."""
    said = []
    for word in phrase.split():
        is_sayable = dictionary.lookup(word) or re.search("[aeiouy]", word)
        said += [word] if is_sayable else expand.letters(word).split()
    return said


@lru_cache(50_000)
def _variants(word: str) -> tuple[Part, bool]:
    if known := dictionary.lookup(word) or dictionary.lookup(word.strip("'")):
        return known, False
    if word.endswith("in'") and (full := dictionary.lookup(word[:-1] + "g")):
        return tuple((*phones[:-1], "N") for phones in full), False
    if word.endswith("'s") or (word.endswith("s") and dictionary.lookup(word[:-1])):
        stems, guessed = _variants(word[:-1].rstrip("'"))
        return tuple(stem + _plural_ending(stem[-1]) for stem in stems), guessed or word[-2] != "'"
    from capt.languages.english import spelling

    return spelling.shipped().guess(re.sub("[^a-z']", "", word)), True


def _plural_ending(last: str) -> tuple[str, ...]:
    if bare(last) in ("S", "Z", "SH", "ZH", "CH", "JH"):
        return ("IH0", "Z")
    return ("S",) if last in ("P", "T", "K", "F", "TH") else ("Z",)
