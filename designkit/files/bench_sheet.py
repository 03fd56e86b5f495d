"""The last step of a design: its rows as they are to be run, and the columns that say where."""

from collections.abc import Sequence
from typing import NamedTuple

from designkit.designs.bench import Bench, bench_rows
from designkit.designs.grouping import Grouping
from designkit.files.group_columns import group_columns
from designkit.files.sheets.edit import Edit
from designkit.files.tables import Columns
from designkit.files.text import fold
from designkit.files.wells import check_headers, well_columns
from designkit.numerics import Array, Rng
from designkit.study.groups import PLATE
from designkit.study.space import Space
from designkit.study.study import Study


class BenchSheet(NamedTuple):
    values: Array  # with a column for each factor of the space
    grouping: Grouping
    labels: Columns  # for `run_sheet` or `Edit.add_runs`


def bench_sheet(
    study: Study,
    space: Space,
    values: Array,
    grouping: Grouping,
    bench: Bench,
    rng: Rng,
    edit: Edit | None = None,
    *,
    keep_order: bool = False,
) -> BenchSheet:
    """For a new sheet, or the rows to add in an `edit`. `keep_order` holds only without groups and bench options."""
    if bench.plate:
        check_headers(study)
    if not keep_order or bench.asked or grouping.block is not None or grouping.plot is not None:
        values, grouping = bench_rows(space, values, grouping, bench, rng)
    groups = group_columns(study, grouping.block, grouping.plot, edit)
    wells = well_columns(study, bench.plate, len(values), grouping, edit.sheet if edit else None)
    return BenchSheet(values, grouping, [*(each for each in groups if not wells or fold(each[0]) != PLATE), *wells])


def with_wells(columns: Columns, edit: Edit, is_physical: Sequence[bool]) -> Columns:
    """A batch's `columns`, and the next wells for its physical runs if the sheet has wells and they bring none."""
    wells = well_columns(edit.sheet.study, None, sum(is_physical), Grouping(), edit.sheet) if any(is_physical) else []
    if {fold(header) for header, _ in wells} & {fold(header) for header, _ in columns}:
        return columns
    rest = [(header, iter(cells)) for header, cells in wells]
    return [*columns, *((header, [next(cells) if each else "" for each in is_physical]) for header, cells in rest)]
