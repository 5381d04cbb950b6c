"""The errors that a teacher expects, from a file such as rules/zh.txt."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from capt.errors import InputError
from capt.io.files import read_text
from capt.languages.phones import CONSONANTS, VOWELS
from capt.languages.script import Pronunciation, bare

SHIPPED = Path(__file__).parent / "rules"
NOTHING, EDGE = "NOTHING", "EDGE"
_SOUNDS = {name: [name] for name in (*VOWELS, *CONSONANTS)}
_GROUPS = _SOUNDS | {"VOWEL": list(VOWELS), "CONSONANT": list(CONSONANTS)}
_CHANGES = _GROUPS | {NOTHING: [NOTHING]}
_CONTEXTS = _GROUPS | {EDGE: [EDGE]}


@dataclass(frozen=True)
class Rule:
    expected: tuple[str, ...]
    said: tuple[str, ...]
    left: tuple[str, ...]  # empty: anything
    right: tuple[str, ...]

    def fits(self, left: str, expected: str, right: str) -> bool:
        contexts = ((left, self.left), (right, self.right))
        return expected in self.expected and all(
            not any_of or own in any_of for own, any_of in contexts
        )


@dataclass(frozen=True)
class Rules:
    rules: tuple[Rule, ...]

    @classmethod
    def load(cls, source: str | os.PathLike[str], encoding: str | None = None) -> "Rules":
        """A file, or the code of a first language that has shipped rules, such as "zh"."""
        shipped = {path.stem: path for path in SHIPPED.glob("*.txt")}
        path = shipped.get(source, Path(source)) if isinstance(source, str) else Path(source)
        rules = []
        for number, line in enumerate(read_text(path, encoding).splitlines(), 1):
            try:
                rules += (
                    [_parse(own)]
                    if (own := re.sub(r"(^|\s)#\s.*|^\s*#.*", "", line).strip())
                    else []
                )
            except ValueError as error:
                raise InputError(f"{path}, line {number}: {error}") from None
        if not rules:
            raise InputError(f"{path} holds no rules")
        return cls(tuple(rules))

    def instead(self, phones: Pronunciation, position: int) -> list[str | None]:
        """What may replace a phone; None if it may be dropped, as a word's only one may not."""
        left, own, right = [EDGE, *map(bare, phones), EDGE][position : position + 3]
        return [said for said in self._outcomes(left, own, right) if said or len(phones) > 1]

    def added(self, phones: Pronunciation, position: int) -> list[str | None]:
        """What may be added before a phone, or after the last."""
        left, right = [EDGE, *map(bare, phones), EDGE][position : position + 2]
        return self._outcomes(left, NOTHING, right)

    def _outcomes(self, left: str, own: str, right: str) -> list[str | None]:
        found = (said for rule in self.rules if rule.fits(left, own, right) for said in rule.said)
        return [None if said == NOTHING else said for said in dict.fromkeys(found) if said != own]


def _parse(line: str) -> Rule:
    match = re.fullmatch(r"([^/]+?)(?:[-–—=]+>|→|\uf0e0)([^/]+)(?:/([^_]*)_+([^_]*))?", line)
    if not match or not (match[1].strip(" ,\t") and match[2].strip(" ,\t")):
        raise ValueError(f"{line!r} is not `expected -> said` or `expected -> said / left _ right`")
    changes = [_names(match[side], _CHANGES) for side in (1, 2)]
    return Rule(changes[0], changes[1], _names(match[3], _CONTEXTS), _names(match[4], _CONTEXTS))


def _names(field: str | None, known: dict[str, list[str]]) -> tuple[str, ...]:
    names = []
    for name in filter(None, (piece.strip() for piece in (field or "").split(","))):
        if bare(name.upper()) not in known:
            words = ", ".join(word.lower() for word in known if word not in _SOUNDS)
            raise ValueError(f"{name!r} is not one ARPAbet sound, nor one of {words}")
        names += known[bare(name.upper())]
    return tuple(names)
