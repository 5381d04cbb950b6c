"""A batch's results as JSON Lines, or as a table for a spreadsheet."""

import csv
import io
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from capt.errors import InputError
from capt.io.files import write_file

Line = dict[str, Any]
SCORES = ("total", "accuracy", "fluency", "prosody", "completeness")
WORD_FAULTS = ("mispronounced", "omitted", "inserted")
CSV_COLUMNS = ["id", "speaker", "audio", "text", "status", *SCORES, "duration", *WORD_FAULTS]
CSV_COLUMNS += ["sounds", "warnings", "error", "format", "accented"]
COMPARED = {
    f"comparison_{name}": name for name in ("status", "total", "sounds", "rhythm", "intonation")
}


def check_name(out: Path) -> None:
    if out.suffix.lower() not in (".jsonl", ".csv"):
        raise InputError(f"the output must end in .jsonl or .csv, not {out.name!r}")


def write_lines(out: Path, lines: Iterator[Line], compared: bool = False) -> None:
    is_table = out.suffix.lower() == ".csv"
    write_file(out, as_csv(lines, compared) if is_table else as_json_lines(lines))


def as_json_lines(lines: Iterator[Line]) -> Iterator[str]:
    return (json.dumps(line) + "\n" for line in lines)


def as_csv(lines: Iterator[Line], compared: bool = False) -> Iterator[str]:
    """With a byte-order mark, without which Excel misreads UTF-8."""
    columns = CSV_COLUMNS + [*COMPARED] * compared
    yield "\ufeff" + ",".join(columns) + "\r\n"
    for line in lines:
        cells, buffer = line | line.get("scores", {}) | _summary(line), io.StringIO()
        if comparison := line.get("comparison"):
            cells |= {k: (comparison | comparison["scores"])[x] for k, x in COMPARED.items()}
        csv.writer(buffer).writerow(_as_text(cells.get(name)) for name in columns)
        yield buffer.getvalue()


def _summary(line: Line) -> Line:
    words = line.get("words", []) if line.get("status") == "ok" else []
    sounds = [
        f"{word['text']}: {phone['phone']} {phone['status']}"
        + (
            f" by {phone['heard'] or phone['heard_ipa']}"
            if phone["status"] == "substituted"
            else ""
        )
        for word in words
        if word["status"] == "mispronounced"
        for phone in word["phones"]
        if phone["status"] != "ok"
    ]
    tones = [
        f"{word['text']}: tone {tone['expected']} heard as {tone['heard']}"
        for word in words
        if (tone := word.get("tone")) and tone["status"] == "wrong" and tone["heard"]
    ]
    stresses = [
        f"{word['text']}: stress on syllable {stress['heard'] + 1}, not {stress['expected'] + 1}"
        for word in words
        if (stress := word.get("stress")) and stress["heard"] not in (None, stress["expected"])
    ]
    accents = [
        f"{word['text']}: {phone['phone']} as {phone['heard_ipa']}"
        for word in words
        for phone in word["phones"]
        if phone.get("accented")
    ]
    named = {s: " ".join(w["text"] for w in words if w["status"] == s) for s in WORD_FAULTS}
    warnings = " ".join(warning["code"] for warning in line.get("warnings", []))
    named |= {"sounds": " / ".join(sounds + tones + stresses), "accented": " / ".join(accents)}
    return named | {"warnings": warnings}


def _as_text(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a cell, also where it splits at semicolons."""
    if not isinstance(cell, str):
        return cell
    return re.sub(r"^(?=\s*[=+\-@＝＋－＠]|[\t\r])|(?<=[;\t\r\n])(?=\"?[=+\-@])", "'", cell)
