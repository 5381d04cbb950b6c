"""One recording of a batch, and how its file is found from the name that a user typed."""

import re
from dataclasses import dataclass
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


def locate(name: str, folders: list[Path]) -> Path:
    """The file that a name means, though it was typed on Windows or a Mac."""
    forward = name.strip('"').replace("\\", "/")
    spellings = [name, forward, normalize("NFC", forward), normalize("NFD", forward)]
    spellings += [forward.replace("\xa0", " ")]
    if re.match(FOREIGN, forward):  # look for its longest tail
        steps = forward.lstrip("/").split("/")
        spellings += ["/".join(steps[i:]) for i in range(1, len(steps))]
    places = [folder / spelling for spelling in dict.fromkeys(spellings) for folder in folders]
    places += [Path.home() / forward[2:]] if forward.startswith("~/") else []
    found = (find(place) for find in (_exactly, _in_any_case) for place in places)
    return next(filter(None, found), folders[0] / forward)


def _exactly(path: Path) -> Path | None:
    try:
        return path if path.exists() else None
    except OSError:
        return None


def _in_any_case(path: Path) -> Path | None:
    try:
        if path.exists():
            return path
        folder = _in_any_case(path.parent) if path.name else None
        listed = folder.iterdir() if folder else ()
        matches = [file for file in listed if file.name.lower() == path.name.lower()]
    except (OSError, ValueError, RecursionError):
        return None
    return matches[0] if len(matches) == 1 else None
