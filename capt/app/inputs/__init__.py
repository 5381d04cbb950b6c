"""The rows of a batch: from a table, a folder of recordings, or a Kaldi directory."""

import os
from dataclasses import replace
from pathlib import Path

from capt.app.inputs.folders import folder_rows
from capt.app.inputs.kaldi import kaldi_rows
from capt.app.inputs.rows import Row
from capt.app.inputs.tables import table_rows
from capt.errors import InputError

__all__ = ["Row", "read_rows"]


def read_rows(path: Path, encoding: str | None = None, with_texts: bool = True) -> list[Row]:
    """A row that cannot be used has its `error`; only an unusable whole raises."""
    if not os.path.isdir(path):  # noqa: PTH112 (Path's raises on a name that is too long)
        rows = table_rows(path, encoding, with_texts)
    elif (path / "wav.scp").is_file():
        rows = kaldi_rows(path, encoding, with_texts)
    else:
        rows = folder_rows(path, encoding)
        rows = rows if with_texts else [replace(row, error="") for row in rows]
    if not rows:
        raise InputError(f"{path} lists no recordings")
    return rows
