"""generate-lhd."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from designkit import limits
from designkit.api.arguments import Data, StudyLike, as_study
from designkit.api.augmentation import augment_sheet
from designkit.designs import latin
from designkit.designs.arranger import Arranger
from designkit.designs.subset import deal
from designkit.errors import InputError, at_least, choice, listing
from designkit.files.output import check_distinct, guard, save
from designkit.files.storage import PathLike
from designkit.files.tables import Columns, deliver, encode, factor_columns, note_repeats, run_sheet, two_source_sheet
from designkit.messages import log
from designkit.numerics import Array
from designkit.options import AUGMENTATIONS, CRITERIA, EFFORTS, PLACEMENTS, SOURCES
from designkit.study.seeds import generator
from designkit.study.study import Study

if TYPE_CHECKING:
    from pandas import DataFrame


def generate_lhd(
    study: StudyLike,
    runs: int,
    *,
    method: str | None = None,
    effort: str = "normal",
    placement: str | None = None,
    slices: int | None = None,
    nested: int | None = None,
    augment: Data = None,
    source: str | None = None,
    candidates: PathLike | None = None,
    seed: int | None = None,
    sheet: str | None = None,
    output: PathLike | None = None,
    force: bool = False,
) -> "DataFrame":
    """A run sheet of `runs` settings, or the sheet `augment` with that many more.

    With `slices`, `candidates` names a file for every slice but the first, and the first alone is returned.
    """
    study = as_study(study, sheet)
    method = choice("--method", method or ("maximin" if augment is None else "optimal"), CRITERIA + AUGMENTATIONS)
    _check(study, runs, method, slices, nested, augment is not None, source, candidates)
    if placement and study.constraints:
        log.warning("--placement has no effect with constraints.")
    placement = choice("--placement", placement or ("random" if method == "random" else "center"), PLACEMENTS)
    if method == "random" and effort != "normal":
        log.warning("--effort has no effect with --method random.")
    check_distinct(output, candidates)
    for path in (output, candidates):
        guard(path, study, force)
    physical = SOURCES[choice("--source", source, [*SOURCES])] if source else False
    criterion = "reciprocal" if method in AUGMENTATIONS else method
    arranger = Arranger(
        study.space_for(physical), criterion, choice("--effort", effort, EFFORTS), placement, generator(seed, study)
    )
    if study.constraints:
        log.info("With constraints the runs are spread over the feasible region; they are not a Latin hypercube.")
    if augment is not None:
        return augment_sheet(study, augment, runs, arranger, method == "seeded", nested, source, output, force)
    if nested:
        return deliver(_nested(study, runs, nested, arranger), study, output, force)
    labels: Columns = []
    values = _sliced(runs, slices, arranger) if slices else arranger.fresh(runs)
    note_repeats(values)
    values = study.widen(values, physical)
    if slices and candidates is not None:
        rest = factor_columns(study, values[runs // slices :])
        save(
            candidates,
            encode([*rest, ("slice", _slice_numbers(runs, slices)[runs // slices :])], candidates, study),
            study,
            force,
        )
        values = values[: runs // slices]
    elif slices:
        labels.append(("slice", _slice_numbers(runs, slices)))
    if source or study.calibration.any():
        labels.append(("source", [source or "simulator"] * len(values)))
    return deliver(run_sheet(study, values, labels), study, output, force)


def _check(
    study: Study,
    runs: int,
    method: str,
    slices: int | None,
    nested: int | None,
    augmenting: bool,
    source: str | None,
    candidates: PathLike | None,
) -> None:
    at_least(runs, 1, "-n")
    limits.check(
        runs, limits.SHEET_ROWS if method == "random" else limits.OPTIMISED_RUNS, f"runs for --method {method}"
    )
    limits.check(
        runs * (len(study.factors) + sum(len(r.columns()) for r in study.responses)), limits.SHEET_CELLS, "cells"
    )
    if method in AUGMENTATIONS and not augmenting:
        raise InputError(f"--method {method} is for --augment. For a new design use one of: {listing(CRITERIA)}.")
    if method == "seeded" and (nested or study.constraints):
        raise InputError("--method seeded cannot keep a nested design or constraints. Use --method optimal.")
    if candidates is not None and (slices or 0) < 2:
        raise InputError("--candidates takes every slice but the first, so it needs --slices 2 or more.")
    if slices is not None:
        at_least(slices, 1, "--slices")
        if nested or augmenting:
            raise InputError("--slices cannot be used with --nested or --augment.")
        if runs % slices:
            nearest = [size for size in (runs // slices * slices, runs // slices * slices + slices) if size]
            raise InputError(
                f"{runs} runs do not split into {slices} equal slices. Nearest sizes that do: {listing(nearest)}."
            )
    if nested is not None:
        at_least(nested, 1, "--nested")
        if source:
            raise InputError("--nested makes runs of both sources, so it cannot be used with --source.")
        if nested > runs and not augmenting:
            raise InputError(
                f"--nested {nested} is more than the {runs} settings in all. Raise -n to {nested} or more."
            )


def _slice_numbers(runs: int, slices: int) -> list[int]:
    return [1 + row // (runs // slices) for row in range(runs)]


def _sliced(runs: int, slices: int, arranger: Arranger) -> Array:
    if not arranger.space.constraints:
        return arranger.arrange(latin.sliced(runs, arranger.dimension, slices, arranger.placement, arranger.rng))
    values = arranger.fresh(runs)
    return values[np.argsort(deal(arranger.space.encode(values), slices, arranger.space.nominal), kind="stable")]


def _nested(study: Study, runs: int, nested: int, arranger: Arranger) -> Columns:
    if study.constraints:
        small = arranger.fresh(nested)
        values = np.vstack([small, arranger.extend(small, runs - nested)]) if runs > nested else small
    else:
        layout = latin.nested(runs, nested, arranger.dimension, arranger.placement, arranger.rng)
        values = arranger.arrange(replace(layout, parts=None) if nested == runs else layout)
    note_repeats(values)
    return two_source_sheet(
        study, np.vstack([values, values[:nested]]), np.arange(runs + nested) >= runs, ("low", "high")
    )
