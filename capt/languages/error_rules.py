"""The errors that a teacher expects, from a file such as languages/english/rules/zh.txt."""

import os
import re
import unicodedata
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from capt import languages
from capt.errors import InputError
from capt.io.files import read_text
from capt.languages import Language, PhoneSet, Pronunciation, bare

NOTHING, EDGE = "NOTHING", "EDGE"


@dataclass(frozen=True)
class Rule:
    expected: tuple[str, ...]
    said: tuple[str, ...]
    left: tuple[str, ...]  # empty: anything
    right: tuple[str, ...]

    def fits(self, left: str, expected: str, right: str) -> bool:
        contexts = ((left, self.left), (right, self.right))
        return expected in self.expected and all(p in listed for p, listed in contexts if listed)


@dataclass(frozen=True)
class Rules:
    rules: tuple[Rule, ...]
    phones: PhoneSet

    @classmethod
    def load(cls, source: str | os.PathLike[str], language: Language) -> "Rules":
        """A file, or the code of a first language that has shipped rules, such as "zh"."""
        files = language.rules_folder.glob("*.txt") if language.rules_folder else ()
        path = next((file for file in files if file.stem == source), Path(source))
        if source in languages.SHIPPED and not path.exists():
            raise InputError(f"capt ships no rules for {source} speakers' {language.name}")
        rules = []
        for number, line in enumerate(read_text(path).splitlines(), 1):
            try:
                if rule := re.sub(r"(^|\s)#\s.*|^\s*#.*", "", line).strip():
                    rules.append(_parse(rule, language))
            except ValueError as error:
                raise InputError(f"{path}, line {number}: {error}") from None
        if not rules:
            raise InputError(f"{path} holds no rules")
        return cls(tuple(rules), language.phones)

    def instead(self, phones: Pronunciation, position: int) -> list[str | None]:
        """What may replace a phone; None if it may be dropped, as a word's only one may not."""
        left, phone, right = [EDGE, *map(bare, phones), EDGE][position : position + 3]
        return [said for said in self._outcomes(left, phone, right) if said or len(phones) > 1]

    def added(self, phones: Pronunciation, position: int) -> list[str | None]:
        """What may be added before a phone, or after the last."""
        left, right = [EDGE, *map(bare, phones), EDGE][position : position + 2]
        return self._outcomes(left, NOTHING, right)

    def _outcomes(self, left: str, phone: str, right: str) -> list[str | None]:
        found = (said for rule in self.rules if rule.fits(left, phone, right) for said in rule.said)
        return [None if said == NOTHING else said for said in dict.fromkeys(found) if said != phone]


def _parse(line: str, language: Language) -> Rule:
    match = re.fullmatch(r"([^/]+?)(?:[-–—=]+>|→|\uf0e0)([^/]+)(?:/([^_]*)_+([^_]*))?", line)
    if not match or not (match[1].strip(" ,\t") and match[2].strip(" ,\t")):
        raise ValueError(f"{line!r} is not `expected -> said` or `expected -> said / left _ right`")
    words = (NOTHING, NOTHING, EDGE, EDGE)
    return Rule(*map(partial(_phones, language), match.groups(""), words))


def _phones(language: Language, field: str, word: str) -> tuple[str, ...]:
    """The phones that a field lists. Beside their names and classes, it may hold `word`."""
    phones, found = language.phones, []
    known = {"VOWEL": phones.vowels, "CONSONANT": phones.consonants, word: [word]}
    known |= {phone: [phone] for phone in phones.names[1:]}
    for name in filter(None, map(str.strip, unicodedata.normalize("NFD", field).split(","))):
        if not (meant := known.get(bare(name)) or known.get(bare(name).upper())):
            classes = f"vowel, consonant, {word.lower()}"
            raise ValueError(f"{name!r} is not one sound of {language.name}, nor one of {classes}")
        found += meant
    return tuple(found)
