"""Choosing a batch of runs, one at a time, each counting those before it as planned."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from designkit.errors import InputError, counted
from designkit.messages import log, progress
from designkit.modelling.failures import FailingRegion
from designkit.modelling.fitting import TooFewResults
from designkit.modelling.model import Model
from designkit.numerics import Array, squared_distances
from designkit.planning.avoiding import avoiding
from designkit.planning.candidates import feasible_candidates, spread_candidates
from designkit.planning.criteria import SPACE_FILLING
from designkit.planning.criterion import Criterion
from designkit.planning.plan import Plan
from designkit.planning.scorer import Scorer
from designkit.planning.search import CLEAR_OF_FAILURE, SCORED_IN_FULL, Search
from designkit.planning.unmeasured import over_measured
from designkit.points import TARGET, Points

_SAME, _HAIR = 1e-9, 0.005  # distances on the unit cube
_CANDIDATES_PER_RUN_AND_FACTOR, _FEWEST_RUNS_CATERED_FOR = 5, 20  # Wang's advice, for a criterion that does not polish
_SHARED_TRIALS = 4


class NothingLeft(InputError):
    """Every setting that could be proposed has been run, or is planned."""

    def __init__(self, plan: Plan) -> None:
        remedy = _pending_as_the_cause(plan) or " Add candidates, or allow repeats with --replicates."
        super().__init__(f"no untried settings remain.{remedy}")


def _pending_as_the_cause(plan: Plan) -> str:
    if not (count := int(np.sum(plan.unstarted() & plan.of_source))):
        return ""
    return (
        f" The sheet has {counted(count, 'pending row')}, and those count as planned. "
        "To choose among them, use --among-pending; to allow repeats, --replicates."
    )


def build_or_fill_space(kind: type[Criterion], plan: Plan) -> Criterion:
    try:
        return over_measured(kind.build(plan), plan)
    except TooFewResults as problem:
        log.warning(f"{problem} Until then, runs are chosen to fill the space, as by maxpro.")
        return over_measured(SPACE_FILLING.build(plan), plan)


def choose_batch(
    plan: Plan, criterion: Criterion, candidates: Array | None, count: int, replicates: bool, once: bool = False
) -> Array:
    """The new runs' values, from the `candidates` if there are any.

    With `once` each of those may be chosen once, even if it repeats a run or another candidate.
    """
    if not plan.study.space_for(plan.source).factors:
        raise InputError("with no control factor a physical run has nothing to choose. Add a row with its results.")
    if candidates is not None:
        candidates = feasible_candidates(plan, candidates)
    if region := plan.failing_region(criterion.names):
        log.info("The failed runs seem to mark a region, so new runs keep away from it.")
    replicates |= once
    choose = partial(_choose, criterion, region, candidates, count, replicates, once)
    batch = choose(plan)
    if plan.shared and len(batch.values) > 1:
        trials = _to_share(plan, batch.values) + _best_stocked(plan, candidates, replicates)
        batches = [choose(replace(plan, study=plan.study.holding(held))) for held in trials]
        batch = max(batches, key=lambda each: (len(each.values), each.log_worth))
    if not len(batch.values):
        raise NothingLeft(plan)
    if len(batch.values) < count:
        found = counted(len(batch.values), "untried setting")
        log.warning(f"Only {found} could be proposed; none remain after that.{_pending_as_the_cause(plan)}")
    return batch.values


class _Batch(NamedTuple):
    values: Array
    log_worth: float  # only where factors are shared


def _to_share(plan: Plan, free: Array) -> list[dict[int, float]]:
    """Values to try a whole batch with: those of the first runs of a free one, and of its middling run."""
    if unknown := [plan.study.factors[k].name for k in plan.shared if np.isnan(free[0, k])]:
        raise InputError(f"{unknown[0]} is a calibration factor, so only simulator runs can share it.")
    shared, points = free[:, plan.shared], plan.study.points(free).settings[:, plan.shared]
    middling = np.argmin(squared_distances(points, points, plan.study.space.nominal[plan.shared]).sum(axis=1))
    distinct = list(dict.fromkeys(map(tuple, shared[np.r_[0, middling, : len(free)]].tolist())))
    return [dict(zip(plan.shared, values, strict=True)) for values in distinct[:_SHARED_TRIALS]]


def _best_stocked(plan: Plan, candidates: Array | None, replicates: bool) -> list[dict[int, float]]:
    """The shared values with the most untried settings, where those are listed, in case the others have too few."""
    study = plan.study
    if candidates is None:
        every = study.space_for(plan.source).every_setting(SCORED_IN_FULL)
        candidates = plan.runs.values[:0] if every is None else study.widen(every, plan.source)
    untried = replicates | ~study.is_among(candidates, _as_set(plan)[plan.of_source])
    stock = Counter(tuple(row[plan.shared]) for row in candidates[study.is_held(candidates) & untried])
    return [dict(zip(plan.shared, values, strict=True)) for values, _ in stock.most_common(2)]


def _as_set(plan: Plan) -> Array:
    return np.where(plan.study.measured, np.nan, plan.runs.values)


def _choose(
    criterion: Criterion,
    region: FailingRegion | None,
    candidates: Array | None,
    count: int,
    replicates: bool,
    once: bool,
    plan: Plan,
) -> _Batch:
    study, space = plan.study, plan.study.space_for(plan.source)
    free = len(study.factors) - len({*study.held, *np.flatnonzero(study.measured)})
    sizes = len(study.points(_as_set(plan), plan.runs.sources).distinct_rows()) + count, max(free, 1)
    every = space.every_setting(SCORED_IN_FULL) if candidates is None else None
    listed = candidates is not None or every is not None
    clearance, apart = (
        (_SAME, _SAME) if listed else (criterion.clearance(*sizes), Criterion.clearance(criterion, *sizes))
    )
    if candidates is not None:
        candidates = candidates[study.is_held(candidates)]
    elif criterion.has_ridges and every is not None:
        candidates = study.widen(every, plan.source)
    elif not criterion.polishes:
        wanted = _CANDIDATES_PER_RUN_AND_FACTOR * len(space.factors) * max(_FEWEST_RUNS_CATERED_FOR, 2 * count)
        candidates = spread_candidates(plan, wanted + len(plan.runs))
    search = _search(plan, replicates, clearance, clearance if listed else max(clearance, CLEAR_OF_FAILURE))
    chosen, log_worth = np.zeros((0, len(study.factors))), -np.inf
    with progress(count, "Choosing") as bar:
        while (
            len(chosen) < count and (values := _best(plan, search, avoiding(criterion, region), candidates)) is not None
        ):
            chosen, point = np.vstack([chosen, values]), study.points(values[None], plan.source)
            if plan.shared:
                log_worth = np.logaddexp(log_worth, criterion.log_worth(criterion.score(point))[0])
            if once and candidates is not None:
                same = ((candidates == values) | np.isnan(values)).all(axis=1)
                candidates = np.delete(candidates, np.argmax(same), axis=0)
            if not replicates:
                search.take(space.encode(values[None, study.settable(plan.source)]), max(clearance, apart))
            if len(chosen) < count:
                criterion = criterion.condition_on(point)
            bar.update()
    return _Batch(chosen, log_worth)


def _search(plan: Plan, replicates: bool, clearance: float, clear_of_failure: float) -> Search:
    study, space, failed = plan.study, plan.study.space_for(plan.source), plan.failed()
    taken = plan.of_source
    if replicates:
        taken &= failed
    return Search(
        space,
        lambda settings: Points.of(study.widen(settings, plan.source), plan.source),
        space.encode(plan.runs.values[taken][:, study.settable(plan.source)]),
        np.where(failed[taken], clear_of_failure, clearance),
        np.random.default_rng([plan.seed, len(plan.runs)]),
        hair=min(_HAIR, clearance if clearance > _SAME else 0),
    )


def _best(plan: Plan, search: Search, criterion: Scorer, candidates: Array | None) -> Array | None:
    study, space = plan.study, plan.study.space_for(plan.source)
    if candidates is not None:
        if not len(candidates):
            return None
        index = search.among(criterion, space.encode(candidates[:, study.settable(plan.source)]))
        return None if index is None else candidates[index]
    setting = search.anywhere(criterion)
    return None if setting is None else study.widen(space.decode(setting[None]), plan.source)[0]


def censoring_chances(model: Model, values: Array, sources: Array) -> dict[str, list[float]]:
    """Of each new run, by response. A simulator's is never censored."""
    chances = {}
    for name, fit in model.fits.items():
        if fit.is_censored:
            chances[name] = (
                (sources == TARGET) * fit.censoring_chance(fit.surrogate.predict(model.study.points(values)))[:, 0]
            ).tolist()
            log.info(f"Chance that {name} is censored, by new run: {', '.join(f'{p:.0%}' for p in chances[name])}.")
    return chances
