"""Which decimal mark a sheet uses, and which each of its columns does."""

import re
from collections.abc import Iterable, Sequence

from designkit.files.numbers import DecimalMark, decimal_marks
from designkit.files.sheets.table import Stored

_BOTH_MARKS = re.compile(r"\d\.\d{3},\d|\d,\d{3}\.\d")  # 1.452,1 shows what each mark is for


def typed_marks(cells: Sequence[str]) -> set[str]:
    """A number that a workbook stores says nothing about how its owner types."""
    typed = (cell for cell in cells if not isinstance(cell, Stored))
    if "," not in "".join(cells):  # then the first that proves a point settles it
        return next(filter(None, (decimal_marks([cell]) for cell in typed)), set())
    return decimal_marks(typed)


def sheet_mark(numbers: Sequence[str], all_cells: Iterable[str], delimiter: str) -> DecimalMark:
    """The mark for a column that shows none of its own, from the `numbers` in the study's columns."""
    marks = typed_marks(numbers)
    if delimiter in (",", ""):  # a workbook has none
        if marks == {","}:
            return DecimalMark(",", certain=False)
        if not marks and not delimiter:
            return DecimalMark(".", certain=decimal_marks(numbers) == {"."}, presumed=True)
        return DecimalMark(".", certain=marks == {"."}, presumed=len(marks) > 1)
    marks = marks or decimal_marks(all_cells)
    comma = "," in marks or (not marks and delimiter == ";")
    return DecimalMark("," if comma else ".", certain=False, presumed=len(marks) != 1)


def column_mark(cells: Sequence[str], of_sheet: DecimalMark, named: bool) -> DecimalMark:
    """The column's own cells come before the rest of the sheet, but not before a mark `named` in the config."""
    marks = typed_marks(cells)
    if not marks:
        return of_sheet
    if len(marks) > 1 or (named and marks != {of_sheet.mark}):
        return DecimalMark(of_sheet.mark, certain=False, presumed=True)
    (mark,) = marks
    grouped = "," in (text := "\n".join(cells)) and bool(_BOTH_MARKS.search(text))
    return DecimalMark(mark, certain=grouped or (mark == of_sheet.mark and of_sheet.certain))
