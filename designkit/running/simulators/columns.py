"""Columns of a table that a simulator wrote, among whatever else is in its file.

Anything that looks like one of its rows counts as one. So a row that went wrong fails the run, and the row before it
never passes for the last.
"""

import csv
import re
from collections.abc import Iterator, Sequence

from designkit.files.text import fold

_LIKE_A_NUMBER = re.compile(r"(?i)[-+<>]?([.,]?\d|nan\b|inf(inity)?\b|\*{3})")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_COMMENT, _RULE = re.compile(r"\s*[#%]+"), re.compile(r"[-=+_|\s]*")
_NEAR = 6  # lines, within which numbers follow a header
_DELIMITERS = (";", "\t", ",", "|", " ")


def read_columns(text: str, wanted: Sequence[str]) -> list[list[str]]:
    """The cells of each column, given by its header or its number from 1. Raises ValueError."""
    lines = text.splitlines()
    if all(name.isdigit() for name in wanted):
        delimiter = _delimiter_of_numbers(lines)
        rows = list(_numbered(lines, delimiter, [int(name) - 1 for name in wanted]))
    else:
        start, delimiter = _find_header(lines, wanted)
        rows = list(_named(lines[start:], delimiter, wanted))
    if not rows:
        raise ValueError(f"no rows of numbers with the column '{wanted[0]}'")
    return [
        [cell if delimiter == "," else cell.replace(",", ".") for cell in cells] for cells in zip(*rows, strict=True)
    ]


def _numbered(lines: list[str], delimiter: str, places: list[int]) -> Iterator[list[str]]:
    """A short row is of another table, unless it follows one of ours."""
    follows = False
    for line in lines:
        cells = _split(line, delimiter)
        is_row = _is_row(line, cells)
        if is_row and len(cells) > max(places):
            yield [cells[place] for place in places]
        elif is_row and follows:
            raise ValueError(f"a row that is cut short: {line.strip()[:60]!r}")
        follows = is_row and len(cells) > max(places)


def _named(lines: list[str], delimiter: str, wanted: Sequence[str]) -> Iterator[list[str]]:
    """The first line is the header. It may be repeated on each page, with other tables between."""
    header: list[str] = []
    is_ours, has_rows, text_above, gap = True, False, list[str](), False
    for line in lines:
        cells = _split(_COMMENT.sub("", line, 1) if _COMMENT.match(line) else line, delimiter)
        if not header or cells == header:
            header, is_ours, has_rows, text_above, gap = cells, True, False, [], False
            places = [_place(header, name) for name in wanted]
        elif _RULE.fullmatch(line):
            gap = gap or not line.strip()
        elif not _is_row(line, cells, len(header)):
            text_above = cells if has_rows else []
        else:
            is_headed = len(text_above) == len(cells) or len(cells) != len(header)
            if text_above and is_headed and (gap or text_above[0] == header[0]):
                is_ours = False
            if is_ours and (len(cells) <= max(places) or (delimiter == " " and len(cells) != len(header))):
                raise ValueError(f"a row of {len(cells)} cells under a header of {len(header)}: {line.strip()[:60]!r}")
            if is_ours and len(text_above) == len(cells) and not any(map(_LIKE_A_NUMBER.match, text_above)):
                raise ValueError(f"a line that may be another table's header: {' '.join(text_above)[:60]!r}")
            if is_ours:
                yield [cells[place] for place in places]
            has_rows, text_above, gap = True, [], False


def _is_row(line: str, cells: list[str], width: int = 0) -> bool:
    """It starts with a number and is half numbers, or else has a header's `width` and a number among its text."""
    numbers = [bool(_LIKE_A_NUMBER.match(cell)) for cell in cells if cell]
    if not any(numbers) or _COMMENT.match(line):
        return False
    return len(cells) == width or (numbers[0] and 2 * sum(numbers) >= len(numbers))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit stays with its name
        return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+(?: [(\[][^\s()\[\]\d][^\s()\[\]]*[)\]])?', line)]
    if '"' in line:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(delimiter)]


def _place(header: Sequence[str], name: str) -> int:
    """-1 if it is absent. A header may differ in case, or have a unit after it."""
    if name.isdigit():
        return int(name) - 1
    if name in header:
        return header.index(name)
    for cells in ([fold(cell) for cell in header], [_UNIT.sub("", fold(cell)) for cell in header]):
        if fold(name) in cells:
            return cells.index(fold(name))
    return -1


def _find_header(lines: list[str], wanted: Sequence[str]) -> tuple[int, str]:
    """The first line that has all the names and a row of numbers soon after it, and its delimiter."""
    sought = fold(next(name for name in wanted if not name.isdigit()))
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS if sought in fold(line) else ():
            header = _split(_COMMENT.sub("", line, 1) if _COMMENT.match(line) else line, delimiter)
            below = ((each, _split(each, delimiter)) for each in lines[number + 1 : number + _NEAR])
            first = next((cells for each, cells in below if _is_row(each, cells, len(header))), [])
            if min(_place(header, name) for name in wanted) >= 0 and len(first) >= len(header):
                return number, delimiter
    shown = next((repr(line.strip()[:60]) for line in lines if line.strip()), "empty")
    raise ValueError(f"no column {' with '.join(map(repr, wanted))}; its first line is {shown}")


def _delimiter_of_numbers(lines: list[str]) -> str:
    for line in lines:
        for delimiter in (";", "\t", " ", ",", "|"):
            cells = list(filter(None, _split(line, delimiter)))
            if len(cells) > 1 and all(_LIKE_A_NUMBER.match(cell) and not cell.endswith(",") for cell in cells):
                return delimiter
    return " "
