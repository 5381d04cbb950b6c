"""The rows of a batch: from a table, a folder of recordings, or a Kaldi directory."""

import io
import logging
import math
import os
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from unicodedata import normalize

from capt.app.tables import AUDIO_SUFFIXES, FAULT, Record, read_table
from capt.errors import InputError
from capt.files import read_text

log = logging.getLogger(__name__)
FOREIGN = r"[A-Za-z]:/|//"  # how another machine's path begins


@dataclass(frozen=True)
class Row:
    id: str
    audio: Path | None
    text: str
    speaker: str = ""
    lang: str = ""
    excerpt: tuple[float, float] | None = None  # seconds, where only part of the file is meant
    error: str = ""


def read_rows(path: Path, encoding: str | None = None, with_texts: bool = True) -> list[Row]:
    """A row that cannot be used has its `error`; only an unusable whole raises."""
    if not os.path.isdir(path):  # noqa: PTH112 (Path's raises on a name that is too long)
        records = read_table(path, ("audio", "text")[: 1 + with_texts], encoding)
        rows = [_table_row(record, n, path.parent) for n, record in enumerate(records, 1)]
        rows = _without_mix_ups(rows, [record.get("audio", "") for record in records])
    elif (path / "wav.scp").is_file():
        rows = _kaldi_rows(path, encoding, with_texts)
    else:
        rows = _folder_rows(path, encoding)
        rows = rows if with_texts else [replace(row, error="") for row in rows]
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


def _without_mix_ups(rows: list[Row], names: list[str]) -> list[Row]:
    """Two of another machine's paths must not both be taken for one file here."""
    sources = defaultdict(set)
    for row, name in zip(rows, names, strict=True):
        if re.match(FOREIGN, forward := name.strip('"').replace("\\", "/").lower()):
            sources[row.audio].add(forward)
    fault = "cannot tell which row's file {} is; give paths from the table's folder"
    return [
        replace(r, error=fault.format(r.audio)) if len(sources[r.audio]) > 1 else r for r in rows
    ]


def _locate(name: str, folders: list[Path]) -> Path:
    """The file that a name means, though it was typed on Windows or a Mac."""
    forward = name.strip('"').replace("\\", "/")
    spellings = [name, forward, normalize("NFC", forward), normalize("NFD", forward)]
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
        matches = (
            [p for p in folder.iterdir() if p.name.lower() == path.name.lower()] if folder else []
        )
    except (OSError, ValueError, RecursionError):
        return None
    return matches[0] if len(matches) == 1 else None


def _files_under(folder: Path) -> list[Path]:
    """Through links too, each folder once; not what is hidden."""
    files, seen = [], set()
    for place, folders, names in os.walk(folder, followlinks=True):
        seen.add(Path(place).resolve())
        folders[:] = [
            f
            for f in sorted(folders)
            if not f.startswith((".", "__MACOSX")) and Path(place, f).resolve() not in seen
        ]
        files += [Path(place, name) for name in names if not name.startswith(".")]
    return sorted(files)


def _folder_rows(folder: Path, encoding: str | None) -> list[Row]:
    files = _files_under(folder)
    texts = {
        str(path.with_suffix("")): path
        for suffix in (".lab", ".txt")
        for path in files
        if path.suffix.lower() == suffix
    }
    texts = {name.lower(): path for name, path in texts.items()} | texts
    recordings = [path for path in files if path.suffix.lower() in AUDIO_SUFFIXES]
    stems = Counter(path.with_suffix("") for path in recordings)
    rows, unused = [], set(texts.values())
    for path in recordings:
        stem = path.with_suffix("")
        name = (stem if stems[stem] == 1 else path).relative_to(folder)
        text, error = "", f"{path.name} has no .txt or .lab file beside it"
        if (
            transcript := texts.get(str(stem))
            or texts.get(str(path))
            or texts.get(str(stem).lower())
        ):
            unused.discard(transcript)
            try:
                text, error = read_text(transcript, encoding).strip(), ""
            except InputError as cause:
                error = str(cause)
        rows.append(Row(name.as_posix(), path, text, error=error))
    if unused and rows:
        log.warning(
            "%d texts, such as %s, have no recording beside them.", len(unused), min(unused)
        )
    return rows


def read_pairs(path: Path, encoding: str | None = None) -> dict[str, str]:
    """A Kaldi file: a key, then the rest of the line."""
    lines = (line.split(maxsplit=1) for line in io.StringIO(read_text(path, encoding), None))
    pairs: dict[str, str] = {}
    for key, *rest in filter(None, lines):
        if pairs.setdefault(key, "".join(rest).strip()) != "".join(rest).strip():
            raise InputError(f"{path} has two different lines for {key}")
    return pairs


def _kaldi_rows(folder: Path, encoding: str | None, with_texts: bool) -> list[Row]:
    files = read_pairs(folder / "wav.scp", encoding)
    speakers, segments = (
        read_pairs(folder / name, encoding) if (folder / name).is_file() else {}
        for name in ("utt2spk", "segments")
    )
    texts = (
        read_pairs(folder / "text", encoding)
        if with_texts
        else dict.fromkeys(segments or files, "")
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
    return match[1], (float(match[2]), math.inf if match[3][0] == "-" else float(match[3]))


def _named_file(entry: str, key: str) -> str:
    """Commands are never run. One that only converts a file is replaced by that file."""
    if not entry:
        raise InputError(f"wav.scp has no file for {key}")
    if not entry.endswith("|"):
        return entry
    if plain := re.fullmatch(r"(?:flac(?: -[cds]+)+|cat) (\S+) *\|", entry):
        return plain[1]
    raise InputError(f"wav.scp gives a command for {key}, and capt runs none; name a file")
