"""A language's phones, read from its `phones.tsv`, and advice on how to make each."""

from collections.abc import Iterator
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from capt.languages.script import bare

SILENCE = 0  # its column in every model's output
UNKNOWN = "?"  # a sound that is none of the model's: said wrongly, or in another language
MOST_ADVICE = 3  # steps, for a vowel


class PhoneInfo(NamedTuple):
    """One row of a `phones.tsv`."""

    phone: str
    ipa: str  # a second symbol is the vowel's when it is unstressed
    kind: str  # consonant, vowel, weak vowel (as learners add after a consonant), or ending
    example: str = ""  # a word for each symbol
    articulation: str = ""  # features from articulation.tsv


class ForeignSound(NamedTuple):
    """A sound that a language lacks, and that its learners bring with them."""

    stands_for: tuple[str, ...]  # the phones that listeners take it for, the likeliest first
    name: str  # in a learner's words
    advice: tuple[str, ...]  # for each of those phones


def read_foreign(path: Path, **own: str) -> dict[str, ForeignSound]:
    """A language's `foreign.tsv`, by IPA. It has a row for each phone that a sound stands for.

    An accent may give its `own` advice for a phone.
    """
    found = {}
    for ipa, rows in groupby(read_tsv(path), lambda row: row[0]):
        _, phones, names, advice = zip(*rows, strict=True)
        found[ipa] = ForeignSound(phones, names[0], tuple(map(own.get, phones, advice)))
    return found


class PhoneSet:
    """The phones in a model's order, after silence. A vowel's name may end in its stress digit."""

    def __init__(self, rows: list[PhoneInfo]) -> None:
        self.rows, self.names = rows, ("SIL", *(row.phone for row in rows))
        self._info = {row.phone: row for row in reversed(rows)}
        self.vowels = [row.phone for row in rows if row.kind.endswith("vowel")]
        self.consonants = [row.phone for row in rows if row.kind == "consonant"]
        self._stressed = {vowel + stress for vowel in self.vowels for stress in ("", *"012")}
        self._columns = {name: self.names.index(bare(name)) for name in (*self, *self._stressed)}

    @classmethod
    def read(cls, path: Path) -> "PhoneSet":
        return cls([PhoneInfo(*cells) for cells in read_tsv(path)])

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __getitem__(self, column: int) -> str:
        return self.names[column]

    def __contains__(self, phone: object) -> bool:
        return bool(self._columns.get(str(phone)))

    def column(self, phone: str) -> int:
        return self._columns[phone]

    def is_vowel(self, phone: str) -> bool:
        return phone in self._stressed

    def info(self, phone: str) -> PhoneInfo:
        """Nothing is known of a phone from the profile of a model with another dictionary."""
        return self._info.get(bare(phone)) or PhoneInfo(phone, phone, "consonant")

    def ipa(self, phone: str) -> str:
        return self.info(phone).ipa.split()[-1 if phone.endswith("0") else 0]

    def advice(self, phone: str, heard: str | None = None, info: PhoneInfo | None = None) -> str:
        """What sets a phone apart from the one that was heard, or else all that makes it."""
        features = (info or self.info(phone)).articulation.split()
        other = self.info(heard).articulation.split() if heard else []
        usual = [feature for feature in features if feature != "no_glide"]
        steps = [f for f in features if f not in other] if len(features) == len(other) else usual
        steps = steps if bare(phone) in self.consonants else steps[-MOST_ADVICE:]
        sentence = "; ".join(_advice().get(step, step) for step in steps or usual)
        return sentence and f"{sentence[0].upper()}{sentence[1:]}."


def read_tsv(path: Path) -> list[list[str]]:
    """The rows of one of the package's own tables."""
    return rows_of(path.read_text(encoding="utf-8"))


def rows_of(table: str) -> list[list[str]]:
    """The cells of each line under the header."""
    return [line.split("\t") for line in table.splitlines()[1:] if line.strip()]


@cache
def _advice() -> dict[str, str]:
    return {row[0]: row[1] for row in read_tsv(Path(__file__).parent / "articulation.tsv")}
