"""Read a table as people save it, into records of text keyed by lower-case column names."""

import csv
import io
import json
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from capt.errors import InputError
from capt.files import decode, read_bytes

Record = dict[str, str]
FAULT = "\0fault"  # the key of a record that says why its row cannot be used
COLUMNS = ("id", "audio", "text", "speaker", "lang")
DELIMITERS = ",\t;|"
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
        if re.match(r"\s*\[?\s*\{", text):
            return _json_records(text)
        grids = (_split(text, delimiter) for delimiter in DELIMITERS)
    for grid, delimiter in grids:
        for at, row in enumerate(grid[:TITLE_ROWS]):
            header = [cell.strip().lower() for cell in row]
            if set(required) <= set(header):
                if twice := [name for name in COLUMNS if header.count(name) > 1]:
                    raise InputError(f"{path} has two columns named {twice[0]}")
                rows = (row for row in grid[at + 1 :] if any(cell.strip() for cell in row))
                return [_record(header, row, delimiter) for row in rows if row != grid[at]]
    raise InputError(f"{path} has no header row with the columns {' and '.join(required)}")


def _record(header: list[str], row: list[str], delimiter: str) -> Record:
    named = max(i for i, name in enumerate(header) if name) + 1
    if delimiter and any(cell.strip() for cell in row[len(header) :]):
        if header[named - 1] != "text":
            fault = f"the row has {len(row)} cells for {named} columns; put its text in quotes"
            return {name: cell.strip() for name, cell in zip(header, row, strict=False)} | {
                FAULT: fault
            }
        row = [*row[: named - 1], delimiter.join(row[named - 1 :]).rstrip(delimiter)]
    return {name: cell.strip() for name, cell in zip(header, row, strict=False)}


def _split(text: str, delimiter: str) -> tuple[list[list[str]], str]:
    """Rows of cells. A quote that opens no proper field is text, and swallows no later row."""
    csv.field_size_limit(2**30)
    lines = io.StringIO(text, newline=None).readlines()
    rows, at = [], 0
    while at < len(lines):
        source = (lines[i] for i in range(at, len(lines)))
        reader = csv.reader(source, delimiter=delimiter, strict=True, skipinitialspace=True)
        try:
            rows.append(next(reader))
            at += reader.line_num
        except csv.Error:
            line = re.sub(rf'(?<=")[ ]+(?={re.escape(delimiter)}|$)', "", lines[at])
            rows.append(_lenient(line, delimiter))
            at += 1
    return rows, delimiter


def _lenient(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, strict=True, skipinitialspace=True))
    except csv.Error:
        return line.rstrip("\n").split(delimiter)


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
        if "%" in style:
            return f"{value * 100:.12g}%"
        if symbol := re.search("[$£€¥]", style.replace("[$", "")):
            return f"{symbol[0]}{value:.2f}".removesuffix(".00")
        return f"{value:.15g}".zfill(len(style) if set(style) == {"0"} else 0)
    if hasattr(value, "isoformat"):
        return re.sub(r" 00:00:00$|(?<=:\d\d):00$", "", str(value))
    return str(value)


def _json_records(text: str) -> list[Record]:
    try:
        whole = json.loads(text)
        return [_json_record(item) for item in (whole if isinstance(whole, list) else [whole])]
    except (ValueError, RecursionError):
        pass
    records = []
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        try:
            records += [_json_record(json.loads(line))] if line.strip() else []
        except (ValueError, RecursionError):
            records.append({FAULT: f"line {number} is not valid JSON"})
    return records


def _json_record(item: Any) -> Record:
    if not isinstance(item, dict):
        return {FAULT: "the row is not a JSON object"}
    fields = {name.strip().lower(): value for name, value in item.items()}
    record = {name: "" if value is None else str(value).strip() for name, value in fields.items()}
    nested = [name for name in COLUMNS if isinstance(fields.get(name), list | dict)]
    return record | ({FAULT: f"{nested[0]} must be text"} if nested else {})
