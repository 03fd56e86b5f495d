"""From a study's runs to a `Screen` of one response, with a note of whatever had to be assumed."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from designkit import capacity
from designkit.errors import counted, listing
from designkit.linear.screen import Screen
from designkit.linear.terms import MAIN, QUADRATIC, LinearModel, Term, has_contrasts
from designkit.modelling.kinds import as_recorded
from designkit.modelling.specs import TooFewResults
from designkit.modelling.training import Training
from designkit.numerics import Array
from designkit.points import TARGET
from designkit.study.factor import Factor
from designkit.study.formula_response import FormulaResponse
from designkit.study.groups import BLOCK, WHOLE_PLOT, group_number
from designkit.study.kinds import BINARY, NUMBER
from designkit.study.response import PENDING, Response
from designkit.study.runs import Runs
from designkit.study.study import Study

_FEWEST_RUNS = 3
_EXACT = 1e-7  # of the results' range: the noise of those that have none
_CONTRADICTED = 0.01  # the chance, under a stated noise, of replicates so far apart
_MOST_FOR_SQUARES = 40  # factors of a mixture whose second-order terms are examined
_WITHOUT_NOISE = (
    "These results have no noise, so go by the effects' sizes. The intervals and chances take the smaller effects, "
    "and what the terms leave unexplained, for noise."
)


@dataclass(frozen=True)
class Reading:
    response: Response
    screen: Screen
    places: list[str]
    notes: list[str]  # what the figures mean
    warnings: list[str]
    pending: int
    source: int  # of the runs: the one that answers are for, or until it has results the nearest to it
    is_exact: bool  # whether they are said to have no noise


def read_screen(study: Study, runs: Runs, response: Response) -> Reading:
    if isinstance(response, FormulaResponse):
        runs = replace(runs, results={response.name: response.results(runs.values, runs.results)})
    runs = replace(runs, groups=runs.groups | _undeclared_groups(runs))
    every = Training.of(runs, replace(response, inputs=()))
    if not isinstance(response, FormulaResponse):
        response = as_recorded(study, response, every)
    training = every[every.source == (source := int(min(every.source, default=TARGET)))]
    varied = [k for k, u in enumerate(study.space.encode(training.settings).T) if len(u) and np.ptp(u) > 1e-9]
    if len(training) < _FEWEST_RUNS or not varied:
        raise TooFewResults(
            f"{response.name} has {counted(len(training), 'result')}, and effects need at least {_FEWEST_RUNS}, at "
            f"more than one setting. Fill in the column '{response.columns()[0]}'."
        )
    remedy = "Use sensitivity, or a sheet with fewer of the runs."
    capacity.check(len(training), capacity.DENSE_RUNS, f"runs of {response.name} to fit", remedy)
    factors, points = zip(*(_as_tried(study.factors[k], training.settings[:, k]) for k in varied), strict=True)
    y = _values(response, training)
    screen = Screen(factors, np.column_stack(points), y, np.ones(len(y)), _least_noise(response, training, y))
    screen = replace(screen, groups=_groups(training), unfit=_unfit(study, screen))
    screen, warnings = _with_noise(screen, response, training)
    if training.side.any():
        warnings.append(
            f"Censored, and taken at the bound or the middle of the interval: "
            f"{listing([training.places[i] for i in np.flatnonzero(training.side)])}. So effects may be too small, and "
            "interactions false, and the intervals do not allow for it. `sensitivity` does."
        )
    own = runs.sources == source
    pending = int(np.sum(own & (runs.results[response.name].status == PENDING)))
    is_exact = bool((training.known_sd(response) == 0).all())
    is_exact |= isinstance(response, FormulaResponse) and all(
        each.noise == 0 for each in study.measured_for(response.name)
    )
    notes = _notes(study, response, screen, every) + [_WITHOUT_NOISE] * is_exact
    if study.sources and source != TARGET:
        notes.append(f"These are the effects in {study.sources[source].name}: {study.sources[0].name} has no results.")
    return Reading(response, screen, training.places, notes, warnings, pending, source, is_exact)


def _as_tried(factor: Factor, values: Array) -> tuple[Factor, Array]:
    """Without any unordered level that has no result, and its values on the unit cube."""
    if has_contrasts(factor):
        tried, index = np.unique(factor.index_of(values), return_inverse=True)
        if len(tried) < len(factor.levels):
            levels = tuple(str(factor.levels[k]) for k in tried)
            factor, values = replace(factor, levels=levels, low=0, high=len(levels) - 1, log=False), index
    return factor, factor.encode(values)


def _undeclared_groups(runs: Runs) -> dict[str, list[str]]:
    """Columns such as designs write, which the config need not name."""
    found = {header.casefold().replace(" ", "_"): cells for header, cells in runs.others.items()}
    found = {name: found[name] for name in (BLOCK, WHOLE_PLOT) if name in found and name not in runs.groups}
    if WHOLE_PLOT in found:  # a run without a number is in a plot of its own
        found[WHOLE_PLOT] = [cell or f"run {row}" for row, cell in enumerate(found[WHOLE_PLOT])]
    return found


def _groups(training: Training) -> dict[str, Array]:
    """Without those that are all one group, or have a group for each run."""
    numbers = {name: np.array([group_number(label) for label in labels]) for name, labels in training.groups.items()}
    counts = {name: len(np.unique(each)) for name, each in numbers.items()}
    return {name: numbers[name] for name in sorted(counts, key=counts.__getitem__) if 1 < counts[name] < len(training)}


def _values(response: Response, training: Training) -> Array:
    values = response.modelled(training.values).mean(axis=1)
    return np.where(np.isnan(training.upper), values, (values + response.modelled(training.upper)) / 2)


def _least_noise(response: Response, training: Training, y: Array) -> float:
    """Of one trial, for passes and counts. For numbers, that of rounding, if there are ties to show it."""
    exact = _EXACT * (float(np.ptp(y)) or abs(y[0]) or 1.0)
    if response.kind != NUMBER:
        mean = np.average(y, weights=training.trials_made)
        variance = mean * (1 - mean) if response.kind == BINARY else mean
        return max(math.sqrt(variance), exact)
    gaps = np.diff(np.unique(y))
    is_rounded = 0 < len(gaps) < len(y) / 2 and response.noise != 0 and not isinstance(response, FormulaResponse)
    if is_rounded and not response.log:
        step = next((10.0**-k for k in range(7) if np.allclose(y * 10**k, np.round(y * 10**k), 0, 1e-6)), 0.0)
        return max(step / math.sqrt(12), exact)
    return exact


def _with_noise(screen: Screen, response: Response, training: Training) -> tuple[Screen, list[str]]:
    if response.kind != NUMBER:
        return replace(screen, spread=training.trials_made**-0.5), []
    sd = training.known_sd(response)
    if response.has_many_outputs or not (sd > 0).any():
        return screen, []
    if not (sd > 0).all():
        return screen, ["Only some runs have a stated noise above 0, so it is estimated for all of them instead."]
    known = replace(screen, spread=sd, least_noise=screen.least_noise / sd.max(), is_known=True)
    alike = np.unique(np.column_stack([screen.settings, *screen.groups.values()]), axis=0, return_inverse=True)[
        1
    ].ravel()
    if freedom := len(screen) - alike.max() - 1:
        means = np.bincount(alike, screen.y / sd**2) / np.bincount(alike, sd**-2.0)
        scatter = np.sum(((screen.y - means[alike]) / sd) ** 2)
        if chdtrc(freedom, scatter) < _CONTRADICTED:
            times = math.sqrt(scatter / freedom)
            warning = f"Replicates differ by {times:.2g} times the stated noise, so the noise is estimated instead."
            return replace(known, is_known=False), [warning]
    return known, []


def _unfit(study: Study, screen: Screen) -> frozenset[Term]:
    if not study.space.is_mixture:
        return frozenset()
    kind = QUADRATIC if len(study.factors) <= _MOST_FOR_SQUARES else MAIN
    kept = {term.name for term in LinearModel.over(study.space, kind).terms}
    if not {factor.name for factor in screen.factors} - kept:
        return frozenset()
    return frozenset(term for term in screen.mains + screen.interactions + screen.squares if term.name not in kept)


def _notes(study: Study, response: Response, screen: Screen, every: Training) -> list[str]:
    slack = listing([term.name for term in screen.mains if term in screen.unfit])
    names = [factor.name for factor in screen.factors]
    fixed = listing([factor.name for factor in study.factors if factor.name not in names])
    partly = listing([factor.name for factor in screen.factors if factor not in study.factors])
    taken = [name for name in screen.groups if name not in study.groupings]
    notes = {
        f"Effects are on the natural log of {response.name}; the ratio is what they multiply it by.": response.log,
        "Effects are on the curve's mean over its times. `sensitivity` follows them in time.": response.times,
        "Effects are on the field's mean over its cells. `sensitivity --plots` maps them.": response.is_field,
        "Effects are on the share of passes; the intervals are approximate.": response.kind == BINARY,
        "Effects are on the mean count; the intervals are approximate.": response.kind not in (NUMBER, BINARY),
        "Only the runs of the better source are used.": every.two_sources and every.is_target.any(),
        f"In this mixture, each part's effect is that of raising it at the expense of {slack}.": slack,
        f"Not varied in these runs, and so not judged: {fixed}.": fixed,
        f"Judged only at those of its levels that have results: {partly}.": partly,
        f"The runs are grouped by the column {listing(taken)}. Other commands need that in the config.": taken,
    }
    return [note for note, holds in notes.items() if holds]
