"""sliced-u and anls: the designs that are made from orthogonal arrays."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from designkit.api.arguments import StudyLike, as_study
from designkit.designs import anls as lattice
from designkit.designs import sliced_u as slicing
from designkit.designs.arranger import Arranger
from designkit.designs.arrays.orthogonal import orthogonal_array, relabel, verify
from designkit.errors import InputError, at_least, choice, listing
from designkit.files.arrays import read_array
from designkit.files.output import guard
from designkit.files.storage import PathLike
from designkit.files.tables import Columns, deliver, note_repeats, run_sheet, two_source_sheet
from designkit.messages import log
from designkit.numerics import Array
from designkit.options import EFFORTS, PLACEMENTS
from designkit.study.seeds import generator
from designkit.study.study import Study

if TYPE_CHECKING:
    from pandas import DataFrame


def sliced_u(
    study: StudyLike,
    slices: int | None = None,
    runs: int | None = None,
    *,
    strength: int = 2,
    oa: PathLike | None = None,
    optimize: bool = False,
    effort: str = "normal",
    placement: str | None = None,
    seed: int | None = None,
    output: PathLike | None = None,
    force: bool = False,
) -> "DataFrame":
    """A sliced U design of `runs` in all, or the smallest that exists, from a built array or the file `oa`."""
    study = _unconstrained(study, "sliced-u", "--slices")
    guard(output, study, force)
    placement = choice("--placement", placement or ("center" if optimize else "random"), PLACEMENTS)
    choice("--strength", str(strength), ("2", "3"))
    d, rng = len(study.factors), generator(seed, study)
    if oa is not None:
        array = _supplied(oa, d + strength - 1, strength, slices, runs)
    elif slices is None:
        raise InputError("give the number of slices with --slices, or an array with --oa.")
    else:
        at_least(slices, 2, "--slices")
        at_least(1 if runs is None else runs, 1, "-n")
        array = orthogonal_array(runs, slices, d + strength - 1, strength, rng)
    layout, parts = slicing.sliced_u(array, d, strength, placement, rng)
    log.info(f"{len(array)} runs in {parts.max() + 1} slices, from an orthogonal array of strength {strength}.")
    arranger = Arranger(
        study.space, "maximin" if optimize else "random", choice("--effort", effort, EFFORTS), placement, rng
    )
    values = arranger.arrange(layout)
    note_repeats(values)
    labels: Columns = [
        (name, (column + 1).tolist()) for name, column in zip(("slice", "subslice"), parts.T, strict=False)
    ]
    if study.calibration.any():
        labels.append(("source", ["simulator"] * len(values)))
    return deliver(run_sheet(study, values, labels), study, output, force)


def _unconstrained(study: StudyLike, command: str, alternative: str) -> Study:
    study = as_study(study)
    if study.constraints:
        raise InputError(
            f"{command} fills every cell of a grid, so it cannot keep constraints. Use generate-lhd {alternative}."
        )
    return study


def _supplied(path: PathLike, columns: int, strength: int, slices: int | None, runs: int | None) -> Array:
    """The array's columns that have as many symbols as there are slices."""
    array = relabel(read_array(path))
    verify(array, 2, str(path))
    levels = array.max(axis=0) + 1
    s = slices or int(np.bincount(levels).argmax())
    if s < 2 or np.sum(levels == s) < columns:
        raise InputError(
            f"{path} needs {columns} columns of {max(s, 2)} symbols (one per factor, and {strength - 1} to slice by), "
            f"but its columns have {listing(levels.tolist(), 20)} symbols."
        )
    if runs not in (None, len(array)):
        raise InputError(f"{path} has {len(array)} rows, so -n must be {len(array)} or be left out.")
    if strength == 3:
        verify(array[:, levels == s], strength, str(path))
    return array[:, levels == s]


def anls(
    study: StudyLike,
    levels: Sequence[int] | None = None,
    nested_levels: Sequence[int] | None = None,
    *,
    procedure: int = 1,
    oa: PathLike | None = None,
    nested_runs: int | None = None,
    placement: str = "random",
    seed: int | None = None,
    output: PathLike | None = None,
    force: bool = False,
) -> "DataFrame":
    """An asymmetric nested lattice sample: a low row for every setting, then a high row for the nested ones."""
    study = _unconstrained(study, "anls", "--nested")
    guard(output, study, force)
    choice("--procedure", str(procedure), ("1", "2"))
    d = len(study.factors)
    levels, nested_levels = _per_factor(levels, d, "--levels"), _per_factor(nested_levels, d, "--nested-levels")
    if oa is not None and nested_runs is not None:
        array = _supplied_nested(oa, nested_runs, d, levels, nested_levels)
    elif oa is None and nested_runs is None and levels and nested_levels:
        array, nested_runs = lattice.nested_array(levels, nested_levels)
    else:
        raise InputError("give --levels with --nested-levels, or else --oa with --nested-runs.")
    points = lattice.anls(
        array, nested_runs, procedure, choice("--placement", placement, PLACEMENTS), generator(seed, study)
    )
    values = np.column_stack([factor.draw(u) for factor, u in zip(study.factors, points.T, strict=True)])
    log.info(f"{len(values)} low-fidelity runs, {nested_runs} of them also at high fidelity.")
    note_repeats(values)
    physical = np.arange(len(values) + nested_runs) >= len(values)
    return deliver(
        two_source_sheet(study, np.vstack([values, values[:nested_runs]]), physical, ("low", "high")),
        study,
        output,
        force,
    )


def _per_factor(counts: Sequence[int] | None, d: int, option: str) -> list[int]:
    counts = list(counts or [])
    if len(counts) not in (0, 1, d):
        raise InputError(f"{option} needs one number, or one for each of the {d} factors, not {len(counts)}.")
    return counts * d if len(counts) == 1 else counts


def _supplied_nested(path: PathLike, nested_runs: int, d: int, levels: list[int], nested_levels: list[int]) -> Array:
    array = read_array(path)
    if array.shape[1] < d:
        raise InputError(f"{path} has {array.shape[1]} columns, but the study has {d} factors.")
    if not 1 <= nested_runs <= len(array):
        raise InputError(f"--nested-runs must be from 1 to {len(array)}, the number of rows in {path}.")
    array = array[:, :d]
    for option, given, rows in (("--levels", levels, array), ("--nested-levels", nested_levels, array[:nested_runs])):
        if given and given != (found := [len(np.unique(column)) for column in rows.T]):
            raise InputError(f"{option} does not match {path}, which has {listing(found, 20)}.")
    return array
