"""What is stored of one learner."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from capt.errors import InputError
from capt.io.files import read_bytes, write_file

FORMAT = 1
_DAMAGE = (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError)
ANYTHING = "*"  # as a neighbour in a pattern's context


@dataclass(frozen=True)
class Example:
    """A word in which an error was heard."""

    word: str
    audio: str | None  # the name of the recording's file, if it came from one
    start: float
    end: float
    certainty: float
    checksum: str | None = None  # the recording's, as in `seen`; if None, `audio` is a whole path


@dataclass(frozen=True)
class Pattern:
    phone: str
    heard: str | None  # None: it is left out
    context: str  # left_phone_right, where # is the word's edge
    count: int
    of: int
    examples: list[Example]


@dataclass
class Tally:
    """How often one context came up, and the errors in it. The key "" is a deletion."""

    of: int = 0
    heard: dict[str, list[Example]] = field(default_factory=dict)


@dataclass(frozen=True)
class Profile:
    """A learner's errors, and their voice as weights on one model's teachers. It holds no audio."""

    language: str
    model: str  # its name
    fingerprint: str  # of the parts of that model that the weights refer to
    recordings: int
    seconds: float  # of speech
    patterns: list[Pattern]
    tone_patterns: list[Pattern]  # with tones' numbers in place of phones
    weights: list[list[float]]  # for each regression class, for each teacher
    tallies: dict[str, Tally]  # by context; with `seen`, what adding recordings needs
    seen: list[str]  # a checksum of each recording

    def save(self, path: str | os.PathLike[str]) -> None:
        fields = asdict(self, dict_factory=_stored)
        write_file(Path(path), json.dumps({"format": FORMAT, **fields}) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Profile":
        data = read_bytes(Path(path))
        try:
            fields = json.loads(data)
            version = fields["format"]
            if version <= FORMAT:
                return cls._from(fields)
        except _DAMAGE as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)[:80]
            message = f"{path} is not a profile that `capt profile` wrote: {cause}"
            raise InputError(message) from error
        raise InputError(f"{path} has profile format {version}; upgrade capt to read it")

    @classmethod
    def _from(cls, fields: dict[str, Any]) -> "Profile":
        return cls(
            str(fields["language"]),
            str(fields["model"]),
            str(fields["fingerprint"]),
            int(fields["recordings"]),
            float(fields["seconds"]),
            [_pattern(pattern) for pattern in fields.get("patterns", [])],
            [_pattern(pattern) for pattern in fields.get("tone_patterns", [])],
            [[float(weight) for weight in row] for row in fields["weights"]],
            {_context(key): _tally(tally) for key, tally in fields.get("tallies", {}).items()},
            [str(checksum) for checksum in fields.get("seen", [])],
        )


def _stored(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    return {name: value for name, value in fields if (name, value) != ("checksum", None)}


def _context(text: str) -> str:
    if text.count("_") != 2:
        raise ValueError(text)
    return text


def _example(fields: dict[str, Any]) -> Example:
    start, end, certainty = (float(fields[name]) for name in ("start", "end", "certainty"))
    audio, checksum = (x and str(x) for x in (fields["audio"], fields.get("checksum")))
    return Example(str(fields["word"]), audio, start, end, certainty, checksum)


def _pattern(fields: dict[str, Any]) -> Pattern:
    count, of, heard = int(fields["count"]), int(fields["of"]), fields["heard"]
    if not 0 < count <= of:
        raise ValueError(fields)
    examples = list(map(_example, fields.get("examples", [])))
    phone, context = str(fields["phone"]), _context(fields["context"])
    return Pattern(phone, heard and str(heard), context, count, of, examples)


def _tally(fields: dict[str, Any]) -> Tally:
    tally = Tally(int(fields["of"]), {k: [*map(_example, x)] for k, x in fields["heard"].items()})
    if not all(tally.heard.values()) or sum(map(len, tally.heard.values())) > tally.of:
        raise ValueError(fields)
    return tally
