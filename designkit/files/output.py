"""Writing new files, and never over a measurement."""

import os
import re
from collections.abc import Collection, Iterable, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple, TypeAlias

from designkit import capacity
from designkit.errors import InputError
from designkit.files.config.study import RESERVED
from designkit.files.documents import is_our_document
from designkit.files.sheets.history import forget_history
from designkit.files.sheets.sheet import ZIP, Sheet, parse_sheet
from designkit.files.sheets.table import Cell, csv_bytes
from designkit.files.storage import STANDARD, PathLike, beside, check_destination, read_bytes, write_bytes
from designkit.files.text import fold
from designkit.messages import log
from designkit.study.groups import BLOCK, PLATE, WELL, WELL_NAME, WHOLE_PLOT
from designkit.study.response import PENDING
from designkit.study.study import Study

Copies: TypeAlias = Collection[tuple[str, str]]  # the folded headers and texts of cells that an input holds too
_RISKS = tuple(f"p_outside{part}" for part in ("", "_variation", "_model", "_lower", "_upper"))
_ALWAYS_PREDICTED = ("_mean", "_sd", "_lower", "_upper")
_PREDICTED = (
    *_ALWAYS_PREDICTED,
    "_p_censored",
    "_discrepancy",
    "_discrepancy_sd",
    "_noise_sd",
    "_reading_lower",
    "_reading_upper",
    "_median",
    "_quantile",
    "_variation_sd",
    "_model_sd",
)


class _TypedCell(NamedTuple):
    """A filled cell that is neither a setting nor computed."""

    column: str
    row: int
    text: str


class _Contents(NamedTuple):
    is_predictions: bool
    typed: set[_TypedCell]


def is_workbook(path: PathLike) -> bool:
    return str(path).lower().endswith(".xlsx")


def table_bytes(rows: Iterable[Sequence[Cell]], path: PathLike, study: Study) -> bytes:
    if not is_workbook(path):
        return csv_bytes(rows, study.sheet)
    from designkit.files.sheets.workbook import workbook_bytes

    return workbook_bytes(rows, study.sheet.name)


def check_distinct(*paths: PathLike | None) -> None:
    """Of the files that one command writes, or of its sheets."""
    seen = set()
    for path in filter(None, paths):
        if (real := os.path.realpath(path)) in seen and str(path) != os.devnull:
            raise InputError(
                f"{'standard output' if path == STANDARD else path} is named twice. Use two different files."
            )
        seen.add(real)


def guard(
    path: PathLike | None, study: Study, force: bool, replacement: bytes | None = None, copies: Copies = ()
) -> None:
    """Refuse a path that cannot be written, or that holds anything which we could not make again.

    Predictions carry copies of the results that they were asked at. Such a file may be replaced by predictions
    with the same copies, so it passes until the `replacement` is known.
    """
    check_destination(path)
    if path is not None and not force and (reason := _worth_keeping(path, study, replacement, copies)):
        raise InputError(f"{path} {reason}, so it is left as it is. Write to another file, or use --force.")


def save(path: PathLike, data: bytes, study: Study, force: bool, copies: Copies = ()) -> None:
    guard(path, study, force, data, copies)
    if force and _worth_keeping(path, study, data, ()):
        copy = next(name for k in count(1) if not (name := beside(path, f".replaced-{k}.bak")).exists())
        write_bytes(copy, Path(path).read_bytes(), like=path)
        log.info(f"What {path} held is kept in {copy}.")
    write_bytes(path, data)
    forget_history(path)


def _worth_keeping(path: PathLike, study: Study, replacement: bytes | None, copies: Copies) -> str | None:
    if str(path) == STANDARD or not Path(path).is_file():
        return None
    try:
        data = read_bytes(path, capacity.MODEL_BYTES)
        if _is_replaceable(data):
            return None
        is_predictions, typed = _contents(data, study)
    except InputError:
        return "is not a sheet of this study and may hold results"
    typed = {c for c in typed if (c.column.lstrip("'"), fold(c.text).lstrip("'")) not in copies}
    if is_predictions:
        if replacement is None:
            return None
        if not is_our_document(replacement):
            typed -= _contents(replacement, study).typed
    return f"holds results or notes (column '{min(typed).column}')" if typed else None


def _is_replaceable(data: bytes) -> bool:
    """A document of ours, or what may be a header alone: a single line with no number in it."""
    if is_our_document(data):
        return True
    return len(data.strip().splitlines()) < 2 and not re.search(rb"(?<![A-Za-z_])\d|^\W*[{[<]|^PK\x03|\0", data)


def _is_pending(sheet: Sheet, column: int, cell: str) -> bool:
    return bool(sheet.markers) and sheet.markers.status(cell, sheet.notation(column)) == PENDING


def computed_columns(sheet: Sheet) -> set[int]:
    """Those that are headed as designkit's own are: a run's number, slice and source, scores and predictions."""
    names = [fold(cell) for cell in sheet.header.cells]
    predictions = (stem + suffix for stem in _predicted(names) for suffix in _PREDICTED)
    computed = {*RESERVED, "criterion", "p_fail", "p_feasible", *_RISKS, *predictions}
    if "p_feasible" in names:  # the window of `best`
        computed |= {fold(f"{factor.name}_{end}") for factor in sheet.study.factors for end in ("low", "high")}
    return {column for column, name in enumerate(names) if name in computed}


def _predicted(names: list[str]) -> list[str]:
    stems = [name.removesuffix("_mean") for name in names if name.endswith("_mean")]
    return [stem for stem in stems if {stem + suffix for suffix in _ALWAYS_PREDICTED} <= set(names)]


def _contents(data: bytes, study: Study) -> _Contents:
    if data.startswith(ZIP):
        from designkit.files.sheets.workbook import read_workbook

        if sum(bool(table.rows) for table in read_workbook(data, "")) > 1:
            raise InputError("other worksheets")
    sheet = parse_sheet(data, "", study, announce=False)
    names = [fold(cell) for cell in sheet.header.cells]
    ours = computed_columns(sheet)
    if names[0] == "run" and names[-1] == "y":  # an earlier design, made with a larger --factors
        ours |= {column for column, name in enumerate(names) if name in {f"x{k}" for k in range(len(names))}}
    results = {column for columns in sheet.response_columns.values() for column in columns}
    results |= set(sheet.file_columns.values())
    ours -= results
    settings = zip(study.factors, sheet.factor_columns, strict=True)
    ours |= {c for factor, c in settings if c is not None and (not factor.measured or _predicted(names))}
    groups = {WHOLE_PLOT, BLOCK, *(fold(block.header) for block in study.blocks)}  # words in them were typed in
    ours |= {c for c, name in enumerate(names) if name in groups and "".join(sheet.column(c)).isdecimal()} - results
    if wells := {c for c, name in enumerate(names) if name == WELL and all(map(WELL_NAME.fullmatch, sheet.column(c)))}:
        plates = {c for c, name in enumerate(names) if name == PLATE and "".join(sheet.column(c)).isdecimal()}
        ours |= (wells | plates) - results
    rows = enumerate(sheet.table.rows[sheet.header_row + 1 :])
    filled = ((column, row, cell) for row, cells in rows for column, cell in enumerate(cells) if cell.strip())
    typed = {
        _TypedCell(names[c] if c < len(names) else "", row, cell)
        for c, row, cell in filled
        if c not in ours and not (c in results and _is_pending(sheet, c, cell))
    }
    return _Contents(is_predictions=bool(_predicted(names)), typed=typed)
