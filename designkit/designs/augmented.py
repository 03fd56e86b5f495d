"""Augmented designs: more runs of one source, placed around those that a sheet has already."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designkit.designs.arranger import Arranger
from designkit.designs.grouped import grouped_design
from designkit.designs.grouping import Grouping
from designkit.errors import InputError, listing
from designkit.messages import log
from designkit.numerics import Array
from designkit.study.response import PENDING
from designkit.study.runs import Runs
from designkit.study.study import Study


class Augmented(NamedTuple):
    """Values have a column for each factor that the source can set."""

    rows: Array  # the positions of the source's old runs among all the runs, without replicates
    old: Array  # their values
    moved: Array  # their values afterwards, which differ only in a seeded design
    new: Array
    grouping: Grouping  # of the new runs


def augmented_design(
    arranger: Arranger,
    study: Study,
    runs: Runs,
    added: int,
    *,
    source: int,
    seeded: bool,
    blocks: int | None,
    plots: int | None,
) -> Augmented:
    rows = np.flatnonzero(runs.sources == source)
    old = runs.values[np.ix_(rows, study.settable(source))]
    grouping = Grouping()
    if seeded:
        _check_movable(runs)
        union = _seeded(arranger, old, added)
        log.warning("--method seeded has moved the old runs; use only the new sheet.")
    else:
        if any(factor.count == np.inf for factor in arranger.space.factors):  # so repeats are there on purpose
            first = np.sort(np.unique(old, axis=0, return_index=True)[1])
            rows, old = rows[first], old[first]
        new, grouping = grouped_design(arranger, added, blocks, plots, old)
        union = np.vstack([old, new])
    columns = zip(arranger.space.factors, union.T, strict=True)
    clashing = [f.name for f, column in columns if not (plots and f.hard_to_change) and not f.is_latin(column)]
    if clashing and not study.constraints:
        log.warning(
            f"The union cannot be Latin: in {listing(clashing)}, old runs share one of the {len(union)} new cells."
        )
    if runs.slices.any():
        log.warning("The new runs belong to no slice.")
    return Augmented(rows, old, moved=union[: len(old)], new=union[len(old) :], grouping=grouping)


def _check_movable(runs: Runs) -> None:
    begun = np.any([results.status != PENDING for results in runs.results.values()], axis=0)
    if begun.any() or runs.slices.any():
        cause = f"{runs.name(begun)} already have results" if begun.any() else "that would spoil their slices"
        raise InputError(f"--method seeded moves the old runs, but {cause}. Use --method optimal, which keeps them.")


def _seeded(arranger: Arranger, old: Array, added: int) -> Array:
    """OSLHD (Younus, §3.4): the old runs are rearranged too."""
    return arranger.arrange(replace(arranger.around(old, added), fixed=None), old)
