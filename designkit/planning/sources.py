"""Choosing each run's source as well as its setting: the one that is worth most for its cost."""

import contextlib
import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designkit.errors import InputError
from designkit.files.sheets.sheet import Sheet
from designkit.messages import each_message_once
from designkit.numerics import Array
from designkit.planning.candidates import read_candidates
from designkit.planning.choosing import NothingLeft, choose_batch
from designkit.planning.criteria import SPACE_FILLING
from designkit.planning.criterion import Criterion
from designkit.planning.plan import Plan
from designkit.points import FEWEST_TARGET_RUNS, TARGET
from designkit.study.costs import Allowance, Costs

# A cheap source repeats the last one's settings until they share this many, for at most this share of its cost.
_TRIAL_RUNS, _TRIAL_SHARE = 8, 0.1
_LOG_OF_SOME_USE = np.log(0.1)  # of the last run's worth for its cost: enough to spend money on that would be left over


class _Offer(NamedTuple):
    log_rate: float  # of its worth for its cost
    source: int
    values: Array  # (1, d)


def check_criterion(kind: type[Criterion]) -> None:
    if not kind.uses_the_model:
        raise InputError(
            "--source auto weighs what a run tells about the last source, so it is for imspe, icmse, contour and ei. "
            "maxpro and smmd only spread runs out: name their source."
        )


def open_sources(costs: Costs, left: Allowance) -> list[int]:
    """Those that the next run may be of. One run of the last source is kept in hand, to end on."""
    in_hand = [costs[TARGET]] if TARGET in costs else []
    return [k for k in sorted(costs) if left.covers(costs[k], *(in_hand if k != TARGET else []))]


@each_message_once()
def choose_by_cost(
    plan: Plan,
    criterion: Criterion,
    candidates: Sheet | None,
    count: int,
    replicates: bool,
    left: Allowance | None = None,
) -> tuple[Array, Array]:
    """The new runs' values, and their sources. There are fewer than `count` if no more can be paid for."""
    chosen: list[_Offer] = []
    plot: dict[int, float] = {}  # the hard-to-change settings of the batch's physical runs
    left = left or Allowance()
    while len(chosen) < count:
        plans = [
            replace(plan, source=k, study=plan.study.holding(plot) if plot and k == TARGET else plan.study)
            for k in open_sources(plan.costs, left)
        ]
        if (offer := _next_run(plans, criterion, candidates, replicates, left)) is None:
            break
        chosen.append(offer)
        _, source, values = offer
        if source == TARGET:
            plot = {k: values[0, k] for k in plan.study.hard_to_change}
        if len(chosen) < count:
            criterion = criterion.condition_on(plan.study.points(values, source))
        study = plan.study.holding({k: values[0, k] for k in plan.shared if not plan.study.calibration[k]})
        plan = replace(plan, study=study, runs=plan.runs.with_planned(values, source))
        left = left.after(plan.costs[source])
    if not chosen:
        raise NothingLeft(plan)
    return np.vstack([offer.values for offer in chosen]), np.array([offer.source for offer in chosen])


def _next_run(
    plans: list[Plan], criterion: Criterion, candidates: Sheet | None, replicates: bool, left: Allowance
) -> _Offer | None:
    """There is a plan for each source that is open."""
    offers = []
    for plan in plans:
        listed = read_candidates(plan, candidates) if candidates else None
        with contextlib.suppress(NothingLeft):
            if _is_on_trial(plan, criterion):
                offers.append(_Offer(np.inf, plan.source, _trial(plan, listed)))
            elif _can_be_judged(plan, criterion):
                values = choose_batch(plan, _for_search(criterion, plan.source), listed, 1, replicates)
                offers.append(_Offer(_log_rate(plan, criterion, values), plan.source, values))
        if offers and offers[-1].log_rate == np.inf:
            return offers[-1]
    best = max(offers, key=lambda offer: offer.log_rate, default=None)
    if best and best.source == TARGET and criterion.measures_gain and not left.covers(*[plans[0].costs[TARGET]] * 2):
        useful = [each for each in offers[1:] if each.log_rate > best.log_rate + _LOG_OF_SOME_USE]
        return max(useful, key=lambda offer: offer.log_rate, default=best)
    return best


def _for_search(criterion: Criterion, source: int) -> Criterion:
    """A cheaper source only shows the way, so a setting near its best does as well, and the search is briefer."""
    if source != TARGET:
        criterion = copy.copy(criterion)
        criterion.needs_precision = criterion.has_ridges = False
    return criterion


def _log_rate(plan: Plan, criterion: Criterion, values: Array) -> float:
    if criterion.model is None:  # there is none yet, so the cheapest source starts
        return -np.log(plan.costs[plan.source])
    if plan.source == TARGET and np.sum(plan.runs.is_target & ~plan.failed()) < FEWEST_TARGET_RUNS:
        return np.inf
    score = criterion.score(plan.study.points(values, plan.source))
    return float(criterion.log_worth(score)[0] - np.log(plan.costs[plan.source]))


def _is_trusted(plan: Plan, criterion: Criterion) -> bool:
    """A physical source and its simulator are taken to be alike until runs of both say otherwise."""
    return not plan.study.sources and criterion.measures_gain


def _can_be_judged(plan: Plan, criterion: Criterion) -> bool:
    """A model knows nothing of a source that has no results."""
    if criterion.model is None or plan.source == TARGET or _is_trusted(plan, criterion):
        return True
    return any((fit.training.source == plan.source).any() for fit in criterion.model.fits.values())


def _is_on_trial(plan: Plan, criterion: Criterion) -> bool:
    """Whether the source has had too few runs to show what it tells. Set aside by chance, it would get no more."""
    if criterion.model is None or plan.source == TARGET or _is_trusted(plan, criterion):
        return False
    own, last = int(np.sum(plan.of_source)), int(np.sum(plan.runs.is_target))
    spare = _TRIAL_SHARE * last * plan.costs.get(TARGET, 0) / plan.costs[plan.source]
    return own < FEWEST_TARGET_RUNS or own + 1 <= min(_TRIAL_RUNS, last, spare)


def _trial(plan: Plan, listed: Array | None) -> Array:
    """A setting of the last source's if one is free, since such pairs show best how two sources differ."""
    study, filling = plan.study, SPACE_FILLING.build(replace(plan, runs=plan.runs.only(plan.of_source)))
    paired = study.allowed(plan.runs.values[plan.runs.is_target & ~plan.failed()])
    paired = paired if listed is None else listed[study.is_among(listed, paired)]
    if len(paired) and not study.calibration.any():
        with contextlib.suppress(NothingLeft):
            return choose_batch(plan, filling, paired, 1, replicates=False)
    return choose_batch(plan, filling, listed, 1, replicates=False)
