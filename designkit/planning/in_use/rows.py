"""`predict` for rows whose factors vary: one that leaves a random or measured factor empty is averaged over it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from designkit.diagnostics.field_propagation import field_distribution
from designkit.errors import counted, listing
from designkit.messages import log
from designkit.modelling.failures import FailingRegion
from designkit.modelling.model import Fit, Model
from designkit.modelling.predictions import Columns, check_rows, model_columns
from designkit.numerics import Array, blocks
from designkit.objectives.objectives import Objectives
from designkit.objectives.tails import Sample
from designkit.planning.in_use.conditions import Conditions
from designkit.planning.in_use.objectives import ObjectivesInUse
from designkit.planning.in_use.summary import by_column, summary_in_use
from designkit.points import TARGET
from designkit.study.problem import constrained_responses
from designkit.study.roles import CONTROL, MEASURED
from designkit.study.study import Study

_FEWEST_DRAWS, _MOST_DRAWS = 100, 8192  # for each row
_FOLLOWED_ROWS, _FOCUS, _FEW_CASES = 20, 0.9999, 3
_POINTS_IN_ALL, _POINTS_AT_ONCE, _MEMBERS = 300_000, 20_000, 16
_ROUGH = 1024  # with fewer draws than this, none are spent on the tails


def with_optional_random_factors(study: Study) -> Study:
    """For reading rows, in which those factors may be left empty as `best` leaves them."""
    if not any(factor.role.is_chosen for factor in study.factors):
        return study
    return replace(
        study, factors=tuple(replace(f, role=MEASURED) if f.role.varies_in_use else f for f in study.factors)
    )


def predicted_columns(study: Study, model: Model, values: Array, source: int) -> Columns:
    """At rows in the user's units, for one source."""
    check_rows(model, values, source)
    if source == TARGET and np.isnan(values[:, ~study.calibration]).any():
        found = _averaged_columns(study, model, values)
    else:
        found = [*chain(*model_columns(model, model.study.points(values, source), source))]
    return found + (_chance_column(study, model, values) if source == TARGET else [])


def predicted_fields(study: Study, fit: Fit, values: Array, source: int) -> Iterator[tuple[int, Array, Array]]:
    """Each row's position, and the field's mean and sd there. The sd includes the spread over any empty factors."""
    is_full = ~np.isnan(values[:, ~study.calibration]).any(axis=1) | (source != TARGET)
    full, partial = np.flatnonzero(is_full), np.flatnonzero(~is_full)
    for rows in (full[each] for each in blocks(len(full), fit.training.values.shape[1])):
        forecast = fit.surrogate.predict(fit.study.points(values[rows], source))
        yield from zip(rows.tolist(), *fit.moments(forecast), strict=True)
    for rows, conditions in _alike(_without_wobble(study), values[partial]) if len(partial) else ():
        nodes = conditions.even_sample(_draws_for(len(partial) * fit.training.values.shape[1]))
        for row in partial[rows].tolist():
            sample = Sample(conditions.points(values[[row]], nodes.scores), nodes.weights)
            maps = field_distribution(fit, sample, (), False, np.random.default_rng(0))
            yield row, maps["mean"], maps["sd"]


def _alike(study: Study, values: Array) -> Iterator[tuple[Array, Conditions]]:
    """Groups of rows, with the conditions in which just their empty factors are drawn, given their other ones."""
    varies = np.array([factor.role.varies_in_use for factor in study.factors])
    study, lacks = replace(study, held={}), np.isnan(values) & varies
    bears_on_others = np.isin(np.arange(len(varies)), study.joint.dependent if lacks.any() else []) & ~lacks
    bears_on_others &= lacks.any(axis=1, keepdims=True)
    keys = np.column_stack([lacks, np.where(bears_on_others, values, 0)])
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    for number, row in enumerate(first):
        given = varies & ~lacks[row] & ~bears_on_others[row]
        factors = tuple(
            replace(f, role=CONTROL) if is_given else f for f, is_given in zip(study.factors, given, strict=True)
        )
        held = {k: float(values[row, k]) for k in np.flatnonzero(bears_on_others[row]).tolist()}
        correlations = study.correlations if lacks[row].any() else ()
        yield (
            np.flatnonzero(group.ravel() == number),
            Conditions(replace(study, factors=factors, held=held, correlations=correlations)),
        )


def _without_wobble(study: Study) -> Study:
    return replace(study, factors=tuple(replace(factor, wobble=None) for factor in study.factors))


def _draws_for(rows: int) -> int:
    return int(np.clip(_POINTS_IN_ALL / max(rows, 1), _FEWEST_DRAWS, _MOST_DRAWS))


def _averaged_columns(study: Study, model: Model, values: Array) -> Columns:
    """The models' columns. A wobble is left out, so a full row gives the response at just that setting."""
    lacks = np.isnan(values) & ~study.calibration
    names, count = listing([study.factors[k].name for k in np.flatnonzero(lacks.any(axis=0))]), lacks.any(axis=1).sum()
    times = max(len(fit.response.columns()) for fit in model.reported.values())
    draws = _draws_for(count * times)
    log.info(f"Averaged over {draws} draws of {names}, whose spread the intervals include: {counted(count, 'row')}.")
    groups, typical = list(_alike(_without_wobble(study), values)), values.copy()
    for rows, conditions in groups:
        typical[rows] = conditions.typical(values[rows])
    table = {name: np.array(cells) for name, cells in chain(*model_columns(model, study.points(typical)))}
    for rows, conditions in (group for group in groups if group[1].variation.drawn):
        nodes = conditions.sample(draws, np.random.default_rng(0)) if draws >= _ROUGH else conditions.even_sample(draws)
        for part in (rows[each] for each in blocks(len(rows), draws * times, 5 * _POINTS_AT_ONCE)):
            points = conditions.points(values[part], nodes.scores)
            for fit in model.tabulated.values():
                for name, cells in by_column(fit, summary_in_use(fit, points, nodes)).items():
                    if name in table:
                        table[name][part] = np.where(np.isnan(table[name][part]), np.nan, cells)
    return [(name, cells.tolist()) for name, cells in table.items()]


def _chance_column(study: Study, model: Model, values: Array) -> Columns:
    """`p_feasible` as `best` has it, over any wobble and empty factors. There is none unless each limit has a model."""
    problem = constrained_responses(study, None)
    if missing := [name for name in problem.names if name not in model.reported]:
        log.info(f"p_feasible is left out, since it needs a model of {listing(missing)}.")
    if missing or not problem.responses:
        return []
    objectives, groups, chances = Objectives.of(model, problem), list(_alike(study, values)), np.empty(len(values))
    region = FailingRegion.known_to(objectives.fits)
    varying = sum(len(rows) for rows, conditions in groups if conditions.variation.dimensions)
    if varying > _FOLLOWED_ROWS:
        log.info(f"With over {_FOLLOWED_ROWS} rows that vary in use, p_feasible is rough: a small risk can be missed.")
    for rows, conditions in groups:
        if conditions.variation.dimensions and varying <= _FOLLOWED_ROWS:
            chances[rows] = [_followed_chance(objectives, region, conditions, row) for row in values[rows]]
        else:
            chances[rows] = _chances(objectives, region, conditions, values[rows], _draws_for(varying))
    for columns, count in {
        (tuple(c), n) for _, conditions in groups if varying for c, n in conditions.study.joint.samples
    }:
        if count * (1 - chances.max(initial=0)) < _FEW_CASES:
            names = listing([study.factors[k].name for k in columns])
            log.warning(
                f"p_feasible rests on {count} values of {names}, so a risk of {_FEW_CASES / count:.1g} can be missed."
            )
    return [("p_feasible", chances.tolist())]


def _followed_chance(
    objectives: Objectives, region: FailingRegion | None, conditions: Conditions, setting: Array
) -> float:
    """From a sample that gathers at the limits."""
    in_use = ObjectivesInUse.over(objectives, conditions, _FOCUS).focused_on(setting, np.random.default_rng(0))
    found = in_use.reliability(setting)
    failing = found.sample.weights @ region.chance_of_failure(found.sample.points) if region else 0.0
    return float((1 - found.outside()) * (1 - failing))


def _chances(
    objectives: Objectives, region: FailingRegion | None, conditions: Conditions, settings: Array, count: int
) -> Array:
    scores, weights = np.zeros((1, 0)), np.ones(1)
    if conditions.variation.dimensions:
        scores, _, weights = conditions.sample(count, np.random.default_rng(0))
        objectives = objectives.thinned(_MEMBERS)
    found = np.empty(len(settings))
    for rows in blocks(len(settings), len(weights), _POINTS_AT_ONCE):
        points = conditions.points(settings[rows], scores)
        chances = np.exp(objectives.prospects(points).log_chance) * (
            1 - (region.chance_of_failure(points) if region else 0)
        )
        found[rows] = chances.reshape(-1, len(weights)) @ weights
    return np.clip(found, 0, 1)
