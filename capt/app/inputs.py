"""The rows of a batch: from a table, a folder of recordings, or a Kaldi directory."""

import io
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

from capt.app.tables import FAULT, Record, read_table
from capt.errors import InputError
from capt.files import read_text

AUDIO_SUFFIXES = frozenset(
    [
        ".wav",
        ".flac",
        ".mp3",
        ".ogg",
        ".oga",
        ".opus",
        ".webm",
        ".m4a",
        ".aac",
        ".amr",
        ".3gp",
        ".mp4",
        ".mov",
        ".mkv",
        ".avi",
        ".wma",
        ".aif",
        ".aiff",
        ".caf",
        ".au",
        ".sph",
        ".weba",
    ]
)


@dataclass(frozen=True)
class Row:
    id: str
    audio: Path | None
    text: str
    speaker: str = ""
    lang: str = ""
    excerpt: tuple[float, float] | None = None  # seconds, where only part of the file is meant
    error: str = ""


def read_rows(path: Path, encoding: str | None = None) -> list[Row]:
    """A row that cannot be used has its `error`; only an unusable whole raises."""
    if not path.is_dir():
        records = read_table(path, ("audio", "text"), encoding)
        rows = [_table_row(record, n, path.parent) for n, record in enumerate(records, 1)]
    elif (path / "wav.scp").is_file():
        rows = _kaldi_rows(path, encoding)
    else:
        rows = _folder_rows(path, encoding)
    if not rows:
        raise InputError(f"{path} lists no recordings")
    return rows


def _table_row(record: Record, number: int, folder: Path) -> Row:
    audio = record.get("audio", "")
    return Row(
        record.get("id") or audio or f"row {number}",
        _locate(audio, [folder]) if audio else None,
        record.get("text", ""),
        record.get("speaker", ""),
        record.get("lang", ""),
        error=record.get(FAULT) or ("" if audio else "the row names no audio file"),
    )


def _locate(name: str, folders: list[Path]) -> Path:
    """The file that a name means, though it was typed on Windows or a Mac."""
    forward = name.strip('"').replace("\\", "/")
    spellings = [name, forward, normalize("NFC", forward), normalize("NFD", forward)]
    if re.match(r"[A-Za-z]:/|//", forward):  # another machine's path: look for its longest tail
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
        matches = (
            [p for p in folder.iterdir() if p.name.lower() == path.name.lower()] if folder else []
        )
    except (OSError, ValueError, RecursionError):
        return None
    return matches[0] if len(matches) == 1 else None


def _folder_rows(folder: Path, encoding: str | None) -> list[Row]:
    files = [
        path
        for path in sorted(folder.rglob("*"))
        if not any(step.startswith((".", "__MACOSX")) for step in path.relative_to(folder).parts)
    ]
    texts = {
        path.with_suffix(""): path
        for suffix in (".lab", ".txt")
        for path in files
        if path.suffix.lower() == suffix
    }
    recordings = [path for path in files if path.suffix.lower() in AUDIO_SUFFIXES]
    stems = Counter(path.with_suffix("") for path in recordings)
    rows = []
    for path in recordings:
        stem = path.with_suffix("")
        name = (stem if stems[stem] == 1 else path).relative_to(folder)
        text, error = "", f"{path.name} has no .txt or .lab file beside it"
        if transcript := texts.get(stem) or texts.get(path):
            try:
                text, error = read_text(transcript, encoding).strip(), ""
            except InputError as cause:
                error = str(cause)
        rows.append(Row(name.as_posix(), path, text, error=error))
    return rows


def read_pairs(path: Path, encoding: str | None = None) -> dict[str, str]:
    """A Kaldi file: a key, then the rest of the line."""
    lines = (line.split(maxsplit=1) for line in io.StringIO(read_text(path, encoding), None))
    return {line[0]: "".join(line[1:]).strip() for line in lines if line}


def _kaldi_rows(folder: Path, encoding: str | None) -> list[Row]:
    files, texts = (read_pairs(folder / name, encoding) for name in ("wav.scp", "text"))
    speakers, segments = (
        read_pairs(folder / name, encoding) if (folder / name).is_file() else {}
        for name in ("utt2spk", "segments")
    )
    # Kaldi's paths start from wherever its recipe was run.
    roots = [folder, *folder.resolve().parents[:2], Path()]
    rows = []
    for key in {**(segments or files), **texts}:
        audio, excerpt, error = None, None, "" if key in texts else f"text has no line for {key}"
        try:
            source, excerpt = _segment(segments.get(key, "")) if segments else (key, None)
            audio = _locate(_named_file(files.get(source, ""), source), roots)
        except InputError as cause:
            error = str(cause)
        rows.append(Row(key, audio, texts.get(key, ""), speakers.get(key, ""), "", excerpt, error))
    return rows


def _segment(line: str) -> tuple[str, tuple[float, float]]:
    match = re.fullmatch(r"(\S+)\s+(\d+\.?\d*)\s+(-1(?:\.0*)?|\d+\.?\d*)(?:\s+\S+)?", line)
    if not match or 0 <= float(match[3]) <= float(match[2]):
        raise InputError(f"segments needs a recording, a start and a later end, not {line!r}")
    return match[1], (float(match[2]), 1e9 if match[3][0] == "-" else float(match[3]))


def _named_file(entry: str, key: str) -> str:
    """Commands are never run. One that only converts a file is replaced by that file."""
    if not entry:
        raise InputError(f"wav.scp has no file for {key}")
    if not entry.endswith("|"):
        return entry
    if plain := re.fullmatch(r"(?:flac(?: -[cds]+)+|cat) (\S+) *\|", entry):
        return plain[1]
    raise InputError(f"wav.scp gives a command for {key}, and capt runs none; name a file")
