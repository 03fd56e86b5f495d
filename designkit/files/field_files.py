"""A field in a file: numpy's .npy, or a table of numbers."""

import io
import re
from pathlib import Path

import numpy as np

from designkit import capacity
from designkit.files.storage import read_bytes
from designkit.files.text import decode
from designkit.numerics import Array

_NPY, _LARGEST = b"\x93NUMPY", 1e37  # a model file keeps fields in single precision
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+")
_GAPS = ("", "na", "n/a", "#n/a")
_REMEDY = "Save one array of real numbers with numpy.save, or as a table."


def read_field(path: Path) -> Array:
    """NaN where it has no value. Raises ValueError with a sentence that goes after the file's name."""
    with open(path, "rb") as file:
        is_array = file.read(len(_NPY)) == _NPY
    field = _array(path) if is_array else _table(read_bytes(path, capacity.SHEET_BYTES), path)
    if field.size > capacity.FIELD_CELLS:
        raise ValueError(f"has {field.size:,} cells, and the limit is {capacity.FIELD_CELLS:,}. Use a coarser grid.")
    field = np.array(field, float, order="C", ndmin=1)
    if np.isnan(field).all():
        raise ValueError("has no numbers. If the run failed, type 'failed' in place of the file's name.")
    if (huge := np.abs(field) > _LARGEST).any():
        raise ValueError(
            f"has {field[huge][0]:g} in cell {np.argwhere(huge)[0].tolist()}. Use NaN for a cell with no value, "
            "or type 'failed' if the run did."
        )
    return field


def field_bytes(field: Array) -> bytes:
    np.save(buffer := io.BytesIO(), field, allow_pickle=False)
    return buffer.getvalue()


def _array(path: Path) -> Array:
    try:
        field = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception:  # a damaged header raises errors of many kinds
        raise ValueError(f"is cut short, or holds pickled objects, which are never loaded. {_REMEDY}") from None
    if field.dtype.kind not in "fiub":
        raise ValueError(f"holds values of type {field.dtype}. {_REMEDY}")
    return field


def _table(data: bytes, path: Path) -> Array:
    """Comments and leading lines of text are passed over. One row or one column is a field of one dimension."""
    if data.startswith((b"PK\x03\x04", b"\x80", b"\x89", b"MATLAB")) or path.suffix.lower() == ".npy":
        raise ValueError(f"is neither a .npy array nor a table of numbers. {_REMEDY}")
    lines = enumerate(decode(data, str(path)).text.splitlines(), start=1)
    kept = [
        (number, line) for number, line in lines if line.strip() and not re.match(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))", line)
    ]
    last = kept[-1][1] if kept else ""
    delimiter = ";" if ";" in last else "\t" if "\t" in last else "," if "," in last else None
    rows: list[list[float]] = []
    for number, line in kept:
        cells = (line if delimiter == "," else line.replace(",", ".")).split(delimiter)
        try:
            rows.append([_number(cell) for cell in cells])
        except ValueError as error:
            if rows or _is_mostly_numbers(cells):
                raise ValueError(f"has {error} on line {number}, which is not a number.") from None
        if rows and len(rows[-1]) != len(rows[0]):
            raise ValueError(f"has {len(cells)} numbers on line {number}, and {len(rows[0])} on the lines before.")
    table = np.array(rows, ndmin=2)
    if delimiter and all(line.rstrip(" ").endswith(delimiter) for _, line in kept):
        table = table[:, :-1]
    if (
        delimiter == ","
        and len(table) > 2
        and all(_DECIMAL_COMMA.fullmatch(line.strip()) for _, line in kept[-len(table) :])
    ):
        raise ValueError(
            "could be two columns of whole numbers, or one with decimal commas. Save it with decimal points."
        )
    table = table[1:, 1:] if _is_numbered(table) else table[1:] if _has_counting_header(table, kept) else table
    return table.ravel() if 1 in table.shape else table


def _number(cell: str) -> float:
    text = cell.strip().strip('"').lower()
    try:
        return np.nan if text in _GAPS else float(text.replace("d", "e"))
    except ValueError:
        raise ValueError(repr(cell.strip()[:40])) from None


def _is_mostly_numbers(cells: list[str]) -> bool:
    """So it is a row of the field with a bad cell, and not a line of text above it."""
    return 2 * sum(bool(re.fullmatch(r"[-+]?[\d.]+([ed][-+]?\d+)?", cell.strip().lower())) for cell in cells) > len(
        cells
    )


def _has_counting_header(table: Array, lines: list[tuple[int, str]]) -> bool:
    """Whether it starts with 0, 1, 2, … in whole numbers, as pandas heads its columns, above a table of decimals."""
    if min(table.shape) < 2 or not np.array_equal(table[0], np.arange(table.shape[1])):
        return False
    return "." not in lines[-len(table)][1] and "." in lines[-1][1]


def _is_numbered(table: Array) -> bool:
    """Whether its first row and column only count the others, as pandas writes them."""
    if min(table.shape) < 2 or not np.isnan(table[0, 0]):
        return False
    return all(np.array_equal(edge, np.arange(len(edge))) for edge in (table[0, 1:], table[1:, 0]))
