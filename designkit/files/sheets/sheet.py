"""Opening a run sheet: finding its form, its header and its rows of runs."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any

from designkit import limits
from designkit.errors import InputError, listing, suggest
from designkit.files.numbers import PLAIN, DecimalMark, decimal_marks, parse_number
from designkit.files.sheets.header import Header, same_unit
from designkit.files.sheets.table import DELIMITERS, HEADER_ROWS, Numeral, Table, TextTable, csv_bytes, first_rows
from designkit.files.storage import STANDARD, read_bytes
from designkit.files.text import decode, fold, printable, tidy
from designkit.messages import log
from designkit.study.study import Study

ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"  # also the wrapper of an encrypted workbook
_WIDEST_HEADER = 20_000  # cells that are searched for the factors; a spreadsheet has 16,384 columns


@dataclass
class Sheet:
    name: str
    data: bytes
    table: Table
    header_row: int
    study: Study
    notices: list[str] = field(default_factory=list)  # about rows passed over; filled in by `rows`

    @cached_property
    def header(self) -> Header:
        return Header(self.table.rows[self.header_row], self.study, f"{self.name}, row {self.header_row + 1}")

    @cached_property
    def factor_columns(self) -> list[int | None]:
        return [self.header.factor(factor) for factor in self.study.factors]

    @cached_property
    def response_columns(self) -> dict[str, list[int | None]]:
        return {response.name: self.header.response(response) for response in self.study.responses}

    @cached_property
    def known_columns(self) -> list[int]:
        groups = (self.factor_columns, *self.response_columns.values())
        return [column for group in groups for column in group if column is not None]

    @cached_property
    def numeric_columns(self) -> list[int]:
        text = {c for f, c in zip(self.study.factors, self.factor_columns, strict=True) if f.is_text}
        return [column for column in self.known_columns if column not in text]

    @cached_property
    def rows(self) -> list[int]:
        """Where the runs are: not blank rows, comments, repeats of the header or a row of units."""
        rows, width, known = [], len(self.header.cells), self.known_columns
        for row in range(self.header_row + 1, len(self.table.rows)):
            cells = self.table.rows[row]
            if self.table.delimiter and "\n" in "".join(cells).replace("\r", "\n"):
                self._check_quotes(row)
            if not any(cells[c].strip() for c in known if c < len(cells)) or cells == self.header.cells:
                continue
            if row == self.units_row:
                self.notices.append(f"{self.place(row)} has no numbers, and is taken to be a row of units.")
                continue
            if self._is_comment(cells):
                if any(re.search(r"\d", cell) for cell in cells[1:]):
                    self.notices.append(f"{self.place(row)} starts with '# ', so it is a comment and is not read.")
                continue
            if self.table.delimiter and any(cell.strip() for cell in cells[width:]):
                raise InputError(
                    f"{self.place(row)} has {len(cells)} cells, but the header has {width}. "
                    f"Look for a '{self.table.delimiter}' inside a number or a note, or name the extra column."
                )
            rows.append(row)
        limits.check(len(rows), limits.SHEET_ROWS, f"rows in {self.name}")
        return rows

    def _check_quotes(self, row: int) -> None:
        """Two stray quotes make one cell of all the rows between them."""
        for column, cell in enumerate(self.table.rows[row][: len(self.header.cells)]):
            for line in cell.splitlines()[1:]:
                parts = line.split(self.table.delimiter)
                if len(parts) > max(1, *self.known_columns) and any(re.fullmatch(r"[-\d., ]+", p) for p in parts):
                    raise self.error(row, column, 'a quote (") here takes the next rows into this cell. Remove it.')

    def _is_comment(self, cells: list[str]) -> bool:
        """It starts with '#', and is not a run numbered '#3', a level or a spreadsheet's error value."""
        first = cells[0].strip()
        if not first.startswith("#") or any(first in factor.levels for factor in self.study.factors):
            return False
        return first.startswith("# ") or not any(cell.strip() for cell in cells[1:])

    @cached_property
    def units_row(self) -> int | None:
        """The row under the header, if it has text where every numeric factor should be, and no result."""
        row = self.header_row + 1
        if row >= len(self.table.rows) or self._is_comment([*self.table.rows[row], ""]):
            return None
        pairs = [(f, c) for f, c in zip(self.study.factors, self.factor_columns, strict=True) if c is not None]
        units = [(f, c, tidy(self.cell(row, c)).strip("()[]")) for f, c in pairs if not f.is_text]
        cells = [unit for _, _, unit in units] + [tidy(self.cell(row, c)) for c in self.known_columns[len(pairs) :]]
        if not any(unit for _, _, unit in units) or any(re.match(r"(?!1/)[-+<>=≥≤., ]*\d", cell) for cell in cells):
            return None
        for factor, column, unit in units:
            if factor.unit and unit.strip("-") and not same_unit(factor.unit, unit):
                raise self.error(row, column, f"'{unit}' is neither a number nor the config's unit, {factor.unit}.")
        return row

    @cached_property
    def decimal(self) -> DecimalMark:
        delimiter = self.table.delimiter
        if named := self.study.sheet.decimal:
            return DecimalMark(named, certain=named != delimiter)
        marks = decimal_marks(cell for c in self.numeric_columns for cell in self.column(c))
        if delimiter == "," and marks == {","}:
            return DecimalMark(",", certain=False)
        if delimiter in (",", ""):  # a workbook has none
            return DecimalMark(".", certain=marks == {"."})
        marks = marks or decimal_marks(cell for row in self.rows for cell in self.table.rows[row])
        if "," in marks or (not marks and delimiter == ";"):
            return DecimalMark(",", certain=False)
        return DecimalMark(".", certain=False)

    def cell(self, row: int, column: int | None) -> str:
        cells = self.table.rows[row]
        return cells[column] if column is not None and column < len(cells) else ""

    def copy(self, row: int, column: int) -> str:
        """A cell for a new file: a number without the sheet's own marks, and anything else as typed."""
        cell = printable(self.cell(row, column))
        text = tidy(cell)
        if column not in self.numeric_columns:  # it may be a label, as 007 is
            ordinary = re.fullmatch(rf"-?(0|[1-9][0-9]{{0,11}})([{self.decimal.mark}][0-9]+)?", text)
            return Numeral(text.replace(",", ".")) if ordinary else cell
        number = text.lstrip("<>=≥≤ ")
        try:
            value = parse_number(number, self.decimal)
        except ValueError:
            return cell
        digits = number if PLAIN.fullmatch(number) and float(number) == value else repr(value).removesuffix(".0")
        return Numeral(text.removesuffix(number) + digits)

    def column(self, column: int | None) -> list[str]:
        return [self.cell(row, column) for row in self.rows]

    def only(self, kept: Iterable[bool]) -> "Sheet":
        """A copy with just these runs."""
        rows = (self.header_row, *compress(self.rows, kept))
        data = csv_bytes(([self.copy(row, c) for c in range(len(self.header.cells))] for row in rows), self.study.sheet)
        return parse_sheet(data, self.name, self.study)

    def place(self, row: int) -> str:
        return f"{self.name}, row {row + 1}"

    def error(self, row: int, column: int, problem: str) -> InputError:
        return InputError(printable(f"{self.place(row)}, column '{self.header.cells[column].strip()}': {problem}"))


def open_sheet(source: Any, study: Study) -> Sheet:
    """From a path, '-' for standard input, or a pandas data frame."""
    if hasattr(source, "columns"):
        cells = source.astype(object).where(source.notna(), "").itertuples(index=False)
        rows = ([Numeral(float(c)) if isinstance(c, float) else str(c) for c in row] for row in cells)
        data = csv_bytes([[str(name) for name in source.columns], *rows], study.sheet)
        return parse_sheet(data, "the data frame", study)
    name = "standard input" if str(source) == STANDARD else str(source)
    if not (data := read_bytes(source, limits.SHEET_BYTES)) and str(source) == STANDARD:
        raise InputError("standard input is empty. It can be read only once, so use - for one option only.")
    return parse_sheet(data, name, study)


def parse_sheet(data: bytes, name: str, study: Study, announce: bool = True) -> Sheet:
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old-style or password-protected Excel file. Save it as .xlsx or CSV.")
    if data.startswith(ZIP):
        return _from_workbook(data, name, study, announce)
    words = [str(word) for f in study.factors for word in (f.header, f.unit, *f.levels)]
    words += [word for response in study.responses for word in (response.header, response.unit)]
    text, encoding, byte_order_mark = decode(data, name, study.sheet.encoding, words)
    found = {}
    for delimiter in [d for d in DELIMITERS if d in text] or [","]:
        match = found[delimiter] = _find_header(first_rows(text, delimiter), study)
        if not match.missing and len(match.cells) > 1:
            break
    delimiter = min(found, key=lambda d: (len(found[d].missing), -len(found[d].cells)))
    table = TextTable.parse(text, delimiter, name, encoding, byte_order_mark)
    return Sheet(name, data, table, found[delimiter].require(name), study)


def _from_workbook(data: bytes, name: str, study: Study, announce: bool) -> Sheet:
    from designkit.files.sheets.workbook import read_workbook

    tables = read_workbook(data, name)
    if wanted := study.sheet.name:
        titles = [table.title for table in tables]
        tables = [table for table in tables if fold(table.title) == fold(wanted)]
        if not tables:
            raise InputError(f"{name} has no worksheet '{wanted}'. {suggest(wanted, titles)}")
    if not tables:
        raise InputError(f"{name} has no worksheets.")
    found = [(_find_header(table.rows[:HEADER_ROWS], study), table) for table in tables]
    (header, table), *rest = sorted(found, key=lambda pair: len(pair[0].missing))
    if announce and (others := [f"'{other.title}'" for match, other in rest if not match.missing]):
        log.warning(f"{name}: reading worksheet '{table.title}' only. Use --sheet to read {listing(others)} instead.")
    label = f"{name} [{table.title}]"
    return Sheet(label, data, table, header.require(label), study)


@dataclass
class _Match:
    row: int
    cells: Sequence[str]
    missing: list[str]

    def require(self, name: str) -> int:
        cells = [printable(cell.strip()[:60]) for cell in self.cells if cell.strip()]
        if not cells:
            raise InputError(f"{name} is empty. It needs a header row with the columns {listing(self.missing)}.")
        if self.missing:
            raise InputError(
                f"{name} has no column for the factor {listing([repr(m) for m in self.missing])}; "
                f"row {self.row + 1} has "
                f"{listing(cells, most=12)}. Rename the column, or give its header in the config under 'column'."
            )
        return self.row


def _find_header(rows: list[list[str]], study: Study) -> _Match:
    """The first row that names every control factor, or else the row that comes closest."""
    needed = [factor for factor in study.factors if not factor.calibration]
    best = _Match(row=0, cells=[], missing=[factor.header for factor in needed])
    for row, cells in enumerate(rows):
        header = Header(cells[:_WIDEST_HEADER], study, where="")
        missing = [factor.header for factor in needed if not header.matches(factor.header, factor.name)]
        if len(missing) < len(best.missing) or not any(cell.strip() for cell in best.cells):
            best = _Match(row, cells, missing)
        if not missing:
            break
    return best
