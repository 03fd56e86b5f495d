"""Changing a run sheet in place."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from designkit import limits
from designkit.errors import InputError
from designkit.files.sheets.sheet import Sheet, parse_sheet
from designkit.files.sheets.styling import column_styles
from designkit.files.sheets.table import Block, Cell
from designkit.files.storage import PathLike, WriteError, beside, read_bytes, remove_unfinished_copies, write_bytes
from designkit.files.text import fold
from designkit.messages import log
from designkit.numerics import Array
from designkit.options import SOURCES
from designkit.study.factor import Factor

_ATTEMPTS = 5  # at saving. A person's own save spoils one; only another program would spoil them all


@dataclass
class Edit:
    """Changes to a sheet, gathered so that they are saved together."""

    sheet: Sheet
    changes: dict[tuple[int, int], Cell] = field(default_factory=dict)
    added: list[dict[int, Cell]] = field(default_factory=list)
    new_columns: list[str] = field(default_factory=list)

    @property
    def header(self) -> list[str]:
        return [*self.sheet.header.cells, *self.new_columns]

    def column(self, found: int | None, name: str) -> int:
        """`found`, or else a new column of this name at the right."""
        if found is not None:
            return found
        if name not in self.new_columns:
            width = max(len(self.sheet.table.rows[row]) for row in (self.sheet.header_row, *self.sheet.rows))
            self.new_columns += [""] * (width - len(self.header)) + [name]
            for row in self.sheet.rows:
                self.changes[row, len(self.header) - 1] = ""
            self.changes[self.sheet.header_row, len(self.header) - 1] = name
        return len(self.sheet.header.cells) + self.new_columns.index(name)

    def add_response_columns(self) -> None:
        for response in self.sheet.study.responses:
            for found, name in zip(self.sheet.response_columns[response.name], response.columns(), strict=True):
                self.column(found, name)

    def set_sources(self, sources: Sequence[str]) -> None:
        """Name the source of each old row that has none."""
        column = self.column(self.sheet.header.find("source"), "source")
        for row, source in zip(self.sheet.rows, sources, strict=True):
            if not (word := fold(self.sheet.cell(row, column))):
                self.changes[row, column] = source
            elif word not in SOURCES:
                raise InputError(f"{self.sheet.name} uses the column 'source' for something else. Rename it.")

    def move_runs(self, runs: Array, factors: Sequence[Factor], old: Array, new: Array) -> None:
        """Give the runs at these positions new values of `factors`. A cell whose value stays is left as typed."""
        for factor, before, after in zip(factors, old.T, new.T, strict=True):
            column, cells = self.column(self.sheet.header.factor(factor), factor.header), factor.cells(after)
            for i in np.flatnonzero(before != after):
                self.changes[self.sheet.rows[runs[i]], column] = cells[i]

    def add_runs(self, values: Array, sources: Sequence[str] = ()) -> None:
        """New pending rows, numbered on from the sheet's own."""
        sheet, columns = self.sheet, dict[int, Sequence[Cell]]()
        for factor, found, column in zip(sheet.study.factors, sheet.factor_columns, values.T, strict=True):
            if not np.isnan(column).all():
                columns[self.column(found, factor.header)] = factor.cells(column)
        found = sheet.header.find("source")
        if len(sources) and (found is not None or "source" in self.new_columns or not sheet.study.calibration.any()):
            columns[self.column(found, "source")] = sources
        if (found := sheet.header.find("run")) is not None:
            columns[found] = self._run_names(found, len(values))
        self.added += [{column: cells[i] for column, cells in columns.items()} for i in range(len(values))]

    def _run_names(self, column: int, count: int) -> list[Cell]:
        """7 is followed by 8, and R007 by R008."""
        cells = self.sheet.column(column)
        numbered = [match for cell in cells if (match := re.fullmatch(r"(\D{0,40})(\d{1,12})(?:\.0)?", cell.strip()))]
        last = max(numbers := {int(match[2]) for match in numbered}, default=0)
        if len(numbers) < len(cells):  # `run` gives the others numbers up to that of the rows
            last = max(last, len(cells))
        start = last + len(self.added) + 1
        if not numbered or not numbered[-1][1]:
            return list(range(start, start + count))
        return [f"{numbered[-1][1]}{number:0{len(numbered[-1][2])}d}" for number in range(start, start + count)]

    @property
    def added_rows(self) -> list[list[Cell]]:
        width = len(self.header)
        return [[row.get(column, "") for column in range(width)] for row in self.added]

    def all_rows(self) -> list[list[Cell]]:
        """The header and the runs after the edit, for a file of another type."""
        sheet, columns = self.sheet, range(len(self.header))
        old = (
            [self.changes.get((row, c), sheet.copy(row, c)) for c in columns] for row in (sheet.header_row, *sheet.rows)
        )
        return [*old, *self.added_rows]

    def to_bytes(self) -> bytes:
        styles = column_styles(self.sheet, len(self.header))
        changes = {(row, column): styles[column].written(cell) for (row, column), cell in self.changes.items()}
        added = [[style.written(cell) for style, cell in zip(styles, row, strict=True)] for row in self.added_rows]
        marks = [style.notation.decimal.mark for style in styles]
        runs = Block(self.sheet.header_row, [*self.sheet.known_columns, *self.sheet.noise_columns])
        return self.sheet.table.edited(changes, added, marks, runs)


class SheetFile:
    """Saves edits to a sheet that a person may be editing too. Hold `storage.locked` around each `update`."""

    def __init__(self, path: PathLike, sheet: Sheet) -> None:
        self.path, self.study, self._last, self._backed_up = path, sheet.study, sheet.data, False
        self._seen, self._noticed, target = sheet.data, False, Path(path)
        if any(target.with_name(name).exists() for name in (f"~${target.name}", f".~lock.{target.name}#")):
            log.warning(f"{path} seems to be open in a spreadsheet program. Reload it there before you save it.")

    def was_changed(self) -> bool:
        """By someone else, since this was last asked."""
        data = read_bytes(self.path, limits.SHEET_BYTES)
        changed, self._seen, self._noticed = self._noticed or data not in (self._last, self._seen), data, False
        return changed

    def update(self, change: Callable[[Edit], None]) -> Edit:
        """Apply `change` to the sheet as it is now. The version from before is kept as NAME.bak."""
        for _ in range(_ATTEMPTS):
            data = read_bytes(self.path, limits.SHEET_BYTES)
            if data != self._last:
                log.warning(f"{self.path} was changed meanwhile; those changes are kept.")
                self._last, self._backed_up, self._noticed = data, False, data != self._seen
            edit = Edit(parse_sheet(data, str(self.path), self.study, announce=False))
            change(edit)
            if not edit.changes and not edit.added:
                return edit
            new = edit.to_bytes()
            if not self._backed_up:
                remove_unfinished_copies(self.path)
                self._backed_up = write_bytes(beside(self.path, ".bak"), data, like=self.path)
            if write_bytes(self.path, new, expected=data):
                self._last = new
                return edit
        raise WriteError(f"cannot write {self.path}: another program keeps changing it.")
