"""One recording of a batch, and how its file is found from the name that a user typed."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING
from unicodedata import normalize

if TYPE_CHECKING:
    from capt.audio import Excerpt

FOREIGN = r"[A-Za-z]:/|//"  # how another machine's path begins
_AUDIO = (
    "wav flac mp3 ogg oga opus webm weba m4a aac amr 3gp mp4 mov mkv avi wma aif aiff caf au sph"
)
AUDIO_SUFFIXES = tuple(f".{suffix}" for suffix in _AUDIO.split())


@dataclass(frozen=True)
class Row:
    id: str
    audio: Path | None
    text: str
    speaker: str = ""
    lang: str = ""
    excerpt: "Excerpt | None" = None  # where only part of the file is meant
    error: str = ""
    hint: str = ""  # a language that the text is taken to be in, if it can be
    references: tuple[Path, ...] = ()  # a teacher's recordings of the same text


class Finder:
    """Finds the file that a name means, though it was typed on Windows or a Mac."""

    def __init__(self, folders: list[Path]) -> None:
        """Names start from one of the `folders`. Make a new one for each table."""
        self.folders, self._listing = folders, cache(_by_lower_case)

    def __call__(self, name: str) -> Path:
        forward = name.strip('"').replace("\\", "/")
        spellings = [name, forward, normalize("NFC", forward), normalize("NFD", forward)]
        spellings += [forward.replace("\xa0", " ")]
        if re.match(FOREIGN, forward):  # look for its longest tail
            steps = forward.lstrip("/").split("/")
            spellings += ["/".join(steps[i:]) for i in range(1, len(steps))]
        places = [folder / x for x in dict.fromkeys(spellings) for folder in self.folders]
        places += [Path.home() / forward[2:]] if forward.startswith("~/") else []
        found = (find(place) for find in (_exactly, self._in_any_case) for place in places)
        return next(filter(None, found), self.folders[0] / forward)

    def _in_any_case(self, path: Path) -> Path | None:
        try:
            if path.exists():
                return path
            folder = self._in_any_case(path.parent) if path.name else None
            return self._listing(folder).get(path.name.lower()) if folder else None
        except (OSError, ValueError, RecursionError):
            return None


def _exactly(path: Path) -> Path | None:
    try:
        return path if path.exists() else None
    except OSError:
        return None


def _by_lower_case(folder: Path) -> dict[str, Path | None]:
    """None stands for several files whose names differ only in case."""
    files: dict[str, Path | None] = {}
    for file in folder.iterdir():
        files[file.name.lower()] = None if file.name.lower() in files else file
    return files
