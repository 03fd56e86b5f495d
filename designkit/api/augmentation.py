"""generate-lhd --augment."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from designkit.api.arguments import Data
from designkit.designs import latin
from designkit.designs.arranger import Arranger
from designkit.errors import InputError, listing
from designkit.files.sheets.editing import Edit
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.sheet import open_sheet
from designkit.files.storage import PathLike
from designkit.files.tables import deliver_edit
from designkit.messages import log
from designkit.numerics import Array
from designkit.options import SOURCES
from designkit.study.response import PENDING
from designkit.study.runs import Runs
from designkit.study.study import Study

if TYPE_CHECKING:
    from pandas import DataFrame


def augment_sheet(
    study: Study,
    data: Data,
    added: int,
    arranger: Arranger,
    seeded: bool,
    nested: int | None,
    source: str | None,
    output: PathLike | None,
    force: bool,
) -> "DataFrame":
    edit = Edit(open_sheet(data, study))
    runs = load_runs([edit.sheet])
    edit.add_response_columns()
    if nested:
        _nest(edit, runs, added, nested, arranger)
        return deliver_edit(edit, output, force)
    if source and runs.physical is None:
        raise InputError(f"{edit.sheet.name} has no source column, so --source has no meaning for it.")
    physical = SOURCES[source] if source else bool(runs.is_physical.all()) and not study.calibration.any()
    rows = np.flatnonzero(runs.is_physical == physical)
    old = runs.values[np.ix_(rows, study.settable(physical))]
    union = _reseed(edit, runs, rows, old, added, arranger) if seeded else np.vstack([old, arranger.extend(old, added)])
    clashing = [f.name for f, column in zip(arranger.space.factors, union.T, strict=True) if not f.is_latin(column)]
    if clashing and not study.constraints:
        log.warning(
            f"The union cannot be Latin: in {listing(clashing)}, old runs share one of the {len(union)} new cells."
        )
    if runs.slices.any():
        log.warning("The new runs belong to no slice.")
    edit.add_runs(
        study.widen(union[len(old) :], physical), [] if runs.physical is None else [runs.source_names[physical]] * added
    )
    return deliver_edit(edit, output, force)


def _reseed(edit: Edit, runs: Runs, rows: Array, old: Array, added: int, arranger: Arranger) -> Array:
    """OSLHD (Younus, §3.4): the old runs are rearranged too."""
    begun = np.any([results.status != PENDING for results in runs.results.values()], axis=0)
    if begun.any() or runs.slices.any():
        cause = f"{runs.name(begun)} already have results" if begun.any() else "that would spoil their slices"
        raise InputError(f"--method seeded moves the old runs, but {cause}. Use --method optimal, which keeps them.")
    layout = latin.augmented(arranger.space.probability(old), added, arranger.placement, arranger.rng)
    union = arranger.arrange(replace(layout, fixed=None), old)
    for factor, before, after in zip(arranger.space.factors, old.T, union.T, strict=True):
        column = edit.column(edit.sheet.header.factor(factor), factor.header)
        cells = factor.cells(after)
        edit.changes |= {
            (edit.sheet.rows[rows[i]], column): cells[i] for i in np.flatnonzero(before != after[: len(old)])
        }
    log.warning("--method seeded has moved the old runs; use only the new sheet.")
    return union


def _nest(edit: Edit, runs: Runs, added: int, nested: int, arranger: Arranger) -> None:
    """Afterwards every setting has a low run, and `nested` of them a high run too.

    Old runs without a source are the high ones if there are at most `nested` of them, and otherwise the low ones.
    """
    if arranger.space.factors != edit.sheet.study.control_space.factors:
        raise InputError("with calibration factors, use combined-design --fix-physical or --fix-simulator instead.")
    names, physical = runs.source_names, runs.is_physical
    if runs.physical is None:
        names, physical = ("low", "high"), np.full(len(runs), len(runs) <= nested)
        edit.set_sources([names[int(flag)] for flag in physical])
        log.info(f"The {len(runs)} old runs are taken as the {names[len(runs) <= nested]}-fidelity ones.")
    high, low = _distinct(runs.values[physical]), _distinct(runs.values[~physical])
    settings, wanted = _distinct(runs.values), nested - len(high)
    if not 0 <= wanted <= len(settings) + added - len(high):
        raise InputError(f"--nested must be from {max(len(high), 1)} to {len(settings) + added} for this sheet and -n.")
    if len(low):
        union = np.vstack([settings, arranger.extend(settings, added)])
        pool = _distinct(np.vstack([high, union]))[len(high) :]
        new_high = pool[arranger.pick(pool, wanted, high)] if wanted else pool[:0]
    else:
        new_high = arranger.extend(high, wanted) if wanted else high[:0]
        union = np.vstack([high, new_high])
        union = np.vstack([union, arranger.extend(union, added - wanted)]) if added > wanted else union
    new_low = _distinct(np.vstack([low, union]))[len(low) :]
    edit.add_runs(np.vstack([new_low, new_high]), [names[0]] * len(new_low) + [names[1]] * len(new_high))


def _distinct(values: Array) -> Array:
    return values[np.sort(np.unique(values, axis=0, return_index=True)[1])]
