"""Results that are files: from a cell that names one to its checked path."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from designkit.errors import InputError
from designkit.files.sheets.outcomes import is_a_name, parse_result
from designkit.files.sheets.sheet import Sheet
from designkit.files.sheets.table import UNCALCULATED
from designkit.numerics import Array
from designkit.study.response import DONE

Content = TypeVar("Content")
_WHOLE_PATH = re.compile(r"[A-Za-z]:/|/")


def file_name(cell: str) -> str:
    """With forward slashes, and without the quotes that Windows puts round a copied path."""
    return cell.strip().lstrip("'").strip('"').replace("\\", "/")


def folder_of(sheet: Sheet) -> Path:
    """What its cells are relative to. A data frame or standard input has the working folder."""
    return Path(sheet.name).parent  # a worksheet's title, which may follow the name, has no slash


def moved_name(cell: str, folder: Path, new_folder: Path) -> str:
    """The cell that names the same file in a sheet in another folder."""
    if _WHOLE_PATH.match(name := file_name(cell)) or folder.resolve() == new_folder.resolve():
        return cell
    path = (folder / name).parent.resolve() / Path(name).name
    try:
        return Path(os.path.relpath(path, new_folder.resolve())).as_posix()
    except ValueError:  # it is on another drive
        return path.as_posix()


def file_statuses(sheet: Sheet, column: int) -> Array:
    """(runs,): PENDING or FAILED as in any column of results, and DONE for a cell that names a file."""
    statuses = []
    for row, cell in zip(sheet.rows, sheet.column(column), strict=True):
        if cell == UNCALCULATED:
            raise sheet.error(row, column, "")
        try:
            statuses.append(parse_result(cell, sheet.notation(column), sheet.markers).status)
        except ValueError:
            statuses.append(DONE)
    return np.array(statuses, int)


def named_file(sheet: Sheet, run: int, response: str) -> str:
    """The name in the response's column of files, for the run at this position; empty if there is none."""
    if (column := sheet.file_columns.get(response)) is None:
        return ""
    cell = sheet.cell(sheet.rows[run], column)
    return file_name(cell) if is_a_name(cell) and sheet.markers.spelled(cell) is None else ""


def attached_path(sheet: Sheet, row: int, column: int) -> Path:
    """Of the file that this cell names, which exists."""
    name = file_name(sheet.cell(row, column))
    if os.path.isfile(path := folder_of(sheet) / name):
        return path
    if os.path.isdir(path):
        raise sheet.error(row, column, f"{path} is a folder. Name the file in it.")
    remedy = "Name a file, by its path from the sheet's folder; or type 'failed', or leave the cell empty."
    if os.path.isfile(name):
        remedy = f"A path starts from the sheet's folder, so write {moved_name(name, Path(), folder_of(sheet))}."
    raise sheet.error(row, column, f"there is no file {str(path)[:300]}. {remedy}")


def read_attached(
    sheet: Sheet, column: int, read: Callable[[Path], Content], status: Array | None = None
) -> tuple[Array, dict[int, Content]]:
    """Each run's status, and by the run's position what `read` makes of its file.

    `read` raises ValueError with a sentence that goes after the file's name, such as "has no numbers."
    Given a `status`, only the runs that it calls DONE are read.
    """
    status, contents = file_statuses(sheet, column) if status is None else status, {}
    for i in np.flatnonzero(status == DONE).tolist():
        path = attached_path(sheet, sheet.rows[i], column)
        try:
            contents[i] = read(path)
        except InputError as error:
            raise sheet.error(sheet.rows[i], column, str(error)) from None
        except ValueError as error:
            raise sheet.error(sheet.rows[i], column, f"{path} {error}") from None
        except OSError as error:
            raise sheet.error(sheet.rows[i], column, f"cannot read {path} ({error.strerror}).") from None
    return status, contents
