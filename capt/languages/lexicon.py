"""Any language that has a pronunciation dictionary in IPA."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Container
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from capt.errors import InputError
from capt.io.files import read_text
from capt.languages.language import Language
from capt.languages.phones import PhoneInfo, PhoneSet, read_tsv, rows_of
from capt.languages.script import PIN, Part, Pronunciation, Reading, Word, bare

DICTIONARY, PHONES = "dictionary.tsv", "phones.tsv"  # in a model's folder
_STRESSES = {"ˈ": "1", "'": "1", "ˌ": "2"}
# Syllable breaks, links, numbers, marks of tone, and espeak's (en)marks(fr) of a foreign word.
_UNHEARD = "[-.‿|‖()0-9˥-˩⁰¹²³⁴-⁹\u0300-\u0302\u0304\u030b\u030c\u030f]"
_UNHEARD = rf"^\([a-z-]{{2,}}\)|\([a-z-]{{2,}}\)$|{_UNHEARD}"
_SAME = {"g": "ɡ", ":": "ː", "\u200d": "\u0361", "ʧ": "t͡ʃ", "ʤ": "d͡ʒ", "ʦ": "t͡s", "ʣ": "d͡z"}
# A symbol with its diacritics and length marks, and any that is tied to it.
_PHONE = r"[ˈˌ']|.(?:[\u035c\u0361].|(?![ˈˌ])[\u02b0-\u036f\u1d2c-\u1d6a\u1d9b-\u1dff])*"
_NO_ENTRY = r"\s*($|[#<\[{!])|.*\sspn\s*$"  # comments, and marks of noise and silence
_HEADER = r"(?i)\A.*\b(ipa|pronun\w+|phone\w+)\W*\n"
_WORD = r"[^\W_]+(?:['’·\xad\u200c\u200d-][^\W_]+)*"
_BREAK = re.compile(r"[.,;:!?—–…()\n。、，؟،।]")


class UnknownWordError(InputError):
    pass


class Lexicon(Language):
    """A language whose texts have spaces between words, and whose phones are named by their IPA."""

    def __init__(self, code: str, dictionary: Path, phones: Path | None = None) -> None:
        """Without a file of `phones`, they are those that the dictionary uses."""
        known = PhoneSet([PhoneInfo(*x) for x in rows_of(read_text(phones))]) if phones else None
        self.code, self.name, self.entries = code, code, _read_dictionary(dictionary, known)
        used = {bare(p): word for word, part in self.entries.items() for v in part for p in v}
        self.phones = known or PhoneSet([*map(_info, sorted(used))])
        if new := next((phone for phone in used if phone not in self.phones), None):
            raise InputError(f"{dictionary}: the model never learned the /{new}/ of {used[new]!r}")
        self.examples = tuple((word, word) for word in islice(filter(str.isalpha, self.entries), 1))

    def words(self, text: str) -> tuple[Word, ...]:
        # To a regular expression, a combining mark is no letter.
        plain = "".join("a" if unicodedata.category(char)[0] == "M" else char for char in text)
        tokens = list(re.finditer(f"{PIN}|{_WORD}", plain))
        found = []
        for token, following in zip(tokens, [*tokens[1:], None], strict=False):
            start, end = token.span("written" if token["pinned"] is not None else 0)
            sounds = None if token["pinned"] is None else text[slice(*token.span("pinned"))]
            reading = self._reading(text[start:end], sounds)
            pause = bool(_BREAK.search(text[token.end() : following and following.start()]))
            found.append(Word(text[start:end], (start, end), (reading,), before_break=pause))
        return tuple(found)

    def _reading(self, word: str, pinned: str | None) -> Reading:
        if pinned is not None:
            phones, known = tuple(_respelt(pinned).split()), self.phones
            phones = phones if all(p in known for p in phones) else parse_ipa(pinned, known)
            if not word.strip() or not phones or not all(phone in known for phone in phones):
                names = " ".join(known.names[1:])
                raise InputError(f"[{word}]({pinned}) needs a word, and sounds from {names}")
            return ((phones,),)
        key, turkish = _folded(word), _folded(word.replace("I", "ı"))
        whole = [[key], [turkish], [f"'{key}"], [f"{key}'"], [f"{key}."]]
        for parts in (*whole, key.split("-"), re.findall("[^'-]+'?", key), re.split("['-]", key)):
            if all(part in self.entries for part in parts):
                return tuple(self.entries[part] for part in parts)
        advice = f"add it, or pin it as in [{word}](IPA)"
        raise UnknownWordError(f"{word!r} is not in the model's {DICTIONARY}; {advice}")

    def files(self) -> dict[str, str]:
        entries = [(w, " ".join(map(_marked, v))) for w, part in self.entries.items() for v in part]
        tables: Any = {DICTIONARY: entries, PHONES: [PhoneInfo._fields, *self.phones.rows]}
        return {name: "".join("\t".join(r) + "\n" for r in rows) for name, rows in tables.items()}


def parse_ipa(text: str, whole: Container[str] = ()) -> Pronunciation:
    """`ˈka.sa` or `k ˈa s a` -> k a1 s a. A phone is a symbol, or a piece that is in `whole`."""
    symbols = []
    for piece in _pieces(text):
        is_whole = piece.lstrip("ˈˌ'") in whole
        symbols += re.findall("[ˈˌ']|[^ˈˌ']+" if is_whole else _PHONE, piece)
    phones, stress = [], ""
    for symbol in symbols:
        if symbol in _STRESSES:
            stress = _STRESSES[symbol]
        elif _info(symbol).kind == "vowel":
            phones.append(symbol + stress)
            stress = ""
        else:
            phones.append(symbol)
    return tuple(phones)


def _marked(phone: str) -> str:
    return {"1": "ˈ", "2": "ˌ"}.get(phone[-1], "") + bare(phone)


def _respelt(text: str) -> str:
    """With one spelling of each symbol. Decomposed, a tone's accent can be taken off its vowel."""
    return unicodedata.normalize("NFD", text).translate(str.maketrans(_SAME))


def _pieces(text: str) -> list[str]:
    return re.sub(_UNHEARD, "", _respelt(text).strip("/[] ")).split()


def _read_dictionary(path: Path, known: PhoneSet | None) -> dict[str, Part]:
    """Where spaces part the sounds of most entries, each piece is one phone, such as tʃ or aɪ."""
    lines = enumerate(re.sub(_HEADER, "\n", read_text(path)).splitlines(), 1)
    rows = [(n, line, *_entry(line)) for n, line in lines if not re.match(_NO_ENTRY, line)]
    spaced = [text for *_, texts in rows for text in texts if " " in text and "/" not in text]
    is_spaced = not known and 2 * len(spaced) >= len(rows)
    whole = {piece.lstrip("ˈˌ'") for text in spaced if is_spaced for piece in _pieces(text)}
    entries: dict[str, dict[Pronunciation, None]] = defaultdict(dict)
    for number, line, word, texts in rows:
        variants = [parse_ipa(text, known or whole) for text in texts]
        is_ipa = all(p[0].isalpha() and not re.search("[A-Z_#*]", p) for v in variants for p in v)
        if not variants or not all(variants) or not is_ipa or re.search("[ˈˌ/]", word):
            raise InputError(f"{path}, line {number}: {line[:40]!r} is not a word and its IPA")
        entries[_folded(re.sub(r"\(\d+\)$", "", word))] |= dict.fromkeys(variants)
    if not entries:
        raise InputError(f"{path} holds no words")
    return {word: tuple(variants) for word, variants in entries.items()}


def _entry(line: str) -> tuple[str, list[str]]:
    """A line's word and variants. It has none if several columns could be the sounds."""
    cells = re.split(r"\t" if "\t" in line else r"\s*[,;]\s*|\s+", line.strip(), maxsplit=1)
    rest = re.sub(r"(?<!\S)[\d.,]+(e-\d+)?(?!\S)", "", "".join(cells[1:])).strip('" \t')
    variants = [] if "\t" in rest else re.split(r"[,;~]|(?<=/) +(?=/)", rest)
    return cells[0].strip('" '), [variant.strip() for variant in variants if variant.strip()]


def _folded(word: str) -> str:
    word = unicodedata.normalize("NFC", word).replace("İ", "i").lower()
    return word.replace("’", "'").replace("\xad", "")


@cache
def _info(phone: str) -> PhoneInfo:
    """Describe a phone from the IPA chart. One that the chart lacks gets no advice."""
    plain = unicodedata.normalize("NFC", re.sub("[\u035c\u0361ː\u031e\u032a]", "", phone))
    kinds = [_chart().get(char, [""])[0] for char in re.sub(".\u032f", "", phone)]  # less glides
    kind = "vowel" if "vowel" in kinds or "\u0329" in phone else "consonant"
    articulation = _chart().get(plain, [""])[-1]
    return PhoneInfo(phone, unicodedata.normalize("NFC", phone), kind, "", articulation)


@cache
def _chart() -> dict[str, list[str]]:
    return {row[0]: row[1:] for row in read_tsv(Path(__file__).parent / "ipa.tsv")}
