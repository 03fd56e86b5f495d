"""Changes to the cells and rows of a run sheet."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from designkit.errors import InputError
from designkit.files.sheets.attachments import folder_of, moved_name, named_file
from designkit.files.sheets.history import Written
from designkit.files.sheets.outcomes import is_a_name, parse_result
from designkit.files.sheets.row_keys import NUMBERED
from designkit.files.sheets.sheet import Sheet, parse_sheet
from designkit.files.sheets.styling import column_styles
from designkit.files.sheets.table import Block, Cell, Numeral
from designkit.files.text import fold
from designkit.numerics import Array
from designkit.options import SOURCES
from designkit.study.factor import Factor
from designkit.study.groups import BLOCK, WHOLE_PLOT
from designkit.study.response import DONE, Response


@dataclass
class Edit:
    """Changes to a sheet, gathered so that they are saved together."""

    sheet: Sheet
    changes: dict[tuple[int, int], Cell] = field(default_factory=dict)
    added: list[dict[int, Cell]] = field(default_factory=list)
    new_columns: list[str] = field(default_factory=list)
    results: list[Written] = field(default_factory=list)  # among the changes, for the sheet's history
    notes: list[dict[str, Cell]] = field(default_factory=list)  # the other cells of each added row, by header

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
            self.result_columns(response)

    def result_columns(self, response: Response, as_a_file: bool | None = None) -> list[int]:
        """Where a result goes, with any columns that the sheet lacks. By default, in the form that the sheet has."""
        sheet, name = self.sheet, response.name
        if as_a_file is None:
            as_a_file = not sheet.has_typed_curves(name) and (name in sheet.file_columns or sheet.study.keeps(name))
        if as_a_file:
            return [self.column(sheet.file_columns.get(name), response.header)]
        return [self.column(*pair) for pair in zip(sheet.response_columns[name], response.columns(), strict=True)]

    def set_result(self, run: int, response: str, cells: Sequence[str]) -> None:
        """Of the run at this position."""
        sheet, own = self.sheet, self.sheet.study.select(response)[0]
        row, is_a_file = sheet.rows[run], own.has_many_outputs and is_a_name(cells[0])
        is_a_failure = own.has_many_outputs and not is_a_file and parse_result(cells[0]).status != DONE
        columns = self.result_columns(own, None if is_a_failure else is_a_file)
        if is_a_file:  # a failure, or a result that is being replaced
            self.changes |= {
                (row, c): "" for c in sheet.response_columns[response] if sheet.cell(row, c) and c is not None
            }
        for column, cell in zip(columns, cells, strict=False):
            self.changes[row, column] = cell if is_a_file else Numeral(cell)

    def move_to(self, folder: Path) -> None:
        """Keep the cells that name files true for a copy of the sheet in this folder."""
        sheet = self.sheet
        for response, column in sheet.file_columns.items():
            for i, row in enumerate(sheet.rows):
                name = named_file(sheet, i, response)
                is_a_file = name and (not sheet.has_typed_curves(response) or os.path.isfile(folder_of(sheet) / name))
                if is_a_file and (moved := moved_name(name, folder_of(sheet), folder)) != name:
                    self.changes[row, column] = moved

    def set_sources(self, sources: Sequence[str]) -> None:
        """Name the source of each old row that has none."""
        column = self.column(self.sheet.header.find("source"), "source")
        for row, source in zip(self.sheet.rows, sources, strict=True):
            if not (word := fold(self.sheet.cell(row, column))):
                self.changes[row, column] = source
            elif word not in SOURCES and not self.sheet.study.sources:
                raise InputError(f"{self.sheet.name} uses the column 'source' for something else. Rename it.")

    def move_runs(self, runs: Array, factors: Sequence[Factor], old: Array, new: Array) -> None:
        """Give the runs at these positions new values of `factors`. A cell whose value stays is left as typed."""
        for factor, before, after in zip(factors, old.T, new.T, strict=True):
            column, cells = self.column(self.sheet.header.factor(factor), factor.header), factor.cells(after)
            for i in np.flatnonzero(before != after):
                self.changes[self.sheet.rows[runs[i]], column] = cells[i]

    def add_runs(
        self,
        values: Array,
        sources: Sequence[str] = (),
        others: Sequence[tuple[str, Sequence[Cell]]] = (),
        names: Sequence[Cell] = (),
    ) -> None:
        """New pending rows, with the cells of `others` by header. Without `names` they are numbered on."""
        sheet, columns = self.sheet, dict[int, Sequence[Cell]]()
        for factor, found, column in zip(sheet.study.factors, sheet.factor_columns, values.T, strict=True):
            if factor.is_run_order:
                continue
            if factor.measured or not np.isnan(column).all():
                columns[self.column(found, factor.header)] = factor.cells(column)
        found = sheet.header.find("source")
        is_implied = sheet.study.calibration.any() and not sheet.study.sources
        if len(sources) and (found is not None or "source" in self.new_columns or not is_implied):
            columns[self.column(found, "source")] = sources
        if (found := sheet.header.find("run")) is not None:
            columns[found] = names or self._run_names(found, len(values))
        groups = {WHOLE_PLOT, BLOCK, *(block.header for block in sheet.study.blocks)}
        for header, cells in others:
            same = (c for c, cell in enumerate(sheet.header.cells) if fold(cell).lstrip("'") == fold(header))
            found = sheet.header.find(header) if header in groups else next(same, None)
            columns.setdefault(self.column(found, header), cells)
        for block in sheet.study.blocks:
            self.column(sheet.header.find(block.header), block.header)
        self.notes += [{header: cells[i] for header, cells in others} for i in range(len(values))]
        self.added += [{column: cells[i] for column, cells in columns.items()} for i in range(len(values))]

    def _run_names(self, column: int, count: int) -> list[Cell]:
        """7 is followed by 8, and R007 by R008. A number is not used again after its row has gone."""
        cells = self.sheet.column(column)
        numbered = [match for cell in cells if (match := NUMBERED.fullmatch(cell.strip()))]
        last = max(numbers := {int(match[2]) for match in numbered}, default=0)
        if len(numbers) < len(cells):  # `run` gives the others numbers up to that of the rows
            last = max(last, len(cells))
        start = max(last, self.sheet.last_run) + len(self.added) + 1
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

    def applied(self) -> Sheet:
        """The sheet after the edit, in memory."""
        sheet = parse_sheet(self.to_bytes(), self.sheet.name, self.sheet.study, announce=False)
        return replace(sheet, name=self.sheet.name, last_run=self.sheet.last_run)
