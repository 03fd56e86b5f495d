"""Refusing a column whose cells may be on two scales: 0.72 beside 86%, or 1.447 beside 939."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from designkit.files.numbers import format_number, has_two_readings, two_readings_problem
from designkit.files.sheets.decimals import typed_marks
from designkit.files.sheets.notation import Reading, is_percent_unit
from designkit.files.sheets.sheet import Sheet
from designkit.files.sheets.table import Stored
from designkit.study.factor import Factor
from designkit.study.response import Response

_LARGEST_FRACTION = 1.5  # a recovery may pass 100%, but seldom 150%
_FAR = 10  # times: halfway, in ratio, between a fraction and its percentage
_TINY_NOISE = 1 / 500  # of the largest result. A noise of up to 20%, written as a fraction, is below this
_NAME_THE_UNIT = "if the column is in percent, give unit: '%' in the config"


class _Number(NamedTuple):
    row: int
    cell: str
    reading: Reading

    @property
    def size(self) -> float:
        return abs(self.reading.value)


def check_column(sheet: Sheet, column: int) -> None:
    if sheet.notation(column).decimal.presumed:
        _check_thousands(sheet, column)
    if sheet.has_percent_signs(column):
        _check_percent(sheet, column)


def dwarfs_fractions(size: float, largest_fraction: float) -> bool:
    """Whether a number with no percent sign looks like a percentage, in a column that is read as fractions."""
    return size > _FAR * largest_fraction or size > max(_LARGEST_FRACTION, 2 * largest_fraction)


def largest_percentage(sheet: Sheet, column: int) -> float:
    """On the column's scale; 0 if no cell has a percent sign."""
    numbers = _numbers(sheet, column) if sheet.has_percent_signs(column) else []
    return max((number.size for number in numbers if number.reading.percent), default=0.0)


def has_bare_numbers(sheet: Sheet, column: int) -> bool:
    return any(not number.reading.percent for number in _numbers(sheet, column))


def _numbers(sheet: Sheet, column: int) -> list[_Number]:
    """Without zeros, which are the same on every scale."""
    notation, found = sheet.notation(column), []
    for row, cell in zip(sheet.rows, sheet.column(column), strict=True):
        if (reading := notation.try_read(cell)) and reading.value and not sheet.is_marker(cell, column):
            found.append(_Number(row, cell, reading))
    return found


def _check_thousands(sheet: Sheet, column: int) -> None:
    """Where nothing proves the decimal mark, the presumed reading of 1.447 must suit the column's other numbers."""
    notation, entry = sheet.notation(column), sheet.entries.get(column)

    def is_doubtful(cell: str) -> bool:
        return not isinstance(cell, Stored) and has_two_readings(notation.split(cell).digits)

    if not any(map(is_doubtful, sheet.column(column))):
        return
    numbers = _numbers(sheet, column)
    sure = [number.size for number in numbers if not is_doubtful(number.cell)]
    if isinstance(entry, Factor):
        sure += [abs(end) for end in (entry.low, entry.high) if end]
    span = (min(sure), max(sure)) if sure else (0.0, math.inf)
    for number in numbers:
        if not is_doubtful(number.cell):
            continue
        digits = notation.split(number.cell).digits
        if notation.decimal.mark in digits:
            suits = _ratio_outside(number.size, span) <= _ratio_outside(number.size * 1000, span)
        else:
            suits = _ratio_outside(number.size, span) < _ratio_outside(number.size / 1000, span)
        if not suits:
            raise sheet.error(number.row, column, two_readings_problem(digits))
        if not sheet.table.delimiter or len(typed_marks(sheet.number_cells(column))) > 1:
            sheet.note(
                f"{sheet.place(number.row)}, column '{sheet.header.cells[column].strip()}': '{digits}' could be a "
                f"decimal or a number of thousands, and is read as {format_number(number.reading.value)}. "
                "Retype it if that is wrong.",
                topic=f"thousands in column {column}",
            )


def _ratio_outside(size: float, span: tuple[float, float]) -> float:
    return max(span[0] / size, size / span[1], 1.0)


def _check_percent(sheet: Sheet, column: int) -> None:
    numbers, entry = _numbers(sheet, column), sheet.entries.get(column)
    signed = [number for number in numbers if number.reading.percent]
    if not signed:
        return
    largest, in_percent = max(signed, key=lambda number: number.size), sheet.notation(column).in_percent
    bare = [number for number in numbers if not number.reading.percent]
    if in_percent:
        top = max((number.size for number in bare), default=0.0)
        odd = bare if top <= _LARGEST_FRACTION and _FAR * top < largest.size else []
        if not odd:
            _note_lone_fractions(sheet, column, numbers)
    else:
        odd = [number for number in bare if dwarfs_fractions(number.size, largest.size)]
    for number in odd:
        value = number.reading.value
        if isinstance(entry, Factor) and _range_settles(entry, value, value * 100 if in_percent else value / 100):
            continue
        raise sheet.error(
            number.row,
            column,
            f"'{number.cell.strip()}' could be {format_number(value)}% or {format_number(value * 100)}%, beside "
            f"'{largest.cell.strip()}' in row {largest.row + 1}. Type it with a percent sign"
            + ("." if in_percent else f", or {_NAME_THE_UNIT}."),
        )
    if isinstance(entry, Response) and not in_percent:
        _check_limits(sheet, column, entry, largest)
    if entry is not None:
        _announce_scale(sheet, column, entry, largest)


def _note_lone_fractions(sheet: Sheet, column: int, numbers: Sequence[_Number]) -> None:
    """Among bare percentages a small number may be one too, so it is read as it stands, but not in silence."""
    small = [each for each in numbers if not each.reading.percent and 0 < each.size <= _LARGEST_FRACTION]
    least = min((each.size for each in numbers if each.size > _LARGEST_FRACTION or each.reading.percent), default=0)
    for each in small:
        if _FAR * each.size < least:
            typed, value = each.cell.strip(), each.reading.value
            sheet.note(
                f"{sheet.place(each.row)}: '{typed}' is read as {format_number(value)}%. If it means "
                f"{format_number(100 * value)}%, type that.",
                topic=f"fraction in {column}, {each.row}",
            )


def _range_settles(factor: Factor, value: float, other: float) -> bool:
    return factor.has_range and factor.low <= value <= factor.high and not factor.low <= other <= factor.high


def _check_limits(sheet: Sheet, column: int, response: Response, largest: _Number) -> None:
    given = {"censor_above": response.censor_above, "censor_below": response.censor_below, "noise": response.noise}
    given["range"] = max((end for end in response.range if math.isfinite(end)), key=abs, default=None)
    for key, value in given.items():
        if value and abs(value) > max(_LARGEST_FRACTION, 2 * largest.size):
            raise sheet.error(
                largest.row,
                column,
                f"'{largest.cell.strip()}' is read as {format_number(largest.reading.value)}, but the config has "
                f"{key}: {value:g}. Make that a fraction too, or {_NAME_THE_UNIT}.",
            )


def _announce_scale(sheet: Sheet, column: int, entry: Factor | Response, example: _Number) -> None:
    """Unless the unit, or the range of a fraction, already says so."""
    in_percent = sheet.notation(column).in_percent
    read_as = f"{sheet.name}: in {entry.name}, {example.cell.strip()} is read as {format_number(example.reading.value)}"
    if in_percent != is_percent_unit(entry.unit) and isinstance(entry, Factor):
        remedy = "Give it unit: '%' in the config." if in_percent else "Remove its unit, or give the range in percent."
        sheet.note(f"{read_as}, to suit the range {entry.low:g} to {entry.high:g}. {remedy}", topic=entry.name)
    elif not in_percent and isinstance(entry, Response) and entry.unit != "fraction":
        remedy = "Give it unit: '%' in the config for percentages, or unit: fraction to confirm this."
        sheet.note(f"{read_as}. {remedy}", topic=entry.name)


def check_noise(sheet: Sheet, column: int, response: Response, result_columns: Sequence[int]) -> None:
    """A column of standard deviations must be on the scale of its results."""
    largest = max((largest_percentage(sheet, each) for each in result_columns), default=0.0)
    headed_percent = is_percent_unit(sheet.header.unit(column))
    if not (largest or headed_percent or sheet.has_percent_signs(column)) or not (noises := _numbers(sheet, column)):
        return
    top = max(noises, key=lambda number: number.size)
    if is_percent_unit(response.unit):
        if not sheet.has_percent_signs(column) and not headed_percent and top.size < _TINY_NOISE * largest:
            sheet.note(
                f"{sheet.place(top.row)}: the standard deviation {top.cell.strip()} is read as {top.size:g}%. "
                f"If it is a fraction, type {top.size * 100:g}%."
            )
    elif largest:
        for noise in noises:
            if not noise.reading.percent and (headed_percent or noise.size > largest):
                problem = f"'{noise.cell.strip()}' looks like a percentage, but {response.name} is read as fractions."
                raise sheet.error(noise.row, column, f"{problem} Type it with a percent sign, or {_NAME_THE_UNIT}.")
    elif not any(is_percent_unit(sheet.header.unit(each)) for each in result_columns) or not headed_percent:
        are_fractions = all(n.size <= _LARGEST_FRACTION for each in result_columns for n in _numbers(sheet, each))
        for noise in noises:
            if (noise.reading.percent and not are_fractions) or (headed_percent and not noise.reading.percent):
                problem = f"'{noise.cell.strip()}' could be a share of the result, or percentage points."
                remedy = f"Type the standard deviation in the units of {response.name}, or {_NAME_THE_UNIT}."
                raise sheet.error(noise.row, column, f"{problem} {remedy}")
