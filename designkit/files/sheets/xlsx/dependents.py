"""Which of a worksheet's formulas go out of date when some of its columns change. It errs towards too many."""

import html
import re
from collections import defaultdict
from collections.abc import Sequence

from openpyxl.utils.cell import column_index_from_string

from designkit.files.sheets.xlsx.grid import Grid
from designkit.files.sheets.xlsx.package import Package

# Such as D2, $D$2:F9 or D:D, but not on another worksheet, and not the function LOG10.
_REFERENCE = re.compile(r"(?<![\w!.:$])\$?([A-Z]{1,3})(?:\$?\d+|(?=:))(?::\$?([A-Z]{1,3})(?:\$?\d+)?)?(?![\w(!])")
_FORMULA = re.compile(r"<(?:\w+:)?f\b[^>/]*>([^<]*)")


class Dependents:
    def __init__(self, package: Package, title: str, grid: Grid, header: Sequence[str]) -> None:
        self.title, self.header = title, header
        self.formulas = {
            (row, column): formula
            for row, cells in grid.cells.items()
            for column, cell in cells.items()
            if (formula := cell.first("f"))
        }
        book = package.part(package.book).root
        self.names = {each.attributes["name"]: each.text for each in book.inside("definedNames")}
        self.fed_sheets = self._fed_by_this_sheet(package) if self.formulas else set()

    def stale(self, changed: set[int], first_row: int) -> set[int]:
        """The columns whose formulas, from this row on, follow from the `changed` ones."""
        inputs: dict[int, set[int]] = defaultdict(set)
        for (row, column), formula in self.formulas.items():
            if row >= first_row:
                inputs[column] |= self.columns_in(formula.text) - {column}
        stale: set[int] = set()
        while more := {column for column, used in inputs.items() if used & (changed | stale)} - stale:
            stale |= more
        return stale

    def columns_in(self, formula: str) -> set[int]:
        formula = self._spelled_out(formula)
        if any(_mentions(formula, title) for title in self.fed_sheets):
            return set(range(len(self.header) + 1))
        found = {column for column, name in enumerate(self.header) if f"[{name}]" in formula or f"[@{name}]" in formula}
        for first, last in _REFERENCE.findall(re.sub(rf"'?{re.escape(self.title)}'?!", " ", formula)):
            found |= set(range(column_index_from_string(first) - 1, column_index_from_string(last or first)))
        return found

    def _spelled_out(self, formula: str) -> str:
        """With defined names replaced, and without quoted text."""
        return re.sub(r"[\w.]+", lambda word: self.names.get(word[0], word[0]), re.sub(r'"[^"]*"', "", formula))

    def _fed_by_this_sheet(self, package: Package) -> set[str]:
        texts = {
            title: self._spelled_out(
                html.unescape(" ".join(_FORMULA.findall(package.zip.read(part).decode("utf-8", "replace"))))
            )
            for title, part in package.worksheets.items()
            if title != self.title
        }
        fed = {title for title, text in texts.items() if "[" in text}  # a table's column, which may be ours
        while more := {t for t, text in texts.items() if any(_mentions(text, s) for s in (self.title, *fed))} - fed:
            fed |= more
        return fed


def _mentions(formula: str, title: str) -> bool:
    return f"{title}!" in formula or "{}'!".format(title.replace("'", "''")) in formula
