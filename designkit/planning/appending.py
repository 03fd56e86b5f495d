"""Putting proposed runs into a sheet."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from designkit.errors import counted
from designkit.files.bench_sheet import with_wells
from designkit.files.group_columns import with_batch_columns
from designkit.files.sheets.cells import read_runs
from designkit.files.sheets.edit import Edit
from designkit.files.sheets.editing import SheetFile
from designkit.files.sheets.opening import open_sheet
from designkit.files.sheets.sheet import Sheet, parse_sheet
from designkit.files.sheets.table import csv_bytes
from designkit.files.storage import PathLike, locked
from designkit.files.tables import Columns, run_sheet
from designkit.files.text import printable
from designkit.messages import log
from designkit.numerics import Array
from designkit.planning.plan import Plan
from designkit.points import TARGET
from designkit.study.costs import is_history
from designkit.study.groups import WHOLE_PLOT
from designkit.study.study import Study


def blank_sheet(study: Study) -> Sheet:
    labels: Columns = [(WHOLE_PLOT, [])] if study.hard_to_change else []
    labels += [("source", [])] if study.sources else []
    header = [name for name, _ in run_sheet(study, np.zeros((0, len(study.factors))), labels)]
    return parse_sheet(csv_bytes([header], study.sheet), "the new sheet", study)


def look_over(path: PathLike, study: Study) -> Sheet:
    """The sheet, after putting back what an old view that was saved over it has taken away."""
    file = SheetFile(path, sheet := open_sheet(path, study))
    file.warn_if_open()
    if not file.needs_a_look():
        return sheet
    with locked(path):
        return file.update().sheet


def add_rows(
    plan: Plan,
    values: Array,
    sources: Array,
    labels: Columns,
    blocks: Mapping[str, str],
    sheets: list[Sheet],
    paths: list[PathLike] | None,
) -> Columns:
    """The new rows, with the columns of the sheet that they belong in. Given the sheets' `paths`, it is saved too."""
    by_source = {source: _target(sheets, source) for source in set(sources.tolist())}
    targets = np.array([by_source[source] for source in sources])

    def add(rows: Array, edit: Edit) -> None:
        names = plan.runs.source_cells(sources[rows])
        others = [sheet for k, sheet in enumerate(sheets) if k != targets[rows[0]]]
        own: Columns = [(name, [cells[i] for i in rows]) for name, cells in labels]
        own = with_batch_columns(own, edit, is_physical := sources[rows] == TARGET, blocks, others)
        edit.add_runs(values[rows], names, with_wells(own, edit, is_physical.tolist()))

    add(np.arange(len(values)), edit := Edit(sheets[targets[0]]))
    for target in sorted(set(by_source.values())) if paths else ():
        assert paths
        with locked(paths[target]):
            saved = SheetFile(paths[target], sheets[target]).update(partial(add, np.flatnonzero(targets == target)))
        edit = saved if (targets == target).all() else edit
        log.info(f"Added {counted(len(saved.added), 'row')} to {paths[target]}.")
    rows = edit.added_rows
    return [(printable(header).strip(), [row[column] for row in rows]) for column, header in enumerate(edit.header)]


def _target(sheets: list[Sheet], source: int) -> int:
    """The last sheet that holds runs of the new rows' source, or else the last that is not an old campaign's."""
    if len(sheets) == 1:
        return 0
    held = [read_runs(sheet, test=True).sources for sheet in sheets]
    return max(range(len(sheets)), key=lambda k: (source in held[k], not is_history(sheets[k].study, held[k]), k))
