"""Excel workbooks (.xlsx)."""

import contextlib
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from designkit import limits
from designkit.errors import DesignkitError, InputError
from designkit.files.numbers import PLAIN
from designkit.files.sheets.table import HEADER_ROWS, Cell, Changes, Numeral

UNCALCULATED = "=(a formula that has no stored value)"
_LONGEST_TITLE = 31  # Excel's limit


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

    def edited(self, changes: Changes, added: Sequence[Sequence[Cell]], decimal: str) -> bytes:
        if not self.is_editable:
            raise InputError(
                f"{self.name} holds formulas, charts or pictures, which saving it from here would damage. "
                "Save the run sheet as CSV, or in a workbook of its own with values only."
            )
        with _reading(self.name):
            book = openpyxl.load_workbook(io.BytesIO(self.data), rich_text=True)
            for (row, column), cell in changes.items():
                _put(book[self.title], row, column, cell)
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
        for row in sheet.iter_rows(values_only=True):
            cells += len(row)
            limits.check(cells, limits.SHEET_CELLS, f"cells in {name}")
            limits.check(len(rows), limits.SHEET_ROWS + HEADER_ROWS, f"rows in {name}")
            rows.append([_text(value) for value in row])
        yield sheet.title, rows


def _text(value: Any) -> str:
    """A stored 1.234 is padded to 1.2340, so that it cannot be mistaken for typed thousands."""
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
        return f"{value}0"
    return "" if value is None else str(value)


def _put(sheet: Any, row: int, column: int, value: Cell) -> None:
    cell = sheet.cell(row + 1, column + 1)
    if isinstance(value, Numeral) and PLAIN.fullmatch(value):
        value = float(value)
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
