"""Excel workbooks (.xlsx)."""

import contextlib
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from designkit import limits
from designkit.errors import DesignkitError, InputError
from designkit.files.numbers import PLAIN, shifted, with_one_reading
from designkit.files.sheets.table import HEADER_ROWS, Cell, Changes, Numeral, Stored

UNCALCULATED = "=(a formula that has no stored value)"
_LONGEST_TITLE = 31  # Excel's limit
_MOST_DECIMALS = 8  # shown in a percentage that we write: about as many digits as a General cell shows
_FORMAT_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')


@dataclass
class WorkbookTable:
    name: str
    title: str
    rows: list[list[str]]
    data: bytes
    delimiter: str = ""

    @property
    def is_editable(self) -> bool:
        return not (
            _has_formulas(self.data) or any("drawings/drawing" in part for part in _parts(self.data).namelist())
        )

    def percent_columns(self, header_row: int) -> set[int]:
        with _reading(self.name):
            sheet = openpyxl.load_workbook(io.BytesIO(self.data))[self.title]
            rows = sheet.iter_rows(min_row=header_row + 2, max_col=max(map(len, self.rows)))
            found = {cell.column - 1 for row in rows for cell in row if _is_percent(cell.number_format)}
            for whole in sheet.column_dimensions.values():
                if whole.min and _is_percent(whole.number_format):
                    columns = range(whole.min - 1, min(whole.max, len(self.rows[header_row])))
                    found |= {column for column in columns if not self._has_numbers(column, header_row)}
            return found

    def _has_numbers(self, column: int, header_row: int) -> bool:
        return any(isinstance(row[column], Stored) for row in self.rows[header_row + 1 :] if column < len(row))

    def edited(self, changes: Changes, added: Sequence[Sequence[Cell]], decimals: Sequence[str]) -> bytes:
        if not self.is_editable:
            raise InputError(
                f"{self.name} holds formulas, charts or pictures, which saving it from here would damage. "
                "Save the run sheet as CSV, or in a workbook of its own with values only."
            )
        with _reading(self.name):
            book = openpyxl.load_workbook(io.BytesIO(self.data), rich_text=True)
            for (row, column), cell in changes.items():
                _put(book[self.title], row, column, cell, decimals[column])
            return _with_rows(book, book[self.title], len(self.rows), added)


def read_workbook(data: bytes, name: str) -> list[WorkbookTable]:
    """Every worksheet, with the values that the spreadsheet program last worked out."""
    with _reading(name):
        limits.check(
            sum(part.file_size for part in _parts(data).infolist()), limits.SHEET_BYTES, f"bytes inside {name}"
        )
        tables = [WorkbookTable(name, title, rows, data) for title, rows in _worksheets(data, name, calculated=True)]
        if _has_formulas(data):
            for table, (_, typed) in zip(tables, _worksheets(data, name, calculated=False), strict=True):
                for i, row in enumerate(typed):
                    for j in (j for j, cell in enumerate(row) if cell.startswith("=")):
                        table.rows[i][j] = table.rows[i][j] or ("" if '""' in row[j] else UNCALCULATED)
    for table in tables:
        while table.rows and not any(table.rows[-1]):
            table.rows.pop()
    return tables


def workbook_bytes(rows: Iterable[Sequence[Cell]], title: str | None) -> bytes:
    book = openpyxl.Workbook()
    book.active.title = re.sub(r"[][:*?/\\]", " ", title or "runs")[:_LONGEST_TITLE]
    return _with_rows(book, book.active, start=0, rows=rows)


@contextlib.contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except DesignkitError:
        raise
    except Exception as error:  # openpyxl lets through whatever the zip and XML readers raise
        raise InputError(f"{name} cannot be read as an .xlsx workbook ({error}). Save it as .xlsx or CSV.") from None


def _parts(data: bytes) -> zipfile.ZipFile:
    return zipfile.ZipFile(io.BytesIO(data))


def _has_formulas(data: bytes) -> bool:
    parts = _parts(data)
    return any(re.search(rb"<(\w+:)?f[ >/]", parts.read(p)) for p in parts.namelist() if "worksheets/sheet" in p)


def _worksheets(data: bytes, name: str, calculated: bool) -> Iterator[tuple[str, list[list[str]]]]:
    cells = 0
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=calculated).worksheets:
        sheet.reset_dimensions()
        rows: list[list[str]] = []
        for row in sheet.iter_rows():
            cells += len(row)
            limits.check(cells, limits.SHEET_CELLS, f"cells in {name}")
            limits.check(len(rows), limits.SHEET_ROWS + HEADER_ROWS, f"rows in {name}")
            rows.append([_text(cell) for cell in row])
        yield sheet.title, rows


@cache
def _is_percent(number_format: str | None) -> bool:
    """0% shows a hundred times the number; 0"%" only adds the sign."""
    return "%" in _FORMAT_LITERALS.sub("", number_format or "")


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if math.isfinite(value) and _is_percent(_number_format(cell)):
        return Stored(shifted(repr(value), 2) + "%")
    return Stored(repr(value))


def _number_format(cell: Any) -> str | None:
    try:
        return str(cell.number_format)
    except IndexError:  # some programs refer to styles that they do not write
        return None


def _put_percentage(cell: Any, digits: str) -> None:
    """The cell keeps its own percent format, unless that would hide digits."""
    cell.value = float(shifted(digits, -2))
    needed = min(len(shifted(digits, 0).partition(".")[2].rstrip("0")), _MOST_DECIMALS)
    shown = re.search(r"\.([0#]*)", cell.number_format)
    if not _is_percent(cell.number_format) or needed > (len(shown[1]) if shown else 0):
        cell.number_format = f"0.{'0' * needed}%" if needed else "0%"


def _put(sheet: Any, row: int, column: int, value: Cell, decimal: str = ".") -> None:
    cell = sheet.cell(row + 1, column + 1)
    if isinstance(value, Numeral):
        if value.endswith("%") and PLAIN.fullmatch(value[:-1]):
            _put_percentage(cell, value[:-1])
            return
        value = float(value) if PLAIN.fullmatch(value) else with_one_reading(value).replace(".", decimal)
    if isinstance(value, str):
        cell.value = ILLEGAL_CHARACTERS_RE.sub("", value) or None
        cell.data_type = "s"  # never a formula
    else:
        cell.value = None if math.isnan(value) else value


def _with_rows(book: Any, sheet: Any, start: int, rows: Iterable[Sequence[Cell]]) -> bytes:
    for row, cells in enumerate(rows, start):
        for column, cell in enumerate(cells):
            _put(sheet, row, column, cell)
    book.save(saved := io.BytesIO())
    return saved.getvalue()
