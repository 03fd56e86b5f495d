"""Files of a curve's times and values, as people and programs save them.

Every ValueError here has a sentence that goes after the file's name.
"""

import csv
import io
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from designkit.errors import InputError, listing
from designkit.files.numbers import LARGEST, DecimalMark, decimal_marks, parse_number
from designkit.files.sheets.header import same_unit
from designkit.files.text import decode, fold
from designkit.numerics import Array
from designkit.study.response import Response

_NPY, _ZIP = b"\x93NUMPY", b"PK\x03\x04"
_DELIMITERS = (";", "\t", "|", " ", ",")  # a comma comes last, since it may be a decimal mark
_COMMENT = re.compile(r"#|%|!|//")
_NUMBER = re.compile(r"[-+−]?((\d[\d.,]*(?<!,)|[.,]\d+)([ed][-+]?\d+)?|nan|inf(inity)?)|n/?a", re.IGNORECASE)
_MISSING = re.compile(r"[-+]?(nan|inf(inity)?)|n/?a", re.IGNORECASE)
_HEADING = re.compile(r"(.*?) ?(?:[(\[](.*)[)\]])?")
_TIME = re.compile(r"(t|times?|zeit|temps|tiempo)([ _/].*)?")
_PROBED_LINES = 60


class Series(NamedTuple):
    times: Array
    values: Array  # NaN where the file has no finite number


class _Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False

    @property
    def numbers(self) -> int:
        return 0 if self.is_comment else sum(bool(_NUMBER.fullmatch(cell)) for cell in self.cells)


def read_series(data: bytes, response: Response) -> Series:
    """From .npy, a workbook or text. A bare list with a value for each of the config's times is at those times."""
    if data.startswith(_NPY):
        return _of_array(_array(data), response)
    rows = _workbook_rows(data) if data.startswith(_ZIP) else _text_rows(data)
    headings, body = _table(rows)
    if (width := len(body[0].cells)) == 1 or (len(body) <= 2 < width and not headings):
        return _of_array(np.column_stack(_numbers(body, list(range(width)))), response)
    columns = _columns(headings, body, response)
    return Series(*_numbers([row for row in body if row.cells[columns[1]]], columns))


def _array(data: bytes) -> Array:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, SyntaxError):
        raise ValueError("is cut short, or holds Python objects. Save an array of numbers.") from None
    if array.dtype.kind not in "fiu":
        raise ValueError(f"holds {array.dtype.name}, not real numbers. Save two columns: time and value.")
    return np.where(np.abs(array := array.astype(float)) <= LARGEST, array, np.nan)


def _of_array(array: Array, response: Response) -> Series:
    array = np.squeeze(array)
    if array.shape == (len(response.times),):
        return Series(np.array(response.times), array)
    if array.ndim != 2 or 2 not in array.shape:
        raise ValueError(
            f"has {' × '.join(map(str, array.shape)) or 1} numbers. It needs two columns, time and value, or else one "
            f"value for each of the config's {len(response.times)} times."
        )
    return Series(*(array.T if array.shape[1] == 2 else array))


def _workbook_rows(data: bytes) -> list[_Row]:
    from designkit.files.sheets.workbook import read_workbook

    try:
        tables = [table for table in read_workbook(data, "") if table.rows]
    except InputError:
        raise ValueError("is an archive, not a table. Save the curve as text, .npy or .xlsx.") from None
    if len(tables) != 1:
        raise ValueError(f"has {len(tables)} worksheets with contents. Save the curve's alone.")
    width = max(map(len, tables[0].rows))
    rows = ([cell.strip() for cell in row] + [""] * (width - len(row)) for row in tables[0].rows)
    return [_Row(k, cells) for k, cells in enumerate(rows, 1) if any(cells)]


def _text_rows(data: bytes) -> list[_Row]:
    try:
        text = decode(data, "").text
    except InputError:
        raise ValueError("is not text, .npy or .xlsx. Save it as one of those.") from None
    lines = [(k, line.strip(" ")) for k, line in enumerate(text.splitlines(), 1) if line.strip()]
    probed = lines[:: len(lines) // _PROBED_LINES + 1]
    delimiter = max(_DELIMITERS, key=lambda each: sum(_row(k, line, each).numbers > 1 for k, line in probed))
    return [row for k, line in lines if any((row := _row(k, line, delimiter)).cells)]


def _row(number: int, line: str, delimiter: str) -> _Row:
    is_comment = bool(_COMMENT.match(line))
    line = line.lstrip("#%!/ ") if is_comment else line.partition(" #")[0]
    if delimiter == " ":
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[][^\d\s][^)\]]*[)\]])?', line)]
    elif '"' in line:
        cells = next(csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return _Row(number, [cell.strip() for cell in cells], is_comment)


def _table(rows: list[_Row]) -> tuple[list[list[str]], list[_Row]]:
    """The lines above the numbers that may be their headings, nearest first, and the rows of numbers."""
    counts = [row.numbers for row in rows]
    if not any(counts):
        raise ValueError("has no numbers. It needs two columns: time and value.")
    least = min(max(counts), 2)
    width = Counter(len(row.cells) for row, n in zip(rows, counts, strict=True) if n >= least).most_common(1)[0][0]
    full = [k for k, row in enumerate(rows) if counts[k] >= least and len(row.cells) == width]
    if len(full) > 1 and rows[full[0]].cells in (["0", "1"], ["", "0", "1"]) and _is_zero(rows[full[1]].cells[-2]):
        full.pop(0)  # the header of a data frame whose columns have no names
    above, body = [row.cells for row in rows[: full[0]]], []
    for row, count in zip(rows[full[0] : full[-1] + 1], counts[full[0] :], strict=False):
        if not row.is_comment and (count or row.cells not in above):
            if len(row.cells) != width:
                raise ValueError(f"has {len(row.cells)} cells in line {row.line}, but {width} in others. Correct it.")
            body.append(row)
    return [cells for cells in reversed(above) if len(cells) == width], body


def _is_zero(cell: str) -> bool:
    return not cell.strip("0.")


def _columns(headings: list[list[str]], body: list[_Row], response: Response) -> list[int]:
    """Of the times and of the values."""
    filled = [c for c in range(len(body[0].cells)) if any(row.cells[c] for row in body)]
    if len(filled) > 2 and headings and fold(headings[0][0]) in ("", "index"):
        filled = [c for c in filled if c]
    names, times, named = {fold(response.name), fold(response.header)}, list[int](), list[int]()
    for cells in headings:
        parts = {c: match for c in filled if (match := _HEADING.fullmatch(cells[c][:200]))}
        named = [c for c, match in parts.items() if fold(match[1]) in names or fold(match[0]) in names]
        times = [c for c, match in parts.items() if _TIME.fullmatch(fold(match[1])) and c not in named]
        times = [c for c in times if parts[c][1] != "T"] or times[: times[:1] == filled[:1]]  # T may be a temperature
        for unit in filter(None, (parts[c][2] for c in named)):
            if response.unit and not same_unit(unit, response.unit):
                raise ValueError(f"has {response.name} in {unit}, but the config says {response.unit}. Convert it.")
        if named or times:
            break
    time = times[0] if times else next((c for c in filled if c not in named), 0)
    values = named or [c for c in filled if c != time]
    if len(values) != 1:
        shown = f" ({listing([cell[:30] for cell in headings[0]])})" if headings else ""
        raise ValueError(
            f"has {len(filled)} columns{shown}. Head the curve's '{response.name}' and its times 'time', "
            "or save just those two."
        )
    return [time, values[0]]


def _numbers(body: list[_Row], columns: list[int]) -> list[Array]:
    cells = [[row.cells[c] for row in body] for c in columns]
    try:
        if "," not in "".join(map("".join, cells)):
            return [np.where(np.abs(each) <= LARGEST, each, np.nan) for each in np.array(cells, float)]
    except ValueError:
        pass
    marks = decimal_marks(cell for column in cells for cell in column)
    mark = DecimalMark("," if marks == {","} else ".", certain=len(marks) == 1)
    return [np.array([_number(row, c, mark) for row in body]) for c in columns]


def _number(row: _Row, column: int, mark: DecimalMark) -> float:
    try:
        return np.nan if _MISSING.fullmatch(row.cells[column]) else parse_number(row.cells[column], mark)
    except ValueError:
        cell = row.cells[column][:40]
        raise ValueError(f"has '{cell}' in line {row.line}, which is not clearly a number. Correct it.") from None
