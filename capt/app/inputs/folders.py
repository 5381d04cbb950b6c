"""A folder of recordings, each with its text in a file beside it."""

import logging
import os
from collections import Counter
from pathlib import Path

from capt.app.inputs.rows import AUDIO_SUFFIXES, Row
from capt.errors import InputError
from capt.io.files import read_text

log = logging.getLogger(__name__)


def folder_rows(folder: Path, encoding: str | None) -> list[Row]:
    files = _files_under(folder)
    listed = (path for end in (".lab", ".txt") for path in files if path.suffix.lower() == end)
    texts = {str(path.with_suffix("")): path for path in listed}
    texts = {name.lower(): path for name, path in texts.items()} | texts
    recordings = [path for path in files if path.suffix.lower() in AUDIO_SUFFIXES]
    stems = Counter(path.with_suffix("") for path in recordings)
    rows, unused = [], set(texts.values())
    for path in recordings:
        stem = path.with_suffix("")
        name = (stem if stems[stem] == 1 else path).relative_to(folder)
        text, error = "", f"{path.name} has no .txt or .lab file beside it"
        spellings = str(stem), str(path), str(stem).lower()
        if transcript := next(filter(None, map(texts.get, spellings)), None):
            unused.discard(transcript)
            try:
                text, error = read_text(transcript, encoding).strip(), ""
            except InputError as cause:
                error = str(cause)
        rows.append(Row(name.as_posix(), path, text, error=error))
    if unused and rows:
        log.warning("%d texts, such as %s, have no recording.", len(unused), min(unused))
    return rows


def _files_under(folder: Path) -> list[Path]:
    """Through links too, each folder once; not what is hidden."""
    files, seen = [], set()
    for place, folders, names in os.walk(folder, followlinks=True):
        seen.add(Path(place).resolve())
        shown = (name for name in sorted(folders) if not name.startswith((".", "__MACOSX")))
        folders[:] = [name for name in shown if Path(place, name).resolve() not in seen]
        files += [Path(place, name) for name in names if not name.startswith(".")]
    return sorted(files)
