"""Any language that has a pronunciation dictionary in IPA."""

import re
import unicodedata
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import Any

from capt.errors import InputError
from capt.io.files import read_text
from capt.languages.language import Language
from capt.languages.phones import PhoneInfo, PhoneSet, read_tsv
from capt.languages.script import PIN, Part, Pronunciation, Reading, Word, bare

DICTIONARY, PHONES = "dictionary.tsv", "phones.tsv"  # in a model's folder
_STRESSES = {"ˈ": "1", "'": "1", "ˌ": "2"}
# Syllable breaks, links, numbers and marks of tone.
_UNHEARD = re.compile("[.‿|‖()0-9˥-˩⁰¹²³⁴-⁹\u0300\u0301\u0302\u0304\u030c\u200d]")
# A symbol with its diacritics and length marks, and any that is tied to it.
_PHONE = r"[ˈˌ']|.(?:[\u035c\u0361].|(?![ˈˌ])[\u02b0-\u036f\u1d2c-\u1dff])*"
_BREAK = re.compile(r"[.,;:!?—–…()\n。、，؟،।]")


class UnknownWordError(InputError):
    pass


class Lexicon(Language):
    """A language whose texts have spaces between words, and whose phones are named by their IPA."""

    def __init__(self, code: str, dictionary: Path, phones: Path | None = None) -> None:
        """Without a file of `phones`, they are those that the dictionary uses."""
        self.code, self.name, self.entries = code, code, _read_dictionary(dictionary)
        used = {bare(p) for variants in self.entries.values() for v in variants for p in v}
        self.phones = PhoneSet.read(phones) if phones else PhoneSet([*map(_info, sorted(used))])
        if unknown := sorted(phone for phone in used if phone not in self.phones):
            raise InputError(f"{dictionary} uses /{unknown[0]}/, which the model never learned")
        self.examples = ((first := next(iter(self.entries)), first),)

    def words(self, text: str) -> tuple[Word, ...]:
        # To a regular expression, a combining mark is no letter.
        plain = "".join("a" if unicodedata.category(char)[0] == "M" else char for char in text)
        tokens = list(re.finditer(rf"{PIN}|[^\W_]+(?:['’-][^\W_]+)*", plain))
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
            phones = tuple(unicodedata.normalize("NFD", pinned).split())
            phones = phones if all(p in self.phones for p in phones) else parse_ipa(pinned)
            if not word.strip() or not phones or not all(phone in self.phones for phone in phones):
                raise InputError(f"[{word}]({pinned}) needs a word, and sounds of the model in IPA")
            return ((phones,),)
        key = _folded(word)
        for parts in ([key], key.split("-"), re.findall("[^'-]+'?", key), re.split("['-]", key)):
            if all(part in self.entries for part in parts):
                return tuple(self.entries[part] for part in parts)
        raise UnknownWordError(
            f"{word!r} is not in the model's {DICTIONARY}; add it, or pin it as in [{word}](IPA)"
        )

    def files(self) -> dict[str, str]:
        entries = [(w, " ".join(map(_marked, v))) for w, part in self.entries.items() for v in part]
        tables: Any = {DICTIONARY: entries, PHONES: [PhoneInfo._fields, *self.phones.rows]}
        return {name: "".join("\t".join(r) + "\n" for r in rows) for name, rows in tables.items()}


def parse_ipa(text: str) -> Pronunciation:
    """`ˈka.sa` or `k ˈa s a` -> k a1 s a. Where spaces part the phones, each piece is one."""
    # Decomposed, a tone's accent can be taken off its vowel.
    pieces = _UNHEARD.sub("", unicodedata.normalize("NFD", text).strip("/[] ")).split()
    is_spaced = len(pieces) > 1 and "/" not in text
    pattern = "[ˈˌ']|[^ˈˌ']+" if is_spaced else _PHONE
    symbols = [symbol for piece in pieces for symbol in re.findall(pattern, piece)]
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


def _read_dictionary(path: Path) -> dict[str, Part]:
    """A word and its sounds on each line. Commas part variants, and numbers are passed over."""
    entries: dict[str, dict[Pronunciation, None]] = defaultdict(dict)
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if not line.strip() or line.startswith(("#", "<", "[")):  # comments, and marks of noise
            continue
        word, *sounds = line.strip().split("\t" if "\t" in line else None, 1)
        variants = [parse_ipa(variant) for variant in "".join(sounds).split(",") if variant.strip()]
        if not variants or not all(variants) or not all(_is_ipa(p) for v in variants for p in v):
            raise InputError(f"{path}, line {number}: {line[:40]!r} is not a word and its IPA")
        entries[_folded(re.sub(r"\(\d+\)$", "", word.strip()))] |= dict.fromkeys(variants)
    if not entries:
        raise InputError(f"{path} holds no words")
    return {word: tuple(variants) for word, variants in entries.items()}


def _is_ipa(phone: str) -> bool:
    return phone[0].isalpha() and not re.search("[A-Z_#*-]", phone)


def _folded(word: str) -> str:
    return unicodedata.normalize("NFC", word).lower().replace("’", "'")


@cache
def _info(phone: str) -> PhoneInfo:
    """Describe a phone from the IPA chart. One that the chart lacks gets no advice."""
    plain = unicodedata.normalize("NFC", re.sub("[\u035c\u0361ː]", "", phone))
    is_vowel = "\u0329" in phone or any(_chart().get(char, [""])[0] == "vowel" for char in phone)
    kind = "vowel" if is_vowel and not phone[1:].startswith("\u032f") else "consonant"
    articulation = _chart().get(plain, [""])[-1]
    return PhoneInfo(phone, unicodedata.normalize("NFC", phone), kind, "", articulation)


@cache
def _chart() -> dict[str, list[str]]:
    return {row[0]: row[1:] for row in read_tsv(Path(__file__).parent / "ipa.tsv")}
