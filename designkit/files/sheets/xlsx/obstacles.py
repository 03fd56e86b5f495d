"""The changes to a worksheet that would damage it, or leave a wrong number in it."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from openpyxl.utils.cell import column_index_from_string

from designkit.files.sheets.table import Block
from designkit.files.sheets.xlsx.grid import Area, Grid, address

# Such as D2, $D$2:F9 or D:D, but not on another worksheet, and not the function LOG10.
_REFERENCE = re.compile(r"(?<![\w!.:$])\$?([A-Z]{1,3})(?:\$?\d+|(?=:))(?::\$?([A-Z]{1,3})(?:\$?\d+)?)?(?![\w(!])")


def obstacles(
    grid: Grid, targets: Collection[tuple[int, int]], overwritten: set[int], runs: Block, header: Sequence[str]
) -> Iterator[str]:
    """`targets` are the cells to be written, and `overwritten` the columns in which old rows change."""
    formulas = [
        (row, column, formula)
        for row, cells in grid.cells.items()
        for column, cell in cells.items()
        if (formula := cell.first("f"))
    ]
    areas = [
        (Area.of(each.attributes["ref"]), "part of a merged range") for each in grid.part.root.inside("mergeCells")
    ]
    arrays = (f.attributes for _, _, f in formulas if f.attributes.get("t") in ("array", "dataTable"))
    areas += [(Area.of(each["ref"]), "filled by an array formula") for each in arrays]
    for row, column in targets:
        if cell := grid.cell(row, column):
            if cell.first("f"):
                yield f"cell {address(row, column)} holds a formula, which would be replaced. Clear it"
            if "vm" in cell.attributes:
                yield f"cell {address(row, column)} holds a picture, which would be replaced. Move it"
        for area, what in areas:
            if area.holds(row, column):
                yield f"cell {address(row, column)} is {what}, {area}. Move that out of the runs' way"
    inputs: dict[int, set[int]] = defaultdict(set)
    for row, column, formula in formulas:
        if row > runs.header_row and formula.text:
            inputs[column] |= _columns_in(formula.text, header) - {column}
    stale: set[int] = set()
    while more := {column for column, used in inputs.items() if used & (overwritten | stale)} - stale:
        stale |= more
    for column in sorted(stale & set(runs.columns)):
        yield (
            f"the column '{header[column]}' is calculated from cells that would change, and only a spreadsheet program "
            "can bring it up to date. Take it out of the config, or replace its formulas by values"
        )


def _columns_in(formula: str, header: Sequence[str]) -> set[int]:
    found = {column for column, name in enumerate(header) if f"[{name}]" in formula or f"[@{name}]" in formula}
    for first, last in _REFERENCE.findall(re.sub(r'"[^"]*"', "", formula)):
        found |= set(range(column_index_from_string(first) - 1, column_index_from_string(last or first)))
    return found
