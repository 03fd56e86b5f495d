"""Choosing a batch of runs, one at a time, each counting those before it as planned."""

import numpy as np

from designkit.errors import InputError, counted
from designkit.messages import log, progress
from designkit.modelling.fitting import TooFewResults
from designkit.modelling.model import Model
from designkit.numerics import Array
from designkit.planning.candidates import feasible_candidates, spread_candidates
from designkit.planning.criteria import SPACE_FILLING
from designkit.planning.criterion import Criterion
from designkit.planning.plan import Plan
from designkit.planning.search import Search
from designkit.points import Points

_SAME, _HAIR, _CLEAR_OF_FAILURE = 1e-9, 0.005, 0.02  # distances on the unit cube
_CANDIDATES_PER_RUN_AND_FACTOR, _FEWEST_RUNS_CATERED_FOR = 5, 20  # Wang's advice, for a criterion that does not polish


class NothingLeft(InputError):
    """Every setting that could be proposed has been run."""


def build_or_fill_space(kind: type[Criterion], plan: Plan) -> Criterion:
    try:
        return kind.build(plan)
    except TooFewResults as problem:
        log.warning(f"{problem} Until then, runs are chosen to fill the space, as by maxpro.")
        return SPACE_FILLING.build(plan)


def choose_batch(plan: Plan, criterion: Criterion, candidates: Array | None, count: int, replicates: bool) -> Array:
    """The new runs' values, from the `candidates` if there are any."""
    study, space = plan.study, plan.study.space_for(plan.physical)
    if not space.factors:
        raise InputError("with no control factor a physical run has nothing to choose. Add a row with its results.")
    listed = candidates is not None or all(factor.count < np.inf for factor in space.factors)
    clearance = _SAME if listed else criterion.clearance(len(plan.runs) + count, len(study.factors))
    if candidates is not None:
        candidates = feasible_candidates(plan, candidates)
    elif not criterion.polishes:
        wanted = _CANDIDATES_PER_RUN_AND_FACTOR * len(space.factors) * max(_FEWEST_RUNS_CATERED_FOR, 2 * count)
        candidates = spread_candidates(plan, wanted + len(plan.runs))
    search = _search(plan, replicates, clearance, clearance if listed else max(clearance, _CLEAR_OF_FAILURE))
    apart = _SAME if listed else Criterion.clearance(criterion, len(plan.runs) + count, len(study.factors))
    chosen: list[Array] = []
    with progress(count, "Choosing") as bar:
        while len(chosen) < count and (values := _best(plan, search, criterion, candidates)) is not None:
            chosen.append(values)
            if not replicates:
                search.take(space.encode(values[None, study.settable(plan.physical)]), max(clearance, apart))
            if len(chosen) < count:
                criterion = criterion.after(study.points(values[None], plan.physical))
            bar.update()
    if not chosen:
        raise NothingLeft("no untried settings remain. Add candidates, or allow repeats with --replicates.")
    if len(chosen) < count:
        log.warning(f"Only {counted(len(chosen), 'untried setting')} could be proposed; none remain after that.")
    return np.array(chosen)


def _search(plan: Plan, replicates: bool, clearance: float, clear_of_failure: float) -> Search:
    study, space, failed = plan.study, plan.study.space_for(plan.physical), plan.failed()
    taken = plan.runs.is_physical == plan.physical
    if replicates:
        taken &= failed
    return Search(
        space,
        lambda settings: Points.of(study.widen(settings, plan.physical), plan.physical),
        space.encode(plan.runs.values[taken][:, study.settable(plan.physical)]),
        np.where(failed[taken], clear_of_failure, clearance),
        np.random.default_rng([plan.seed, len(plan.runs)]),
        hair=min(_HAIR, clearance if clearance > _SAME else 0),
    )


def _best(plan: Plan, search: Search, criterion: Criterion, candidates: Array | None) -> Array | None:
    study, space = plan.study, plan.study.space_for(plan.physical)
    if candidates is not None:
        index = search.among(criterion, space.encode(candidates[:, study.settable(plan.physical)]))
        return None if index is None else candidates[index]
    setting = search.anywhere(criterion)
    return None if setting is None else study.widen(space.decode(setting[None]), plan.physical)[0]


def censoring_chances(model: Model, values: Array, physical: Array) -> dict[str, list[float]]:
    """Of each new run, by response. A simulator's is never censored."""
    chances = {}
    for name, fit in model.fits.items():
        if fit.is_censored:
            chances[name] = (
                physical * fit.censoring_chance(fit.surrogate.predict(model.study.points(values)))[:, 0]
            ).tolist()
            log.info(f"Chance that {name} is censored, by new run: {', '.join(f'{p:.0%}' for p in chances[name])}.")
    return chances
