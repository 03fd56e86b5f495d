"""Settings to choose among: the user's own, or a spread of them."""

import numpy as np

from designkit.errors import InputError, counted
from designkit.files.sheets.cells import read_settings
from designkit.files.sheets.sheet import Sheet
from designkit.files.tables import Columns, settable_columns
from designkit.messages import log
from designkit.numerics import Array, blocks
from designkit.planning.criterion import Criterion
from designkit.planning.plan import Plan
from designkit.planning.search import SCORED_AT_ONCE
from designkit.points import TARGET

_SCORED_BY_DEFAULT = 1000


def read_candidates(plan: Plan, sheet: Sheet) -> Array:
    values = np.where(plan.study.settable(plan.source), read_settings(sheet), np.nan)
    if not len(values):
        raise InputError(f"{sheet.name} has no candidates in it.")
    if plan.source != TARGET and np.isnan(values[:, plan.study.calibration]).any():
        raise InputError(f"{sheet.name}: a candidate for a simulator run needs its calibration factors.")
    for k, factor in enumerate(plan.study.factors):
        inside = np.abs(factor.encode(values[:, k]) - 0.5) <= 0.5
        if factor.count < np.inf and inside.any():
            settable = factor.settable(values[inside, k])
            if not np.allclose(settable, values[inside, k], rtol=1e-12, atol=0):
                log.warning(f"{sheet.name}: {factor.name} is rounded to the nearest value that can be set.")
            values[inside, k] = settable
    if not plan.study.is_held(values).any():
        raise InputError(f"no candidate in {sheet.name} has the values that are held.")
    return values


def spread_candidates(plan: Plan, count: int) -> Array:
    space = plan.study.space_for(plan.source)
    return plan.study.widen(space.decode(space.sample(count, np.random.default_rng(plan.seed))), plan.source)


def feasible_candidates(plan: Plan, candidates: Array) -> Array:
    """A mixture whose digits were rounded is made to meet its total, unless it has been run as it is."""
    study = plan.study
    run = {tuple(row) for row in np.nan_to_num(np.where(study.measured, 0, plan.runs.values)).tolist()}
    candidates = np.where(study.measured, np.nan, candidates)
    outside = study.is_outside(candidates)
    rounded = np.flatnonzero(~outside & (study.space.violation(candidates) > 0))
    rounded = rounded[[tuple(row) not in run for row in np.nan_to_num(candidates[rounded]).tolist()]]
    candidates[rounded] = study.space.made_exact(candidates[rounded])
    outside[rounded] = study.space.violation(candidates[rounded]) > 0
    if adjusted := np.sum(~outside[rounded]):
        log.info(f"Adjusted in the last digit, to meet an equality exactly: {counted(adjusted, 'candidate')}.")
    if outside.any():
        log.warning(f"Outside the ranges or constraints, and so not proposed: {counted(outside.sum(), 'candidate')}.")
    return candidates[~outside]


def score_table(plan: Plan, criterion: Criterion, candidates: Array | None) -> Columns:
    values = spread_candidates(plan, _SCORED_BY_DEFAULT) if candidates is None else candidates
    points = plan.study.points(values, plan.source)
    scores = np.concatenate([criterion.value(points[rows]) for rows in blocks(len(points), 1, SCORED_AT_ONCE)])
    columns = [*settable_columns(plan.study, values, plan.source), ("criterion", scores.tolist())]
    region = plan.failing_region(criterion.names)
    return [*columns, ("p_fail", region.chance_of_failure(points).tolist())] if region else columns
