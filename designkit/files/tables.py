"""Turning results into files and data frames."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from designkit.errors import counted
from designkit.files.numbers import PLAIN
from designkit.files.output import Copies, is_workbook, save, table_bytes
from designkit.files.sheets.edit import Edit
from designkit.files.sheets.sheet import Sheet, parse_sheet
from designkit.files.sheets.table import Cell, Numeral
from designkit.files.storage import PathLike
from designkit.files.text import printable
from designkit.messages import log
from designkit.numerics import Array
from designkit.points import TARGET
from designkit.study.response import Response
from designkit.study.runs import SourceNames
from designkit.study.study import Study

if TYPE_CHECKING:
    from pandas import DataFrame

Frame: TypeAlias = "DataFrame"  # pandas loads only when one is made
Columns: TypeAlias = list[tuple[str, Sequence[Any]]]  # headers may repeat


def encode(columns: Columns, path: PathLike, study: Study) -> bytes:
    return table_bytes(
        [[name for name, _ in columns], *zip(*(cells for _, cells in columns), strict=True)], path, study
    )


def deliver(columns: Columns, study: Study, output: PathLike | None, force: bool, copies: Copies = ()) -> "DataFrame":
    if output is not None:
        save(output, encode(columns, output, study), study, force, copies)
    return to_frame(columns, study)


def to_frame(columns: Columns, study: Study) -> "DataFrame":
    import pandas as pd

    text = {factor.header for factor in study.factors if factor.is_text}
    frame = pd.DataFrame({i: cells if name in text else _typed(cells) for i, (name, cells) in enumerate(columns)})
    frame.columns = [name for name, _ in columns]
    return frame


def _typed(cells: Sequence[Cell]) -> Sequence[Any]:
    """Numbers if every cell is one or is empty."""
    if all(not isinstance(cell, str) or not cell or _is_number(cell) for cell in cells):
        return [float(cell or "nan") if isinstance(cell, str) else cell for cell in cells]
    return [str(cell) if isinstance(cell, str) else cell for cell in cells]


def _is_number(cell: str) -> bool:
    """A label such as 007 is not."""
    return bool(PLAIN.fullmatch(cell)) and (isinstance(cell, Numeral) or not re.match(r"0\d", cell))


def factor_columns(study: Study, values: Array) -> Columns:
    """The run order has none, since it is the sheet's own first column."""
    columns = zip(study.factors, values.T, strict=True)
    return [(factor.header, factor.cells(column)) for factor, column in columns if not factor.is_run_order]


def settable_columns(study: Study, values: Array, source: int = TARGET) -> Columns:
    """Of the factors that a run of this source sets."""
    columns = zip(study.factors, values.T, strict=True)
    return [(factor.header, factor.cells(column)) for factor, column in columns if factor.role.is_set_in(source)]


def _result_headers(study: Study, response: Response) -> list[str]:
    return [response.header] if study.keeps(response.name) else response.columns()


def run_sheet(study: Study, values: Array, labels: Columns | None = None) -> Columns:
    """A new sheet: run, the factors, any `labels` such as slice or source, and empty blocks and responses."""
    n, labelled = len(values), {name for name, _ in labels or []}
    empty = [(block.header, [np.nan] * n) for block in study.blocks if block.header not in labelled]
    empty += [(name, [np.nan] * n) for response in study.responses for name in _result_headers(study, response)]
    return [("run", list(range(1, n + 1))), *factor_columns(study, values), *(labels or []), *empty]


def two_source_sheet(study: Study, values: Array, sources: Array, names: SourceNames) -> Columns:
    values = np.where([study.settable(source) for source in sources], values, np.nan)
    return run_sheet(study, values, [("source", [names[source] for source in sources])])


def note_repeats(values: Array) -> None:
    if repeats := len(values) - len(np.unique(np.nan_to_num(values), axis=0)):
        log.warning(f"The design has {counted(repeats, 'run')} at the settings of another run.")


def copied_columns(sheet: Sheet) -> Columns:
    named = [(c, printable(name).strip()) for c, name in enumerate(sheet.header.cells)]
    return [(name, [sheet.copy(row, c) for row in sheet.rows]) for c, name in named if name or any(sheet.column(c))]


def deliver_edit(edit: Edit, output: PathLike | None, force: bool) -> "DataFrame":
    """The edited sheet as a new file, in the old one's own form where the file type allows."""
    study, table = edit.sheet.study, edit.sheet.table
    name = str(output).lower()
    edit.move_to(Path(output or "").parent)
    if table.delimiter:
        same_form = not is_workbook(name) and not (table.delimiter == " " and name.endswith(".csv"))
    else:
        same_form = name.endswith(".xlsm" if getattr(table, "has_macros", False) else ".xlsx")
        if is_workbook(name) and not same_form:
            log.warning(f"{output} gets the runs only. To keep the macros and all else, end its name in .xlsm.")
    data = edit.to_bytes() if same_form else table_bytes(edit.all_rows(), output or "", study)
    if output is not None:
        save(output, data, study, force)
    return to_frame(copied_columns(parse_sheet(data, "the new sheet", study, announce=False)), study)
