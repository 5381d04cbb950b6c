"""A Kaldi data directory."""

import io
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

from capt.app.inputs.rows import Finder, Row
from capt.errors import InputError
from capt.io.files import read_text

if TYPE_CHECKING:
    from capt.audio import Excerpt

# What transcribers write for noise, silence and unknown words. `[word](SOUNDS)` is a pin.
_NON_SPEECH = re.compile(r"<[^<>]*>|\[[^\[\]]*\](?!\()|\{[^{}]*\}|\+\+\w+\+\+|(?<!\S)!SIL\b", re.I)


def read_pairs(path: Path, encoding: str | None = None) -> dict[str, str]:
    """A Kaldi file: a key, then the rest of the line."""
    lines = (line.split(maxsplit=1) for line in io.StringIO(read_text(path, encoding), None))
    pairs: dict[str, str] = {}
    for key, *rest in filter(None, lines):
        if pairs.setdefault(key, "".join(rest).strip()) != "".join(rest).strip():
            raise InputError(f"{path} has two different lines for {key}")
    return pairs


def kaldi_rows(folder: Path, encoding: str | None, with_texts: bool) -> list[Row]:
    files = read_pairs(folder / "wav.scp", encoding)
    optional = (folder / name for name in ("utt2spk", "segments"))
    speakers, segments = (read_pairs(path, encoding) if path.is_file() else {} for path in optional)
    untold = dict.fromkeys(segments or files, "")
    texts = read_pairs(folder / "text", encoding) if with_texts else untold
    # Kaldi's paths start from wherever its recipe was run.
    find = Finder([folder, *folder.resolve().parents[:2], Path()])
    rows = []
    for key in {**(segments or files), **texts}:
        audio, excerpt, error = None, None, "" if key in texts else f"text has no line for {key}"
        try:
            source, excerpt = _segment(segments.get(key, "")) if segments else (key, None)
            audio = find(_named_file(files.get(source, ""), source))
        except InputError as cause:
            error = str(cause)
        words, marks = _NON_SPEECH.subn(" ", texts.get(key, ""))
        words = " ".join(words.split()) if marks else words
        rows.append(Row(key, audio, words, speakers.get(key, ""), "", excerpt, error))
    return rows


def _segment(line: str) -> tuple[str, "Excerpt"]:
    """`RECORDING START END [CHANNEL]`, where an end of -1 is the recording's."""
    from capt.audio import Excerpt  # late, as it imports torch

    fault = InputError(f"segments needs a recording, a start and a later end, not {line!r}")
    try:
        recording, first, last, *rest = line.split()
        start, end = float(first), math.inf if float(last) == -1 else float(last)
    except ValueError:
        raise fault from None
    if not 0 <= start < end or len(rest) > 1:
        raise fault
    channel = {"A": "0", "B": "1"}.get(rest[0].upper(), rest[0]) if rest else None
    if channel and not re.fullmatch("[0-9]{1,3}", channel):
        raise InputError(f"a segment's channel is a number from 0, or A or B, not {channel!r}")
    return recording, Excerpt(start, end, int(channel) if channel else None)


def _named_file(entry: str, key: str) -> str:
    """Commands are never run. One that only converts a file is replaced by that file."""
    if not entry:
        raise InputError(f"wav.scp has no file for {key}")
    if not entry.endswith("|"):
        return entry
    if plain := re.fullmatch(r"(?:flac(?: -[cds]+)+|cat) (\S+) *\|", entry):
        return plain[1]
    raise InputError(f"wav.scp gives a command for {key}, and capt runs none; name a file")
