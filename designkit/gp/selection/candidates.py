"""The models that compete to explain one set of results. Many runs are approached through growing subsets."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from designkit.cores import on_all_cores
from designkit.gp import tuning
from designkit.gp.features.parameters import Bases, Spec, Structure
from designkit.gp.features.source_ratio import ALIKE, SCALED, Link
from designkit.gp.kernels import GAUSSIAN, MATERN52
from designkit.gp.observations import Observations, Sample
from designkit.gp.random_field import RandomField
from designkit.gp.selection import moves, search
from designkit.gp.selection.fitter import Candidate, Fitter
from designkit.gp.selection.plain import fit_plain
from designkit.messages import progress
from designkit.numerics import Array
from designkit.points import FEWEST_TARGET_RUNS


@dataclass(frozen=True)
class Effort:
    steps: int  # of Newton's method, for the search among flexible models
    passes: int
    members: int  # of the ensemble, at most
    carried: int  # models that go on from a subset of the runs to a larger one


EFFORTS = {
    "brief": Effort(steps=150, passes=1, members=3, carried=2),  # where there are many to fit
    "normal": Effort(steps=700, passes=2, members=6, carried=4),
    "thorough": Effort(steps=4000, passes=4, members=12, carried=8),
}
SCREENING_RUNS, REFIT_STEPS = 300, 20  # more runs than the first are approached through subsets
_FEWEST_RUNS = 8  # distinct ones, for a flexible model; with fewer there is nothing to learn its features from
_MANY_RUNS = 1000  # from here on fewer models are carried
_SEARCHED_AGAIN, _POLISHED = 750, 1500  # the largest subsets for each, in a frugal search
_REFITTED_RUNS = 3600  # models × runs at one size, in a frugal search
_PARALLEL_ENTRIES = 2e7  # runs² × processes that may be at work together, which takes about 2 GB
_STILL_IN_THE_RACE = 0.15  # log evidence per run by which a plain model may trail on a subset
_MANY_FACTORS, _KEPT_FACTORS, _COSTLY = 30, 25, 3e6  # the last is runs² × factors
_OTHER_UNITS = 0.1  # a source with less than this share of the pooled spread is not in the other's units


def effort_for(spec: Spec, sample: Sample) -> Effort | None:
    """None if the model is to be a plain one."""
    has_enough = np.sum(sample.standardised().side == 0) + spec.runs_left_out >= _FEWEST_RUNS
    return EFFORTS[spec.effort] if spec.effort != "quick" and has_enough else None


def room_for(runs: int) -> int:
    """How many fits of this size memory allows at once."""
    return int(_PARALLEL_ENTRIES / max(runs, 1) ** 2)


def find_candidates(
    spec: Spec, sample: Sample, effort: Effort | None, add_starts: Callable[[Fitter, Effort], None] | None = None
) -> list[Candidate]:
    """The fitted models, by falling evidence. `add_starts` may fit others before the search among flexible ones."""
    data = sample.standardised()
    order = mixed_order(data)
    if (
        spec.is_a_part and len(order) >= tuning.FEWEST_SEARCHED / 2
    ):  # its extremes were picked for being so, and would mislead
        extremes = data.row_of_run[[np.argmin(sample.y), np.argmax(sample.y)]]
        is_plentiful = np.bincount(data.points.source)[data.points.source[extremes]] > len(order) / 4
        order = order[~np.isin(order, extremes[is_plentiful])]
    is_frugal = searches_frugally(spec, data)
    sizes = [min(len(order), tuning.MOST_SEARCHED) if is_frugal and spec.effort != "thorough" else len(order)]
    while sizes[0] > max(SCREENING_RUNS, 5 * len(spec.nominal)):
        sizes.insert(0, max(sizes[0] * 2 // 5, SCREENING_RUNS * 2 // 3))
    noise = RandomField.over(data.points.settings, np.ones(len(spec.nominal))) if spec.varying_noise else None
    with progress(len(sizes) + 1, "Searching for a model") as bar:
        fitter = Fitter(spec, sample, np.sort(order[: sizes[0]]), Bases(noise=noise))
        _first_models(fitter, Fitter(spec, sample, np.sort(order[:_MANY_RUNS]), fitter.bases))
        bar.update()
        if effort is not None:
            relevance = np.sqrt(_relevance(fitter.ranked()[0]))  # the root, since it is only a first guess
            fitter.bases = Bases(RandomField.over(fitter.data(None).points.settings, relevance), noise)
            if add_starts:
                add_starts(fitter, effort)
            search.search(fitter, effort.steps, effort.passes)
        for size in sizes[1:]:
            bar.update()
            fitter = _grow(fitter, np.sort(order[:size]), effort, is_frugal)
    return fitter.ranked()


def searches_frugally(spec: Spec, data: Observations) -> bool:
    """Whether the runs are so many that effort goes into the choice of model on a subset, and not into polishing it.

    With bounds, groups or another source, the runs that decide a parameter may still be few.
    """
    is_simple = not (spec.two_sources or data.indirect.any() or data.points.groupings)
    return (spec.is_a_part or is_simple) and len(data) > _MANY_RUNS


def mixed_order(data: Observations) -> Array:
    """A fixed shuffle of the rows in which a scarce source comes early."""
    source = data.points.source
    return np.argsort(np.random.default_rng(0).random(len(data)) * np.bincount(source)[source])


def _first_models(fitter: Fitter, larger: Fitter) -> None:
    """Fit the plain models. With many factors, a radial kernel first screens out the least relevant."""
    spec, data, factors = fitter.spec, fitter.data(None), len(fitter.spec.nominal)
    base, scaled = Structure(MATERN52, noisy=spec.has_a_sensor(data)), Link(SCALED, spec.degree)
    if spec.may_link and spec.degree:
        base = replace(base, link=Link(ALIKE, spec.degree))
    if spec.may_link and data.points.is_target.sum() >= FEWEST_TARGET_RUNS and min(scaled.spreads(data)) < _OTHER_UNITS:
        base = replace(base, link=scaled)
    free = spec.kernel == "auto" and spec.lengthscales is None
    costly = factors > _MANY_FACTORS and len(larger) ** 2 * factors > _COSTLY
    if free and costly and (radial := larger.fit(replace(base, rank=0))):
        fitter.fit(radial.structure, radial)
        fitter.fit(replace(radial.structure, family=GAUSSIAN), radial)
        base = replace(base, ignored=tuple(sorted(np.argsort(-_relevance(radial))[_KEPT_FACTORS:].tolist())))
    fit_plain(fitter, base)
    if spec.two_sources:
        search.climb(fitter, fitter.ranked()[0], [moves.simulator_noise, moves.other_link], np.inf)
        leader = fitter.ranked()[0].structure
        if (better := replace(base, link=leader.link, noisy_simulator=leader.noisy_simulator)) != base:
            fit_plain(fitter, better)
    if base.noisy:
        search.climb(fitter, fitter.ranked()[0], [moves.less_noise], np.inf)


def _relevance(candidate: Candidate) -> Array:
    """Each factor's typical slope, over the greatest."""
    slopes = np.sqrt(np.mean(moves.mean_gradients(candidate) ** 2, axis=0)) + 1e-100
    return slopes / slopes.max()


def _grow(fitter: Fitter, rows: Array, effort: Effort | None, is_frugal: bool) -> Fitter:
    """A fitter on the larger subset `rows`, with the leading models refitted to it."""
    ranked, count = fitter.ranked(), 3 if effort is None else effort.carried
    racing = [each for each in ranked if ranked[0].log_evidence - each.log_evidence < _STILL_IN_THE_RACE * len(fitter)]
    count -= count // 3 if len(rows) >= _MANY_RUNS else 0
    carried = racing[:count] if effort is None else search.varied(ranked, count)
    larger = Fitter(fitter.spec, fitter.sample, rows, fitter.bases)
    is_costly = is_frugal and len(rows) > _MANY_RUNS
    steps = REFIT_STEPS if fitter.spec.effort != "quick" else 60
    if is_costly and fitter.spec.effort != "thorough":
        steps = round(REFIT_STEPS * min(_POLISHED / len(rows), 1) ** 0.75)
        larger.tolerance = tuning.GAIN_PER_RUN * len(rows)
        least = ranked[0].log_evidence - tuning.LAG_PER_RUN * len(fitter)
        carried = [each for each in carried if each.log_evidence >= least][: max(round(_REFITTED_RUNS / len(rows)), 1)]
    tasks = [
        partial(_refit, fitter.spec, fitter.sample, rows, fitter.bases, larger.tolerance, steps, each)
        for each in carried
    ]
    worth_workers = effort is not None or len(rows) > _MANY_RUNS
    for candidate in filter(None, on_all_cores(tasks, most_at_once=room_for(len(rows)) if worth_workers else 1)):
        larger.keep(candidate)
    if not larger.found:  # those that were carried could not be evaluated
        fit_plain(larger, replace(ranked[0].structure, rank=None))
    if effort is not None and is_frugal and len(rows) <= _SEARCHED_AGAIN:
        search.extend(larger)
    if effort is not None and not (is_costly and len(rows) > _POLISHED):
        search.polish(larger, widely=len(rows) < _MANY_RUNS)
    return larger


def _refit(
    spec: Spec, sample: Sample, rows: Array, bases: Bases, tolerance: float, steps: int, known: Candidate
) -> Candidate | None:
    fitter = Fitter(spec, sample, rows, bases)
    fitter.tolerance = tolerance
    return fitter.fit(known.structure, known, steps=steps)
