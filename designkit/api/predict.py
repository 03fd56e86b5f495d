"""predict."""

import math
from typing import TYPE_CHECKING

import numpy as np

from designkit import limits
from designkit.api.arguments import Data, StudyLike, as_list, open_sheets
from designkit.api.fit_gp import ModelLike, current_model, resolve
from designkit.cores import one_thread
from designkit.errors import InputError, at_least, choice, counted
from designkit.files.output import guard
from designkit.files.sheets.cells import read_settings
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.sheet import open_sheet
from designkit.files.storage import PathLike
from designkit.files.tables import Columns, copied_columns, deliver, factor_columns
from designkit.messages import log
from designkit.modelling.model import Fit
from designkit.numerics import Array, cartesian
from designkit.options import SOURCES
from designkit.study.study import Study

if TYPE_CHECKING:
    from pandas import DataFrame


@one_thread()
def predict(
    model: ModelLike | None,
    at: Data = None,
    *,
    grid: int | None = None,
    study: StudyLike | None = None,
    data: Data = None,
    response: str | None = None,
    source: str = "physical",
    seed: int | None = None,
    sheet: str | None = None,
    output: PathLike | None = None,
    force: bool = False,
) -> "DataFrame":
    """The rows of `at`, or a `grid` of that many values per factor, with each response's mean, sd and 95% interval."""
    if (at is None) == (grid is None):
        raise InputError("give either --at FILE or --grid N.")
    study, model = resolve(study, model, sheet)
    guard(output, study, force)
    physical = SOURCES[choice("--source", source, [*SOURCES])]
    model = current_model(study, load_runs(open_sheets(data, study)) if as_list(data) else None, model, response, seed)
    if not physical and not all(fit.training.two_sources for fit in model.fits.values()):
        raise InputError("--source simulator needs a model of two sources.")
    if grid is None:
        given = open_sheet(at, study)
        values, columns = read_settings(given), copied_columns(given)
    else:
        values = _grid(study, grid, physical)
        columns = [
            column for column, used in zip(factor_columns(study, values), study.settable(physical), strict=True) if used
        ]
    if not physical and np.isnan(values).any():
        raise InputError("to predict the simulator, every row needs its calibration factors.")
    limits.check(
        len(values) * sum(4 * len(f.response.columns()) for f in model.fits.values()),
        limits.SHEET_CELLS,
        "cells to predict",
    )
    points = study.points(values, physical)
    outside = (np.abs(points[:, :-1][:, study.settable(physical)] - 0.5) > 0.5 + 1e-6).any(axis=1)
    if (outside := outside | (study.space.violation(values) > 0)).any():
        log.warning(
            f"Outside the factors' ranges or constraints, and so extrapolated: {counted(outside.sum(), 'row')}."
        )
    added = [column for fit in model.fits.values() for column in _predictions(fit, points, physical)]
    taken = {name for name, _ in added}
    return deliver(
        [*((f"{name}_given" if name in taken else name, cells) for name, cells in columns), *added],
        study,
        output,
        force,
    )


def _grid(study: Study, size: int, physical: bool) -> Array:
    """Every level of a factor that has levels, and only feasible settings."""
    at_least(size, 1, "--grid")
    space = study.space_for(physical)
    limits.check(
        math.prod(f.count if f.levels else min(size, f.count) for f in space.factors), limits.SHEET_ROWS, "grid points"
    )
    u = np.linspace(0, 1, min(size, limits.SHEET_ROWS)) if size > 1 else np.array([0.5])
    values = cartesian([f.value_at(np.arange(f.count)) if f.levels else np.unique(f.decode(u)) for f in space.factors])
    if space.is_mixture:
        values = np.unique(space.complete(values), axis=0)
    if not (feasible := space.violation(values) == 0).any():
        raise InputError("no point of this grid meets the constraints. Use a finer --grid.")
    return study.widen(values[feasible], physical)


def _predictions(fit: Fit, points: Array, physical: bool) -> Columns:
    mean, variance = fit.surrogate.predict(points) if len(points) else np.zeros((2, 0, len(fit.response.columns())))
    parts = fit.summarise(mean, variance)
    if physical and fit.is_censored:
        parts["p_censored"] = fit.censoring_chance(mean, variance)
    if physical and fit.training.two_sources:
        bias, bias_variance = fit.surrogate.discrepancy(points)
        parts |= {"discrepancy": bias, "discrepancy_sd": np.sqrt(bias_variance)}
    stems = enumerate(fit.response.columns(fit.response.name))
    return [(f"{stem}_{suffix}", part[:, time].tolist()) for time, stem in stems for suffix, part in parts.items()]
