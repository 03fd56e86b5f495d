"""Curves whose cells name files, beside any that are typed into a column for each time."""

from pathlib import Path

import numpy as np

from designkit import capacity
from designkit.errors import counted, listing
from designkit.files.sheets.attachments import attached_path, file_name, file_statuses, read_attached
from designkit.files.sheets.series import read_series
from designkit.files.sheets.sheet import Sheet
from designkit.files.storage import read_bytes
from designkit.numerics import Array
from designkit.study.resampling import Resampled, resample
from designkit.study.response import DONE, PENDING, Response, Results


def curve_in(data: bytes, response: Response) -> Resampled:
    """Raises ValueError with a sentence that goes after the file's name."""
    found = resample(*read_series(data, response), np.array(response.times))
    if response.log and found.values.min() <= 0:
        raise ValueError(f"falls to {found.values.min():g}, but transform: log needs results that are greater than 0.")
    return found


def with_files(sheet: Sheet, response: Response, typed: Results) -> Results:
    """The `typed` results, and in the other rows those of the files. Unopened, a file is a result without values."""
    column = sheet.file_columns[response.name]
    status = np.where(typed.done, PENDING, file_statuses(sheet, column))
    if sheet.has_typed_curves(response.name):  # the column may then be one of the user's own, such as of peaks
        status[[sheet.notation(column).try_read(cell) is not None for cell in sheet.column(column)]] = PENDING
    typed.status[status != PENDING] = status[status != PENDING]
    if sheet.study.sheet.opens_files or any(response.name in each.inputs for each in sheet.study.responses):
        _read(sheet, response, column, status, typed.values)
    return typed


def _read(sheet: Sheet, response: Response, column: int, status: Array, values: Array) -> None:
    def read(path: Path) -> Resampled:
        return curve_in(read_bytes(path, capacity.OUTPUT_BYTES), response)

    curves = read_attached(sheet, column, read, status)[1]
    for i, curve in curves.items():
        values[i] = curve.values
    if doubted := [i for i, curve in curves.items() if curve.doubt]:
        row, others = sheet.rows[doubted[0]], [str(sheet.rows[i] + 1) for i in doubted[1:]]
        more = f" There are such doubts in {counted(len(others), 'more row')}: {listing(others)}." * bool(others)
        sheet.note(f"{sheet.place(row)}: {attached_path(sheet, row, column)} {curves[doubted[0]].doubt}{more}")
    first_rows: dict[str, int] = {}
    for row in (sheet.rows[i] for i in np.flatnonzero(status == DONE)):
        if (first := first_rows.setdefault(name := file_name(sheet.cell(row, column)), row)) != row:
            notice = f"{sheet.place(row)} names the same file as row {first + 1}, {name}. Each run needs its own."
            sheet.note(notice, f"a shared file of {response.name}")
