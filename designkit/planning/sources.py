"""Choosing each run's source as well as its setting: the one that lowers the variance most for its cost."""

import contextlib
from dataclasses import replace

import numpy as np

from designkit.errors import InputError
from designkit.files.sheets.sheet import Sheet
from designkit.messages import log
from designkit.numerics import Array
from designkit.planning.candidates import read_candidates
from designkit.planning.choosing import NothingLeft, choose_batch
from designkit.planning.criterion import Criterion
from designkit.planning.plan import Plan
from designkit.points import FEWEST_TARGET_RUNS, SIMULATOR, TARGET

AUTO = "auto"


def check_cost(kind: type[Criterion], source: str | None, cost: float | None) -> None:
    if (source == AUTO) != (cost is not None):
        raise InputError(
            "--source auto and --cost go together; the second is a physical run's cost over a simulator run's."
        )
    if cost is not None and not 0 < cost < np.inf:
        raise InputError("--cost must be greater than 0.")
    if source == AUTO and not kind.measures_gain:
        raise InputError("--source auto weighs what a run teaches, so it is for imspe, icmse and contour.")


def choose_by_cost(
    plan: Plan, criterion: Criterion, candidates: Sheet | None, count: int, replicates: bool, cost: float
) -> tuple[Array, Array]:
    """The new runs' values, and their sources."""
    chosen: list[tuple[Array, int]] = []
    plot: dict[int, float] = {}  # the hard-to-change settings of the batch's physical runs
    for _ in range(count):
        offers = []
        for source in (TARGET, SIMULATOR):
            own = replace(
                plan, source=source, study=plan.study.holding(plot) if plot and source == TARGET else plan.study
            )
            with contextlib.suppress(NothingLeft):
                values = choose_batch(
                    own, criterion, read_candidates(own, candidates) if candidates else None, 1, replicates
                )
                offers.append((_worth(own, criterion, values, cost), source, values))
        if not offers:
            break
        _, source, values = max(offers, key=lambda offer: offer[0])
        chosen.append((values[0], source))
        if source == TARGET:
            plot = {k: values[0, k] for k in plan.study.hard_to_change}
        criterion = criterion.condition_on(plan.study.points(values, source))
        study = plan.study.holding({k: values[0, k] for k in plan.shared if not plan.study.calibration[k]})
        plan = replace(plan, study=study, runs=plan.runs.with_planned(values, source))
    if not chosen:
        raise NothingLeft(plan)
    sources = np.array([source for _, source in chosen])
    spent, names = np.where(sources == TARGET, cost, 1).sum(), plan.runs.source_names
    counts = " and ".join(f"{np.sum(sources == source)} {name}" for source, name in enumerate(names))
    log.info(f"{counts}, at a cost of {spent:g}.")
    return np.array([values for values, _ in chosen]), sources


def _worth(plan: Plan, criterion: Criterion, values: Array, cost: float) -> float:
    cost = cost if plan.source == TARGET else 1.0
    if not criterion.measures_gain:  # there is no model yet, so the cheaper source starts
        return -cost
    if plan.source == TARGET and np.sum(plan.runs.is_target & ~plan.failed()) < FEWEST_TARGET_RUNS:
        return np.inf
    return -float(criterion.score(plan.study.points(values, plan.source))[0]) / cost
