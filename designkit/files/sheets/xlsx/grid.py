"""One worksheet's rows and cells, counted from 0."""

from collections.abc import Iterable
from typing import NamedTuple

from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter, range_boundaries

from designkit.files.sheets.xlsx.markup import Document, Element

_LAST_ROW, _LAST_COLUMN = 1_048_576, 16_384


def address(row: int, column: int) -> str:
    return f"{get_column_letter(column + 1)}{row + 1}"


class Area(NamedTuple):
    """A range such as B2:D9, with both ends inside it. It is never walked, since it may have millions of cells."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def of(cls, reference: str) -> "Area":
        left, top, right, bottom = range_boundaries(reference)
        return cls((top or 1) - 1, (left or 1) - 1, (bottom or _LAST_ROW) - 1, (right or _LAST_COLUMN) - 1)

    def holds(self, row: int, column: int) -> bool:
        return self.top <= row <= self.bottom and self.left <= column <= self.right

    def reaching(self, row: int, column: int) -> "Area":
        return self._replace(bottom=max(self.bottom, row), right=max(self.right, column))

    def __str__(self) -> str:
        return f"{address(self.top, self.left)}:{address(self.bottom, self.right)}"


class Grid:
    def __init__(self, part: Document) -> None:
        self.part = part
        self.rows: dict[int, Element] = {}
        self.cells: dict[int, dict[int, Element]] = {}
        row = -1
        for element in part.root.inside("sheetData"):  # a row or a cell without an address follows the one before
            row, column = int(element.attributes.get("r", row + 2)) - 1, -1
            self.rows[row], self.cells[row] = element, {}
            for cell in element.all("c"):
                column = coordinate_to_tuple(cell.attributes["r"])[1] - 1 if "r" in cell.attributes else column + 1
                self.cells[row][column] = cell

    def cell(self, row: int, column: int) -> Element | None:
        return self.cells.get(row, {}).get(column)

    def column_style(self, column: int) -> int:
        for each in (element.attributes for element in self.part.root.inside("cols")):
            if int(each["min"]) <= column + 1 <= int(each["max"]):
                return int(each.get("style", 0))
        return 0

    def style(self, row: int, column: int) -> int:
        """The one that a spreadsheet shows there."""
        if cell := self.cell(row, column):
            return int(cell.attributes.get("s", 0))
        if row in self.rows and self.rows[row].attributes.get("customFormat") in ("1", "true"):
            return int(self.rows[row].attributes.get("s", 0))
        return self.column_style(column)

    def put(self, markup: dict[int, dict[int, str]]) -> None:
        """Whole cells, by row and column. Once only."""
        at_the_end, old_rows = "", sorted(self.rows)
        for row, cells in sorted(markup.items()):
            if row in self.rows:
                self._put_in_row(row, cells)
                continue
            new = self.part.new("row", {"r": str(row + 1)}, "".join(cell for _, cell in sorted(cells.items())))
            if (later := _next(old_rows, row)) is None:
                at_the_end += new
            else:
                self.part.insert_before(self.rows[later], new)
        self.part.change(next(self.part.root.all("sheetData")), {}, at_the_end)

    def _put_in_row(self, row: int, cells: dict[int, str]) -> None:
        old, at_the_end = self.cells[row], ""
        for column, markup in sorted(cells.items()):
            if column in old:
                self.part.replace(old[column], markup)
            elif (later := _next(old, column)) is None:
                at_the_end += markup
            else:
                self.part.insert_before(old[later], markup)
        self.part.change(self.rows[row], {"spans": None}, at_the_end)  # the spans are only a hint


def _next(rising: Iterable[int], after: int) -> int | None:
    return next((each for each in rising if each > after), None)
