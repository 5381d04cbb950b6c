"""Read a table as people save it, into records of text keyed by column names."""

import io
import json
import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from capt.app.inputs import delimited
from capt.app.inputs.columns import COLUMNS, column_names
from capt.app.inputs.rows import FOREIGN, Row, locate
from capt.app.inputs.workbooks import read_sheets
from capt.errors import InputError
from capt.io.files import decode, read_bytes

log = logging.getLogger(__name__)
Record = dict[str, str]
FAULT = "\0fault"  # the key of a record that says why its row cannot be used
TITLE_ROWS = 30  # how far down the header may be


def table_rows(path: Path, encoding: str | None, with_texts: bool) -> list[Row]:
    records = read_table(path, ("audio", "text")[: 1 + with_texts], encoding)
    rows = [_table_row(record, n, path.parent) for n, record in enumerate(records, 1)]
    return _without_mix_ups(rows, [record.get("audio", "") for record in records])


def _table_row(record: Record, number: int, folder: Path) -> Row:
    audio = record.get("audio", "")
    return Row(
        record.get("id") or audio or f"row {number}",
        locate(audio, [folder]) if audio else None,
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
        tries = (_table(delimited.split(text, d), d, required) for d in delimited.DELIMITERS)
        tables = sorted(filter(None, tries), key=lambda table: -len(table.header))[:1]
    if not tables:
        raise InputError(f"{path} has no header row with the columns {' and '.join(required)}")
    return [record for table in tables for record in table.records(path)]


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

    def records(self, path: Path) -> list[Record]:
        if twice := [name for name in COLUMNS if self.names.count(name) > 1]:
            raise InputError(f"{path} has two columns named {twice[0]}")
        if self._has_remarks:
            log.warning("%s has cells in a column with no name; they are not read.", path)
        return [self._record(row) for row in self.rows]

    def _record(self, row: list[str]) -> Record:
        """An unquoted delimiter in the text is mended where that is safe, and else is a fault."""
        record = {name: cell.strip() for name, cell in zip(self.names, row, strict=False)}
        is_last, surplus = (
            self.names[self.named - 1] == "text",
            any(map(str.strip, row[len(self.header) :])),
        )
        if self._runs_on(row):
            if is_last and not self._may_hold_remark(row):
                return record | {"text": self._joined(row)}
            start = f"{record['text'][-20:]}{self.delimiter}"
            record[FAULT] = f"cannot tell if the text goes on after {start!r}; put it in quotes"
        elif self.delimiter and surplus and not is_last:
            record[FAULT] = (
                f"the row has {len(row)} cells for {self.named} columns; put its text in quotes"
            )
        return record

    def _runs_on(self, row: list[str]) -> bool:
        """Whether the cell after the text looks like more of it."""
        at = self.names.index("text") if "text" in self.names else len(row)
        if at + 1 >= len(row) or not delimited.may_run_on(row[at], row[at + 1], self.delimiter):
            return False
        padded = all(cell.startswith(" ") for cell in row[1 : at + 1] or self.header[1:2])
        if isinstance(row[at], delimited.Quoted) and (padded or self.delimiter in row[at]):
            return at + 1 == len(self.header)  # these quotes are a cell's, and no speaker's
        too_long = len(row) > len(self.header) and (
            at + 1 == len(self.header) or len(self.rows) == 1 or len(row) > self._shortest
        )
        return too_long or delimited.reads_as_prose(row[at], row[at + 1], padded)

    def _joined(self, row: list[str]) -> str:
        """The last named column's text, with the cells after it up to the end of a sentence."""
        text = row[self.named - 1]
        for cell in row[self.named :]:
            if not delimited.may_run_on(text, cell, self.delimiter):
                break
            text += self.delimiter + cell
        return text.strip()

    def _may_hold_remark(self, row: list[str]) -> bool:
        """Whether the row fills an unnamed column which the other rows show to be a real one."""
        if self.named == len(self.header) or not any(
            map(str.strip, row[len(self.header) - 1 :][-1:])
        ):
            return False
        if len(row) > len(self.header):  # the text runs on in any case
            return self._has_remarks and not row[-1].startswith(" ")
        return self._has_remarks or self._has_empty_remarks

    @cached_property
    def _has_remarks(self) -> bool:
        return any(any(map(str.strip, r[self.named :])) and not self._runs_on(r) for r in self.rows)

    @cached_property
    def _has_empty_remarks(self) -> bool:
        return any(len(row) > self.named and not row[-1].strip() for row in self.rows)

    @cached_property
    def _shortest(self) -> int:
        return min(map(len, self.rows))


def _table(grid: list[list[str]], delimiter: str, required: Sequence[str]) -> Table | None:
    """The header is the row that names the most columns, as a title may be one's name too."""
    named = [set(column_names(row)) & set(COLUMNS) for row in grid[:TITLE_ROWS]]
    headers = [at for at, names in enumerate(named) if set(required) <= names]
    if not headers:
        return None
    at = headers[0] if len(required) > 1 else max(headers, key=lambda row: len(named[row]))
    rows = [row for row in grid[at + 1 :] if any(map(str.strip, row))]
    return Table(grid[at], [row for row in rows if row not in (grid[at], ["```"])], delimiter)


def _workbook_tables(data: bytes, path: Path, required: Sequence[str]) -> list[Table]:
    sheets = {title: grid for title, grid in read_sheets(data, path).items() if any(map(any, grid))}
    tables = {title: _table(grid, "", required) for title, grid in sheets.items()}
    for title in tables if any(tables.values()) else ():
        if not tables[title]:
            log.warning(
                "The sheet %r of %s is not read: it has no header row with the columns %s.",
                *(title, path, " and ".join(required)),
            )
    return list(filter(None, tables.values()))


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
    fields = dict(zip(column_names(list(item)), item.values(), strict=True))
    record = {name: "" if value is None else str(value).strip() for name, value in fields.items()}
    nested = [name for name in COLUMNS if isinstance(fields.get(name), list | dict)]
    return record | ({FAULT: f"{nested[0]} must be text"} if nested else {})
