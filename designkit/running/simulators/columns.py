"""Columns of a table that a simulator wrote, among whatever else is in its file."""

import csv
import re
from collections.abc import Sequence

from designkit.files.text import fold
from designkit.running.simulators.printed import with_its_e

_NUMBER = re.compile(r"(?i)[-+]?((\d+[.,]?\d*|[.,]\d+)([ed][-+]?\d+)?|nan|inf(inity)?|\*{3,})")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_NEAR = 6  # lines, within which numbers follow a header
_DELIMITERS = (";", "\t", ",", "|", " ")


def read_columns(text: str, wanted: Sequence[str]) -> list[list[str]]:
    """The cells of each column, given by its header or its number from 1. Raises ValueError."""
    lines = [line for line in text.splitlines() if line.strip()]
    if names := [name for name in wanted if not name.isdigit()]:
        start, delimiter, header = _find_header(lines, names)
    else:
        start, delimiter, header = 0, _delimiter_of_numbers(lines), []
    places = [int(name) - 1 if name.isdigit() else _place(header, name) for name in wanted]
    rows = [row for line in lines[start:] if _is_data(row := _split(line, delimiter), line, header, places)]
    if not rows:
        raise ValueError(f"no rows of numbers with the column '{wanted[0]}'")
    for row in rows if header else ():
        if len(row) <= max(places) or (delimiter == " " and len(row) != len(header)):
            raise ValueError(f"a row of {len(row)} cells under a header of {len(header)}: {' '.join(row)[:60]!r}")
    decimal_commas = delimiter != ","
    return [[row[place].replace(",", ".") if decimal_commas else row[place] for row in rows] for place in places]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+(?: [(\[][^\s()\[\]\d][^\s()\[\]]*[)\]])?', line)]
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else line.split(delimiter)
    )
    return [cell.strip() for cell in cells]


def _place(header: Sequence[str], name: str) -> int:
    """-1 if it is absent. A header may differ in case, or have a unit after it."""
    if name in header:
        return header.index(name)
    for cells in ([fold(cell) for cell in header], [_UNIT.sub("", fold(cell)) for cell in header]):
        if fold(name) in cells:
            return cells.index(fold(name))
    return -1


def _find_header(lines: list[str], names: Sequence[str]) -> tuple[int, str, list[str]]:
    """The first line that has all the names, and a row of numbers soon after it."""
    sought = fold(names[0])
    for number, line in enumerate(lines):
        if sought not in fold(line):
            continue
        for delimiter in _DELIMITERS:
            header = _split(re.sub(r"^\s*[#%]+", "", line), delimiter)
            places = [_place(header, name) for name in names]
            below = [(_split(each, delimiter), each) for each in lines[number + 1 : number + _NEAR]]
            whole = [pair for pair in below if len(pair[0]) >= len(header)]
            if min(places) >= 0 and any(_is_data(*pair, header, places) for pair in whole):
                return number + 1, delimiter, header
    shown = repr(lines[0].strip()[:60]) if lines else "empty"
    raise ValueError(f"no column {' with '.join(map(repr, names))}; its first line is {shown}")


def _delimiter_of_numbers(lines: list[str]) -> str:
    for line in reversed(lines):
        for delimiter in (";", "\t", " ", ",", "|"):
            cells = list(filter(None, _split(line, delimiter)))
            if len(cells) > 1 and all(_is_number(cell) and not cell.endswith(",") for cell in cells):
                return delimiter
    return "," if any("," in line for line in lines) else " "


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(with_its_e(cell)))


def _is_data(row: list[str], line: str, header: Sequence[str], places: Sequence[int]) -> bool:
    """Not a comment, a rule, a repeated header or a message. Under a header, other columns may hold text."""
    if line.lstrip().startswith(("#", "%")) or not row:
        return False
    if not header:
        return len(row) > max(places) and all(_is_number(cell) for cell in row if cell)
    if len(row) >= len(header) and all(_is_number(row[place]) for place in places if place < len(row)):
        return len(row) == len(header) or all(_is_number(cell) for cell in row if cell) or not any(row[len(header) :])
    return all(_is_number(cell) for cell in row)  # cut short, which must not pass for the end of the table
