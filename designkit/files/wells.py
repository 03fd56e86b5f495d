"""The columns `plate` and `well`. Plates are filled row by row, A1, A2 and so on, in the order of the sheet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from designkit.designs.grouping import Grouping
from designkit.errors import InputError
from designkit.files.group_columns import following
from designkit.files.sheets.row_keys import run_number
from designkit.files.sheets.sheet import Sheet
from designkit.files.sheets.table import Cell
from designkit.files.tables import Columns
from designkit.files.text import fold, tidy
from designkit.numerics import Array
from designkit.options import PLATES
from designkit.study.groups import PLATE, WELL, WELL_NAME
from designkit.study.study import Study


class _Used(NamedTuple):
    plate: str
    row: int  # both from 0
    column: int
    is_padded: bool  # as A01


def check_headers(study: Study) -> None:
    named = {fold(header) for header in (*(f.header for f in study.factors), *(r.header for r in study.responses))}
    if clash := (named & {PLATE, WELL}) | ({WELL} & {fold(block.header) for block in study.blocks}):
        raise InputError(f"--plate writes the column '{min(clash)}', which the config uses. Rename that one.")


def well_columns(study: Study, size: int | None, count: int, grouping: Grouping, sheet: Sheet | None = None) -> Columns:
    """For so many new rows, after the wells that a `sheet` has used. If the plate is a block, they start a new one.

    Without a `size` there are none, unless the sheet has wells. Its plates are then taken as the smallest that hold
    those, whose wells a larger plate has too.
    """
    used = _used(sheet, is_asked=size is not None) if sheet else []
    fitting = [n for n, (rows, columns) in PLATES.items() if all(u.row < rows and u.column < columns for u in used)]
    if size is None and not (used and fitting):
        return []
    if size is not None and size not in fitting:
        raise InputError(f"the sheet has wells that a plate of {size} lacks. Leave --plate out to go on as before.")
    size, own = size or fitting[0], next((block for block in study.blocks if fold(block.header) == PLATE), None)
    width, labels = PLATES[size][1], [each.plate for each in used]
    last = max(reversed(labels), key=run_number, default="")
    start = 1 + max(u.row * width + u.column for u in used if u.plate == last) if used and not own else size
    if own and own is study.blocks[0] and grouping.block is not None:
        plate, well = np.divmod(_a_plate_each(size, grouping.block), size)
    else:
        groups = [each for each in (grouping.block, grouping.plot) if each is not None]
        plate, well = np.divmod(_places(start, size, count, groups), size)
    known = [tidy(cell) for cell in sheet.column(sheet.header.find(PLATE))] if sheet else []
    names: list[Cell] = [
        int(last) if last == str(run_number(last)) else last,
        *following(known, np.arange(plate.max())),
    ]
    digits = 1 + any(each.is_padded for each in used)
    wells = [
        f"{chr(ord('A') + row)}{column + 1:0{digits}d}" for row, column in zip(*np.divmod(well, width), strict=True)
    ]
    return [(own.header if own else PLATE, [names[k] for k in plate]), (WELL, wells)]


def _places(start: int, size: int, count: int, groups: Sequence[Array]) -> Array:
    """Wells counted on through the plates. A group starts a new plate if it then lies on fewer."""
    if not groups:
        return start + np.arange(count)
    found = []
    for rows in np.split(np.arange(count), np.flatnonzero(np.diff(groups[0])) + 1):
        within = [each[rows] for each in groups[1:]]
        options = (_places(first, size, len(rows), within) for first in (start, start + -start % size))
        found.append(min(options, key=lambda places: places[-1] // size - places[0] // size))
        start = found[-1][-1] + 1
    return np.concatenate(found)


def _a_plate_each(size: int, block: Array) -> Array:
    if (largest := np.bincount(block).max()) > size:
        raise InputError(f"each block is a plate, but one has {largest} runs for {size} wells. Raise --blocks.")
    return (block + 1) * size + np.arange(len(block)) - np.searchsorted(block, block)


def _used(sheet: Sheet, is_asked: bool) -> list[_Used]:
    """Nothing if the columns are missing, or serve for something else."""
    plates, wells = (sheet.header.matches(name) for name in (PLATE, WELL))
    if len(wells) != 1 or len(plates) > 1 or {*plates, *wells} & set(sheet.known_columns) or not (plates or is_asked):
        return []
    found = []
    for plate, well in zip(sheet.column(plates[0] if plates else None), map(tidy, sheet.column(wells[0])), strict=True):
        if match := WELL_NAME.fullmatch(well):
            found.append(_Used(tidy(plate), ord(match[1].upper()) - ord("A"), int(match[2]) - 1, match[2][0] == "0"))
        elif well and is_asked:
            raise InputError(
                f"{sheet.name} has '{well[:40]}' under {WELL}, which is no well like B7. Rename the column."
            )
        elif well:
            return []
    return found
