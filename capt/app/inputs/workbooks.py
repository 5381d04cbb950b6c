"""The sheets of an xlsx workbook, as their author sees them."""

import io
import re
import warnings
from bisect import bisect
from collections import defaultdict
from datetime import date, time
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

from capt.errors import InputError


def read_sheets(data: bytes, path: Path) -> dict[str, list[list[str]]]:
    """Each sheet's rows of cells, by its title."""
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that are not read
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return {sheet.title: _grid(sheet) for sheet in book.worksheets}
    except Exception as error:  # a damaged workbook fails anywhere in the parser
        raise InputError(f"{path} is not a readable .xlsx workbook") from error


def _grid(sheet: Any) -> list[list[str]]:
    """Without the rows and columns that hold no value, of which one stray style makes a million."""
    from openpyxl.cell.read_only import EMPTY_CELL

    sheet.reset_dimensions()  # or each row is as wide as the widest
    cells = ((x for x in row if x is not EMPTY_CELL and x.value is not None) for row in sheet.rows)
    rows: dict[int, dict[int, str]] = defaultdict(dict)
    for cell in chain.from_iterable(cells):
        rows[cell.row][cell.column] = _as_shown(cell)
    _fill_merged(sheet, rows)
    columns = sorted({column for row in rows.values() for column in row})
    return [[x.get(at, "") for at in columns[: bisect(columns, max(x))]] for x in rows.values()]


def _fill_merged(sheet: Any, rows: dict[int, dict[int, str]]) -> None:
    """A cell that is merged down is shown beside each of its rows, but stored only in the first."""
    from openpyxl.utils import range_boundaries

    ranges, piece = set(), b""
    with sheet._get_source() as source:  # a sheet that is read as a stream keeps no merged ranges
        while more := source.read(1 << 20):
            piece = piece[-64:] + more
            ranges.update(re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', piece))
    numbers = sorted(rows)
    for column, top, _, bottom in (range_boundaries(x.decode()) for x in ranges):
        if value := rows.get(top, {}).get(column):
            for number in numbers[bisect(numbers, top) : bisect(numbers, bottom)]:
                rows[number][column] = value


def _as_shown(cell: Any) -> str:
    """A cell as its author sees it: a sheet stores `50%` as 0.5, and `3:30` as a time."""
    value, style = cell.value, cell.number_format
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
