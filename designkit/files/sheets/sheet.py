"""Opening a run sheet: finding its form, its header and its rows of runs."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any

from designkit import capacity
from designkit.errors import InputError, listing, suggest
from designkit.files.numbers import PLAIN, DecimalMark, format_number
from designkit.files.sheets.decimals import column_mark, sheet_mark
from designkit.files.sheets.header import Header, same_unit
from designkit.files.sheets.markers import Markers
from designkit.files.sheets.notation import Notation
from designkit.files.sheets.spaced import SpacedTable, find_spaced_header
from designkit.files.sheets.table import (
    DELIMITERS,
    HEADER_ROWS,
    UNCALCULATED,
    Numeral,
    Stored,
    Table,
    TextTable,
    csv_bytes,
    first_rows,
)
from designkit.files.storage import STANDARD, read_bytes
from designkit.files.text import decode, fold, printable, tidy
from designkit.messages import log
from designkit.study.factor import Factor
from designkit.study.response import PENDING, Response
from designkit.study.study import Study

DATA_FRAME = "the data frame"  # its name in messages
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
    notices: dict[str, str] = field(default_factory=dict)  # by topic; filled in as the sheet is read
    last_run: int = 0  # the greatest number that a run has had, which may have left the sheet since
    _columns: dict[int | None, list[str]] = field(default_factory=dict)
    _notations: dict[int, Notation] = field(default_factory=dict)

    def note(self, notice: str, topic: str = "") -> None:
        """Keep something to tell the user, once for each topic."""
        self.notices.setdefault(topic or notice, printable(notice))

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
    def file_columns(self) -> dict[str, int]:
        """Of the curves and fields that have a column of their own name, whose cells name files."""
        found = {each.name: self.header.files(each) for each in self.study.responses}
        return {name: column for name, column in found.items() if column is not None}

    def has_typed_curves(self, response: str) -> bool:
        """Whether it has columns for single times."""
        return not {None, self.file_columns.get(response)}.issuperset(self.response_columns[response])

    @cached_property
    def known_columns(self) -> list[int]:
        groups = (self.factor_columns, *self.response_columns.values(), self.file_columns.values())
        return list(dict.fromkeys(column for group in groups for column in group if column is not None))

    @cached_property
    def numeric_columns(self) -> list[int]:
        text = {c for f, c in zip(self.study.factors, self.factor_columns, strict=True) if f.is_text}
        text |= set(self.file_columns.values())
        return [column for column in self.known_columns if column not in text]

    @cached_property
    def entries(self) -> dict[int, Factor | Response]:
        """The factor or response in each of the known columns."""
        found: dict[int | None, Factor | Response] = dict(zip(self.factor_columns, self.study.factors, strict=True))
        found |= {column: each for each in self.study.responses for column in self.response_columns[each.name]}
        found |= {self.file_columns.get(each.name): each for each in self.study.responses}
        return {column: entry for column, entry in found.items() if column is not None}

    @cached_property
    def noise_columns(self) -> dict[int, Response]:
        found = ((self.header.companion(response, "sd"), response) for response in self.study.responses)
        return {column: response for column, response in found if column is not None}

    @cached_property
    def markers(self) -> Markers:
        return Markers.of(self.study.sheet)

    def is_marker(self, cell: str, column: int) -> bool:
        """Whether the config lists it as failed or pending. A factor's numbers are always settings."""
        if not self.markers:
            return False
        if isinstance(self.entries.get(column), Factor) and self.notation(column).try_read(cell):
            return False
        return self.markers.status(cell, self.notation(column)) is not None

    @cached_property
    def rows(self) -> list[int]:
        """Where the runs are: not blank rows, comments, repeats of the header or a row of units."""
        rows, width, known = [], len(self.header.cells), self.known_columns
        for row in range(self.header_row + 1, len(self.table.rows)):
            cells = self.table.rows[row]
            if self.table.delimiter and "\n" in "".join(cells).replace("\r", "\n"):
                self._check_quotes(row)
            if all(self._is_blank(cells[c], c) for c in known if c < len(cells)) or cells == self.header.cells:
                continue
            if row == self.units_row:
                self.note(f"{self.place(row)} has no numbers, and is taken to be a row of units.")
                continue
            if self._is_comment(cells):
                if any(re.search(r"\d", cell) for cell in cells[1:]):
                    self.note(f"{self.place(row)} starts with '# ', so it is a comment and is not read.")
                continue
            if self.table.delimiter and any(cell.strip() for cell in cells[width:]):
                raise InputError(
                    f"{self.place(row)} has {len(cells)} cells, but the header has {width}. "
                    f"Look for a '{self.table.delimiter}' inside a number or a note, or name the extra column."
                )
            rows.append(row)
        capacity.check(len(rows), capacity.SHEET_ROWS, f"rows in {self.name}")
        return rows

    def _is_blank(self, cell: str, column: int) -> bool:
        if not cell.strip():
            return True
        return self.markers.spelled(cell) == PENDING and isinstance(self.entries[column], Response)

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
        """For the columns that show no mark of their own."""
        if named := self.study.sheet.decimal:
            return DecimalMark(named, certain=named != self.table.delimiter)
        numbers = [cell for column in self.numeric_columns for cell in self.number_cells(column)]
        return sheet_mark(numbers, (cell for row in self.rows for cell in self.table.rows[row]), self.table.delimiter)

    def number_cells(self, column: int) -> list[str]:
        """The cells that can show the column's decimal mark: without markers, and without the unit."""
        cells = self.column(column)
        if self.markers:
            cells = [cell for cell in cells if self.markers.spelled(cell) is None]
        if ".." in "".join(cells):
            cells = [end for cell in cells for end in (cell.split("..") if ".." in cell else [cell])]
        if (unit := tidy(self._unit(column))) and unit in "\n".join(cells):
            cells = [cell if isinstance(cell, Stored) else tidy(cell).removesuffix(unit) for cell in cells]
        return cells

    def _unit(self, column: int) -> str:
        entry = self.entries.get(column) or self.noise_columns.get(column)
        return entry.unit if entry else ""

    def notation(self, column: int) -> Notation:
        if column not in self._notations:
            decimal = column_mark(self.number_cells(column), self.decimal, named=bool(self.study.sheet.decimal))
            notation = Notation.of_unit(self._unit(column), decimal)
            if isinstance(entry := self.entries.get(column), Factor) and entry.has_range:
                notation = notation.fitted_to(
                    entry, map(tidy, self.column(column) if self.has_percent_signs(column) else [])
                )
            self._notations[column] = notation
        return self._notations[column]

    def has_percent_signs(self, column: int) -> bool:
        text = "".join(self.column(column))
        return "%" in text or "％" in text

    def cell(self, row: int, column: int | None) -> str:
        cells = self.table.rows[row]
        return cells[column] if column is not None and column < len(cells) else ""

    def copy(self, row: int, column: int) -> str:
        """A cell for a new file: a number in the config's units without the sheet's own marks, or else as typed."""
        cell, notation = self.cell(row, column), self.notation(column)
        if cell == UNCALCULATED and column not in self.known_columns:
            return ""
        if column not in self.numeric_columns and column not in self.noise_columns:  # it may be a label, as 007 is
            if isinstance(cell, Stored):
                return Numeral(cell)
            ordinary = re.fullmatch(rf"-?(0|[1-9][0-9]{{0,11}})([{self.decimal.mark}][0-9]+)?", tidy(cell))
            return Numeral(tidy(cell).replace(",", ".")) if ordinary else printable(cell)
        if ".." in cell:
            with contextlib.suppress(ValueError):
                if ends := notation.interval(cell):
                    return Numeral("..".join(map(format_number, ends)))
        sign, digits, percent = notation.split(cell)
        if (reading := notation.try_read(cell)) is None or (percent and self.is_marker(cell, column)):
            return printable(cell)
        if not PLAIN.fullmatch(digits) or float(digits) != reading.value:
            digits = repr(reading.value).removesuffix(".0")
        return Numeral(sign + digits)

    def column(self, column: int | None) -> list[str]:
        if column not in self._columns:
            rows = map(self.table.rows.__getitem__, self.rows)
            self._columns[column] = [
                cells[column] if column is not None and column < len(cells) else "" for cells in rows
            ]
        return self._columns[column]

    def only(self, kept: Iterable[bool]) -> "Sheet":
        """A copy with just these runs."""
        rows = (self.header_row, *compress(self.rows, kept))
        data = csv_bytes(([self.copy(row, c) for c in range(len(self.header.cells))] for row in rows), self.study.sheet)
        return parse_sheet(data, self.name, self.study)

    def place(self, row: int) -> str:
        return f"{self.name}, row {row + 1}"

    def error(self, row: int, column: int, problem: str) -> InputError:
        name = self.header.cells[column].strip()
        if self.cell(row, column) == UNCALCULATED:
            problem = (
                f"'{name}' is calculated by a formula, but the workbook does not hold its result. Open it in a "
                "spreadsheet program, recalculate (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) and save it."
            )
        return InputError(printable(f"{self.place(row)}, column '{name}': {problem}"))


def read_source(source: Any, study: Study) -> tuple[bytes, str]:
    """The bytes and the name of a path, of '-' for standard input, or of a pandas data frame."""
    if hasattr(source, "columns"):
        if len(source.columns) > 1 and (source.dtypes == "float64").all() and study.sheet.decimal != ",":
            return _numbers_as_csv(source, study), DATA_FRAME
        cells = source.astype(object).where(source.notna(), "").itertuples(index=False)
        rows = ([Numeral(float(c)) if isinstance(c, float) else str(c) for c in row] for row in cells)
        return csv_bytes([[str(name) for name in source.columns], *rows], study.sheet), DATA_FRAME
    name = "standard input" if str(source) == STANDARD else str(source)
    if not (data := read_bytes(source, capacity.SHEET_BYTES)) and str(source) == STANDARD:
        raise InputError("standard input is empty. It can be read only once, so use - for one option only.")
    return data, name


def _numbers_as_csv(frame: Any, study: Study) -> bytes:
    """The same as for any other data frame, and far sooner."""
    lines = "".join(",".join(map(repr, row)) + "\n" for row in frame.to_numpy().tolist())
    return csv_bytes([[str(name) for name in frame.columns]], study.sheet) + lines.replace("nan", "").encode()


def parse_sheet(data: bytes, name: str, study: Study, announce: bool = True) -> Sheet:
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old-style or password-protected Excel file. Save it as .xlsx or CSV.")
    if data.startswith(ZIP):
        return _from_workbook(data, name, study, announce)
    words = [str(word) for f in study.factors for word in (f.header, f.unit, *f.levels)]
    words += [word for response in study.responses for word in (response.header, response.unit)]
    text, encoding, byte_order_mark = source = decode(data, name, study.sheet.encoding, words)
    found = {}
    for delimiter in [d for d in DELIMITERS if d in text] or [","]:
        match = found[delimiter] = _find_header(first_rows(text, delimiter), study)
        if not match.missing and len(match.cells) > 1:
            break
    delimiter = min(found, key=lambda d: (len(found[d].missing), -len(found[d].cells)))
    match = found[delimiter]
    is_doubtful = match.missing or len(match.cells) == 1  # a whole line can pass for one name with a long unit
    spaced = find_spaced_header(text, study) if is_doubtful else None
    if spaced and (match.missing or spaced.has_results):
        return Sheet(name, data, SpacedTable.parse(source, spaced, name, study), spaced.row, study)
    table = TextTable.parse(text, delimiter, name, encoding, byte_order_mark)
    return Sheet(name, data, table, match.require(name), study)


def _from_workbook(data: bytes, name: str, study: Study, announce: bool) -> Sheet:
    from designkit.files.sheets.calculated import screen_formulas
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
    (header, table), *rest = sorted(found, key=lambda pair: (len(pair[0].missing), pair[1].is_hidden))
    others = [f"'{other.title}'{' (hidden)' * other.is_hidden}" for match, other in rest if not match.missing]
    if announce and others:
        log.warning(
            f"{name}: reading worksheet '{table.title}' only, not {listing(others)}. Name those to read with --sheet."
        )
    elif announce and table.is_hidden and not wanted and not header.missing:
        log.warning(f"{name}: reading the hidden worksheet '{table.title}', since no visible one has the factors.")
    label = f"{name} [{table.title}]"
    sheet = Sheet(label, data, table, header.require(label), study)
    settings = {c for c in (*sheet.factor_columns, *sheet.header.matches("run")) if c is not None}
    for note in screen_formulas(table, sheet.header_row, settings, set(sheet.known_columns) - settings):
        sheet.note(f"{label}: {note}")
    return sheet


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
    needed = study.control_factors
    best = _Match(row=0, cells=[], missing=[factor.header for factor in needed])
    for row, cells in enumerate(rows):
        header = Header(cells[:_WIDEST_HEADER], study, where="")
        missing = [factor.header for factor in needed if not header.matches(factor.header, factor.name)]
        if len(missing) < len(best.missing) or not any(cell.strip() for cell in best.cells):
            best = _Match(row, cells, missing)
        if not missing:
            break
    return best
