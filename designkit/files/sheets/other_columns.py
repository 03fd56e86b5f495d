"""The columns that the config does not name, such as a date or an operator."""

from collections.abc import Sequence

from designkit.files.sheets.flags import flag_column
from designkit.files.sheets.sheet import Sheet
from designkit.files.text import printable, tidy
from designkit.study.groups import WHOLE_PLOT

_MOST_COLUMNS, _LONGEST_CELL = 30, 60


def other_columns(sheets: Sequence[Sheet]) -> dict[str, list[str]]:
    """By header, the cells of all the sheets' runs; empty where a sheet lacks the column."""
    found = [_columns_of(sheet) for sheet in sheets]
    return {
        name: [cell for sheet, own in zip(sheets, found, strict=True) for cell in own.get(name, [""] * len(sheet.rows))]
        for name in dict.fromkeys(name for own in found for name in own)
    }


def _columns_of(sheet: Sheet) -> dict[str, list[str]]:
    study, headers = sheet.study, [printable(tidy(cell)) for cell in sheet.header.cells]
    groups = [block.header for block in study.blocks] + [WHOLE_PLOT] * any(f.hard_to_change for f in study.factors)
    named: set[int | None] = {*sheet.known_columns, *sheet.noise_columns}
    named |= {flag_column(sheet, response) for response in study.responses}
    named |= {column for name in groups for column in sheet.header.matches(name)}
    columns = [column for column, name in enumerate(headers) if name and column not in named][:_MOST_COLUMNS]
    return {headers[c]: [printable(cell.strip()[:_LONGEST_CELL]) for cell in sheet.column(c)] for c in columns}
