"""Read a table as people save it, into records of text keyed by column names."""

import io
import json
import logging
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from capt.app.inputs.columns import EXACT, column_names
from capt.app.inputs.delimited import DELIMITERS, Quoted, has_ended, needs_more, reads_on, split
from capt.app.inputs.rows import AUDIO_SUFFIXES, FOREIGN, Finder, Row
from capt.app.inputs.workbooks import read_sheets
from capt.errors import InputError
from capt.io.files import decode, read_bytes

log = logging.getLogger(__name__)
Record = dict[str, str]
FAULT = "\0fault"  # the key of a record that says why its row cannot be used
TITLE_ROWS = 30  # how far down the header may be


def table_rows(path: Path, encoding: str | None, with_texts: bool) -> list[Row]:
    find = Finder([path.parent])
    try:
        records = read_table(path, ("audio", "text")[: 1 + with_texts], encoding)
    except InputError:
        if not (records := _only_to_compare(path, encoding, find)):
            raise
    rows = [_table_row(record, n, find) for n, record in enumerate(records, 1)]
    return _without_mix_ups(rows, [record.get("audio", "") for record in records])


def _only_to_compare(path: Path, encoding: str | None, find: Finder) -> list[Record]:
    """The records of a table that has teachers' recordings in place of texts, if it is one."""
    with suppress(InputError):
        records = read_table(path, ("audio", "reference"), encoding)
        if not any("text" in x for x in records) and any(_references(x, find) for x in records):
            return records
    return []


def _table_row(record: Record, number: int, find: Finder) -> Row:
    audio = record.get("audio", "")
    file = find(audio) if audio else None
    text, speaker, lang, hint = (record.get(n, "") for n in ("text", "speaker", "lang", "language"))
    error = record.get(FAULT) or ("" if audio else "the row names no audio file")
    name = record.get("id") or audio or f"row {number}"
    return Row(name, file, text, speaker, lang, None, error, hint, _references(record, find))


def _references(record: Record, find: Finder) -> tuple[Path, ...]:
    """A column of this name may also hold a text or a number, which is passed over."""
    cell = record.get("reference", "").strip('"')
    names = [
        name.strip() for name in re.split(r"(?i)(?<=\.\w{3})\s*[;|]|(?<=\.\w{4})\s*[;|]", cell)
    ]
    files = (find(name) for name in names if name)
    return tuple(x for x in files if x.suffix.lower() in AUDIO_SUFFIXES or os.path.isfile(x))  # noqa: PTH113


def _without_mix_ups(rows: list[Row], names: list[str]) -> list[Row]:
    """Two of another machine's paths must not both be taken for one file here."""
    sources = defaultdict(set)
    for row, name in zip(rows, names, strict=True):
        if re.match(FOREIGN, forward := name.strip('"').replace("\\", "/").lower()):
            sources[row.audio].add(forward)
    fault = "cannot tell which row's file {} is; give paths from the table's folder"
    mixed_up = {file for file, names in sources.items() if len(names) > 1}
    return [replace(r, error=fault.format(r.audio)) if r.audio in mixed_up else r for r in rows]


def read_table(path: Path, required: Sequence[str], encoding: str | None = None) -> list[Record]:
    """CSV, TSV, JSON Lines or xlsx, told apart by content. Empty rows are left out."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel file; save it as .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        tables = _workbook_tables(data, path, required)
    else:
        text = decode(data, str(path), encoding)
        if not text.strip():
            raise InputError(f"{path} is empty")
        if path.suffix.lower() in (".jsonl", ".json") or re.match(r"\s*\[?\s*\{", text):
            return _json_records(text, path, required)
        tries = (_table(split(text, d), d, required) for d in DELIMITERS)
        tables = sorted(filter(None, tries), key=lambda table: -len(table.header))[:1]
    if not tables:
        raise InputError(f"{path} has no header row with the columns {' and '.join(required)}")
    return [record for table in tables for record in table.records(path, "text" in required)]


@dataclass(frozen=True)
class Table:
    header: list[str]  # as it is written
    rows: list[list[str]]
    delimiter: str  # empty in a workbook

    @cached_property
    def names(self) -> list[str]:
        return column_names(self.header)

    @cached_property
    def named(self) -> int:
        """How many columns there are up to the last one with a name."""
        return max(at for at, name in enumerate(self.names) if name) + 1

    def records(self, path: Path, with_texts: bool) -> list[Record]:
        if twice := [name for name in EXACT if self.names.count(name) > 1]:
            raise InputError(f"{path} has two columns named {twice[0]}")
        rows = [self._with_whole_text(row) for row in self.rows]
        if any(cell.strip() for row in rows for cell in row[self.named :]):
            log.warning("%s has cells in a column with no name; they are not read.", path)
        return [self._record(row, with_texts) for row in rows]

    def _record(self, row: list[str], with_texts: bool) -> Record:
        record = {name: cell.strip() for name, cell in zip(self.names, row, strict=False)}
        is_overfull = self.delimiter and any(map(str.strip, row[len(self.header) :]))
        if with_texts and self._may_run_on(row):
            start = record["text"][-20:] + self.delimiter
            record[FAULT] = f"cannot tell if the text goes on after {start!r}; put it all in quotes"
        elif is_overfull and self.names[self.named - 1] != "text":
            cells = f"{len(row)} cells for {self.named} columns"
            record[FAULT] = f"the row has {cells}; put its text in quotes"
        return record

    def _with_whole_text(self, row: list[str]) -> list[str]:
        """In the last named column, a text takes the cells after it that are surely more of it."""
        at, width = self.named - 1, len(self.header)
        while self.names[at] == "text" and (following := self._after_text(row)):
            has_no_column = len(row) > width and (at + 1 == width or following[0] == " ")
            is_more = has_no_column or (following[0] == " " and needs_more(row[at], following))
            if not is_more or has_ended(row[at], following):
                break
            row = [*row[:at], row[at] + self.delimiter + following, *row[at + 2 :]]
        return row

    def _may_run_on(self, row: list[str]) -> bool:
        """Whether the cell after the text may be more of it."""
        if not (following := self._after_text(row)):
            return False
        at, widths = self.names.index("text"), self._widths
        padded = all(cell.startswith(" ") for cell in row[1 : at + 1] or self.header[1:2])
        is_regular = len(self.rows) > 1 and len(widths) == 1  # as a spreadsheet saves it
        is_too_long = len(row) > max(len(self.header), min(widths) * (len(self.rows) > 1))
        is_open = not isinstance(row[at], Quoted) and not has_ended(row[at], following)
        return (is_too_long and is_open) or reads_on(row[at], following, padded, not is_regular)

    def _after_text(self, row: list[str]) -> str:
        """The next cell, if the delimiter before it could be punctuation."""
        at = self.names.index("text") if "text" in self.names else len(row)
        is_candidate = self.delimiter in (",", ";") and at + 1 < len(row) and row[at].strip()
        following = row[at + 1] if is_candidate and row[at + 1].strip() else ""
        is_file = following.strip().lower().endswith(AUDIO_SUFFIXES)
        return "" if is_file and self.names[at + 1 : at + 2] == ["reference"] else following

    @cached_property
    def _widths(self) -> set[int]:
        return set(map(len, self.rows))


def _table(grid: list[list[str]], delimiter: str, required: Sequence[str]) -> Table | None:
    """Of two rows in a row that could be the header, the first is a title."""
    rows = [row for row in grid if any(map(str.strip, row))]
    fits = [set(required) <= set(column_names(row)) for row in rows[:TITLE_ROWS]] + [False]
    at = next((at for at, is_header in enumerate(fits) if is_header and not fits[at + 1]), None)
    if at is None:
        return None
    return Table(rows[at], [r for r in rows[at + 1 :] if r not in (rows[at], ["```"])], delimiter)


def _workbook_tables(data: bytes, path: Path, required: Sequence[str]) -> list[Table]:
    sheets = {title: grid for title, grid in read_sheets(data, path).items() if any(map(any, grid))}
    tables = {title: _table(grid, "", required) for title, grid in sheets.items()}
    for title in tables if any(tables.values()) else ():
        if not tables[title]:
            names = " and ".join(required)
            log.warning("The sheet %r of %s is not read: no header names %s.", title, path, names)
    return list(filter(None, tables.values()))


def _json_records(text: str, path: Path, required: Sequence[str]) -> list[Record]:
    try:
        whole = json.loads(text)
        records = [_json_record(item) for item in (whole if isinstance(whole, list) else [whole])]
    except (ValueError, RecursionError) as error:
        if re.match(r"\s*\[\s*\{", text):
            raise InputError(f"{path} is not valid JSON: {error}") from None
        lines = enumerate((line.strip() for line in io.StringIO(text, newline=None)), 1)
        listed = ((n, line) for n, line in lines if not line.startswith(("#", "//", "```")))
        records = [_json_line(number, line) for number, line in listed if line]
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
    item = {k: v for k, v in item.items() if not isinstance(v, list | dict) or k.lower() in EXACT}
    fields = dict(zip(column_names(list(item)), item.values(), strict=True))
    record = {name: "" if value is None else str(value).strip() for name, value in fields.items()}
    nested = [name for name in EXACT if isinstance(fields.get(name), list | dict)]
    return record | ({FAULT: f"{nested[0]} must be text"} if nested else {})
