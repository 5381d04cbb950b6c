"""Read a table as people save it, into records of text keyed by lower-case column names."""

import io
import json
import re
import warnings
from collections.abc import Iterator, Sequence
from datetime import date, time
from fractions import Fraction
from pathlib import Path
from typing import Any

from capt.errors import InputError
from capt.files import decode, read_bytes

Record = dict[str, str]
FAULT = "\0fault"  # the key of a record that says why its row cannot be used
COLUMNS = ("id", "audio", "text", "speaker", "lang")
DELIMITERS = ",\t;|"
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
TITLE_ROWS = 30  # how far down the header may be


def read_table(path: Path, required: Sequence[str], encoding: str | None = None) -> list[Record]:
    """CSV, TSV, JSON Lines or xlsx, told apart by content. Empty rows are left out."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel file; save it as .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        grids = _sheets(data, path)
    else:
        text = decode(data, str(path), encoding)
        if not text.strip():
            raise InputError(f"{path} is empty")
        if path.suffix.lower() in (".jsonl", ".json") or re.match(r"\s*\[?\s*\{", text):
            return _json_records(text, path, required)
        grids = (_split(text, delimiter) for delimiter in DELIMITERS)
    tables = [own for grid in grids if (own := _records(*grid, path, required)) is not None]
    if not tables:
        raise InputError(f"{path} has no header row with the columns {' and '.join(required)}")
    return [record for table in tables for record in table]  # a workbook may have several


def _records(
    grid: list[list[str]], delimiter: str, path: Path, required: Sequence[str]
) -> list[Record] | None:
    for at, row in enumerate(grid[:TITLE_ROWS]):
        header = [cell.strip().lower() for cell in row]
        if set(required) <= set(header):
            if twice := [name for name in COLUMNS if header.count(name) > 1]:
                raise InputError(f"{path} has two columns named {twice[0]}")
            rows = (row for row in grid[at + 1 :] if any(cell.strip() for cell in row))
            return [
                _record(header, row, delimiter) for row in rows if row not in (grid[at], ["```"])
            ]
    return None


def _record(header: list[str], row: list[str], delimiter: str) -> Record:
    """Surplus cells belong to the text if that is the last column; else they are a fault."""
    named = max(i for i, name in enumerate(header) if name) + 1
    record = {name: cell.strip() for name, cell in zip(header, row, strict=False)}
    if delimiter and header[named - 1] == "text" and any(cell.strip() for cell in row[named:]):
        record["text"] = delimiter.join(row[named - 1 :]).rstrip(delimiter).strip()
    elif delimiter and any(cell.strip() for cell in row[len(header) :]):
        record[FAULT] = f"the row has {len(row)} cells for {named} columns; put its text in quotes"
    return record


def _split(text: str, delimiter: str) -> tuple[list[list[str]], str]:
    """Rows of cells. Unlike the csv module, this reads a quote that opens no proper cell as text,
    and lets none swallow a line that names a recording: dialogue is often split between rows.
    """
    mark = re.escape(delimiter)
    cell = re.compile(rf'(?: *"((?:[^"]|"")*)" *|([^{mark}\n]*))({mark}|\n|\Z)')
    plain = re.compile(rf"()([^{mark}\n]*)({mark}|\n|\Z)")
    another_row = re.compile(
        rf'\n.*\.(?:{"|".join(s[1:] for s in AUDIO_SUFFIXES)})"? *(?:{mark}|$)', re.I | re.M
    )
    text, at = re.sub(r"\r\n?", "\n", text), 0
    rows: list[list[str]] = [[]]
    while at < len(text) and (match := cell.match(text, at)):
        if match[1] and another_row.search(match[1]):
            match = plain.match(text, at) or match
        rows[-1].append(match[1].replace('""', '"') if match[2] is None else match[2])
        rows += [] if match[3] == delimiter else [[]]
        at = match.end()
    return rows, delimiter


def _sheets(data: bytes, path: Path) -> Iterator[tuple[list[list[str]], str]]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that are not read
            book = load_workbook(io.BytesIO(data), data_only=True)
    except Exception as error:  # a damaged workbook fails anywhere in the parser
        raise InputError(f"{path} is not a readable .xlsx workbook") from error
    for sheet in book.worksheets:
        yield (
            [[_as_shown(cell.value, cell.number_format) for cell in row] for row in sheet.rows],
            "",
        )


def _as_shown(value: Any, style: str = "") -> str:
    """A cell as its author sees it: a sheet stores `50%` as 0.5, and `3:30` as a time."""
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _number_as_shown(value, style)
    if isinstance(value, date) and "d" in style.lower() and "y" not in style.lower():
        return f"{value:%B} {value.day}"
    if isinstance(value, time) and "AM/PM" in style.upper():
        return f"{value:%I:%M %p}".lstrip("0")
    if isinstance(value, date | time):
        return re.sub(r" 00:00:00$|(?<=:\d\d):00$", "", str(value))
    return str(value)


def _number_as_shown(value: float, style: str) -> str:
    if "?/?" in style:
        whole, part = divmod(Fraction(value).limit_denominator(99), 1)
        return " ".join(str(piece) for piece in (whole, part) if piece) or "0"
    if not (digits := re.search(r"(0+)(?:\.(0+))?", re.sub(r"\[.*?\]", "", style))):
        return f"{value:.15g}"
    symbol = "".join(re.findall("[$£€¥]", style.replace("[$", ""))[:1])
    shown = f"{value * (100 if '%' in style else 1):.{len(digits[2] or '')}f}".zfill(len(digits[1]))
    return symbol + shown + "%" * ("%" in style)


def _json_records(text: str, path: Path, required: Sequence[str]) -> list[Record]:
    try:
        whole = json.loads(text)
        records = [_json_record(item) for item in (whole if isinstance(whole, list) else [whole])]
    except (ValueError, RecursionError) as error:
        if re.match(r"\s*\[\s*\{", text):
            raise InputError(f"{path} is not valid JSON: {error}") from None
        lines = enumerate((line.strip() for line in io.StringIO(text, newline=None)), 1)
        records = [
            _json_line(*own)
            for own in lines
            if own[1] and not own[1].startswith(("#", "//", "```"))
        ]
    if records and not any(set(required) <= set(record) for record in records):
        raise InputError(f"{path} has no JSON object with the keys {' and '.join(required)}")
    return records


def _json_line(number: int, line: str) -> Record:
    try:
        return _json_record(json.loads(line.removesuffix(",")))
    except (ValueError, RecursionError):
        return {FAULT: f"line {number} is not valid JSON"}


def _json_record(item: Any) -> Record:
    if not isinstance(item, dict):
        return {FAULT: "the row is not a JSON object"}
    fields = {name.strip().lower(): value for name, value in item.items()}
    record = {name: "" if value is None else str(value).strip() for name, value in fields.items()}
    nested = [name for name in COLUMNS if isinstance(fields.get(name), list | dict)]
    return record | ({FAULT: f"{nested[0]} must be text"} if nested else {})
