"""Orthogonal arrays as they are downloaded."""

import re

import numpy as np

from designkit import limits
from designkit.errors import InputError
from designkit.files.storage import PathLike, read_bytes
from designkit.files.text import decode
from designkit.numerics import Array


def read_array(path: PathLike) -> Array:
    """Symbols split by spaces, commas or nothing. Lines of text above or below, and row numbers, are passed over."""
    text = decode(read_bytes(path, limits.SHEET_BYTES // 5), str(path))[0]
    lines = [(n, re.findall(r'[^\s,;|&"]+', line.partition("#")[0])) for n, line in enumerate(text.splitlines(), 1)]
    lines = [(n, cells) for n, cells in lines if cells]
    numeric = [i for i, (_, cells) in enumerate(lines) if all(re.fullmatch(r"[-+]?[0-9]+", cell) for cell in cells)]
    if not numeric:
        raise InputError(f"{path} holds no rows of whole numbers, so it is not an orthogonal array.")
    limits.check(len(numeric), limits.ARRAY_RUNS, f"rows in {path}")
    if stray := sorted(set(range(numeric[0], numeric[-1])) - set(numeric)):
        raise InputError(f"{path}, line {lines[stray[0]][0]}: expected whole numbers only.")
    rows = [(n, cells if len(cells) > 1 else list(cells[0].lstrip("+-"))) for n, cells in (lines[i] for i in numeric)]
    width = len(rows[-1][1])
    if len(rows) > 2 and len(rows[0][1]) != width == len(rows[1][1]):  # a line of sizes, such as "7 18 1"
        rows = rows[1:]
    limits.check(width, 2 * limits.FACTORS, f"columns in {path}")
    for n, cells in rows:
        if len(cells) != width or max(map(len, cells)) > 9:
            raise InputError(f"{path}, line {n}: expected {width} symbols, as on the last line, not {len(cells)}.")
    array = np.array([cells for _, cells in rows], np.int64)
    if len(array) > 1 and (np.diff(array[0]) == 1).all() and array[0].max() > array[1:, 1:].max(initial=0):
        array = array[1:]  # the columns' numbers
    return array[:, 1:] if width > 1 and (np.diff(array[:, 0]) == 1).all() else array
