"""A message for each of the config's settings that has no effect on the sheets at hand."""

from collections.abc import Iterator, Sequence

from designkit.files.sheets.decimals import typed_marks
from designkit.files.sheets.flags import flag_column
from designkit.files.sheets.header import same_unit
from designkit.files.sheets.sheet import DATA_FRAME, Sheet
from designkit.files.text import tidy
from designkit.study.factor import Factor
from designkit.study.response import Response


def unused_file_settings(sheets: Sequence[Sheet]) -> Iterator[str]:
    options = sheets[0].study.sheet
    if options.name and all(sheet.table.delimiter for sheet in sheets):
        yield f"The worksheet name '{options.name}' has no effect, since the runs are not in a workbook."
    if options.encoding:
        if all(not sheet.table.delimiter or sheet.name == DATA_FRAME for sheet in sheets):
            yield f"The encoding {options.encoding} has no effect on the runs, since they are not in a text file."
        elif all(_overrides(sheet, options.encoding) for sheet in sheets):
            yield f"The encoding {options.encoding} has no effect on {sheets[0].name}, which has a byte-order mark."


def _overrides(sheet: Sheet, encoding: str) -> bool:
    own = getattr(sheet.table, "encoding", None)
    return own is None or not own.startswith(encoding.removesuffix("-sig"))


def unused_column_settings(sheet: Sheet) -> Iterator[str]:
    factors = {factor.name: factor for factor in sheet.study.factors if not factor.is_run_order}
    entries: dict[str, Factor | Response] = {**factors, **{each.name: each for each in sheet.study.responses}}
    for entry in entries.values():
        columns = [column for column, owner in sheet.entries.items() if owner is entry]
        yield from _column(sheet, entry, columns)
        for column in columns:
            yield from _unit(sheet, entry, column)
    if named := sheet.study.sheet.decimal:
        for column in sheet.numeric_columns:
            if typed_marks(sheet.number_cells(column)) - {named}:
                yield (
                    f"{sheet.name}, column '{sheet.header.cells[column].strip()}': some numbers cannot have "
                    f"the config's decimal mark '{named}', and are read with the other."
                )


def _column(sheet: Sheet, entry: Factor | Response, columns: list[int]) -> Iterator[str]:
    if not entry.column or not sheet.rows:
        return
    if not columns:
        yield f"{sheet.name} has no column '{entry.column}', which the config names for {entry.name}."
    elif (named := sheet.header.matches(entry.column)) and named[0] not in sheet.known_columns:
        used, passed = (sheet.header.cells[column].strip() for column in (columns[0], named[0]))
        yield (
            f"{sheet.name}: {entry.name} is read from the column '{used}', not '{passed}'. "
            "For the other, give its whole header in the config under 'column'."
        )


def _unit(sheet: Sheet, entry: Factor | Response, column: int) -> Iterator[str]:
    if sheet.units_row is None or not entry.unit:
        return
    shown = tidy(sheet.cell(sheet.units_row, column)).strip("()[]")
    if shown.strip("-") and not same_unit(entry.unit, shown):
        yield (
            f"{sheet.place(sheet.units_row)} has {entry.name} in {shown}, but the config says {entry.unit}. "
            "The values are not converted."
        )


def unused_flag_settings(sheets: Sequence[Sheet], with_results: set[str]) -> Iterator[str]:
    """Of the responses `with_results`, by name."""
    study, has_flags = sheets[0].study, False
    for response in study.responses:
        flagged = [sheet for sheet in sheets if flag_column(sheet, response) is not None]
        if response.times:
            if response.censored_column or flagged:
                yield f"The flag column of {response.name} has no effect, since a curve cannot be censored."
        elif flagged:
            has_flags = True
        elif response.censored_column and response.name in with_results:
            yield f"{sheets[0].name} has no column '{response.censored_column}', which censored_column names."
    if study.sheet.censored and with_results and not has_flags:
        yield (
            f"sheet: censored has no effect on {sheets[0].name}, which has no flag column. "
            "Head one NAME_censored, or give its header in the config under censored_column."
        )
