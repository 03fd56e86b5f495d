"""Writing new numbers as their column's old ones are written."""

import math
from dataclasses import dataclass

from designkit.files.numbers import PLAIN, format_number, with_one_reading
from designkit.files.sheets.notation import Notation
from designkit.files.sheets.scales import dwarfs_fractions, has_bare_numbers, largest_percentage
from designkit.files.sheets.sheet import Sheet
from designkit.files.sheets.table import Cell, Numeral
from designkit.messages import log


@dataclass(frozen=True)
class ColumnStyle:
    notation: Notation
    percent: bool = False  # numbers get a percent sign, or in a workbook a percent format
    largest_fraction: float = math.inf  # of the old percentages, in a column that is read as fractions
    place: str = ""

    def written(self, cell: Cell) -> Cell:
        """The cell in a form that reads back as the same number."""
        if isinstance(cell, str) and not isinstance(cell, Numeral):
            return cell
        text = cell if isinstance(cell, str) else format_number(cell)
        digits = text.lstrip("<>")
        if not PLAIN.fullmatch(digits) or not (self.percent or self.notation.decimal.presumed):
            return cell
        if self.percent:
            text = text.removesuffix(digits) + self.notation.as_percentage(digits)
            if abs(float(digits)) > 1 and dwarfs_fractions(abs(float(digits)), self.largest_fraction):
                log.warning(
                    f"{self.place}: the result {digits} is written as {text}, since the column is read as fractions. "
                    "If results are in percent, correct it and give unit: '%' in the config."
                )
        return Numeral(with_one_reading(text) if self.notation.decimal.presumed else text)


def column_styles(sheet: Sheet, width: int) -> list[ColumnStyle]:
    """Of the first `width` columns, which may be more than the sheet has yet."""
    styles = [ColumnStyle(Notation(sheet.decimal))] * width
    formatted = sheet.table.percent_columns(sheet.header_row)
    for column in sheet.numeric_columns:
        notation, percent = sheet.notation(column), column in formatted
        if not percent and sheet.has_percent_signs(column):
            percent = not (notation.in_percent and has_bare_numbers(sheet, column))
        largest = 0.0 if notation.in_percent else largest_percentage(sheet, column)
        place = f"{sheet.name}, column '{sheet.header.cells[column].strip()}'"
        styles[column] = ColumnStyle(notation, percent, largest or math.inf, place)
    return styles
