"""`predict` for rows whose factors vary: one that leaves a random or measured factor empty is averaged over it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy.special import ndtri

from designkit.errors import counted, listing
from designkit.messages import log
from designkit.modelling.model import Model
from designkit.modelling.predictions import Columns, check_rows, model_columns
from designkit.numerics import Array, blocks, halton
from designkit.objectives.objectives import Objectives
from designkit.planning.in_use.conditions import Conditions
from designkit.points import TARGET
from designkit.study.measured import measured_draws
from designkit.study.problem import constrained_responses
from designkit.study.roles import CONTROL, MEASURED
from designkit.study.study import Study

_DRAWS, _FEWEST_DRAWS, _MOST_DRAWS = 100, 64, 16_384  # the first is for means and intervals, the others for a chance
_POINTS_IN_ALL, _POINTS_AT_ONCE, _MEMBERS = 300_000, 20_000, 16
_ROUGH = 1024  # with fewer draws than this, a small chance is rough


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


def _averaged_columns(study: Study, model: Model, values: Array) -> Columns:
    """The models' columns. A wobble is left out, so a full row gives the response at just that setting."""
    lacks = np.isnan(values) & ~study.calibration
    names = listing([study.factors[k].name for k in np.flatnonzero(lacks.any(axis=0))])
    log.info(f"Averaged over {names}, whose spread the intervals include: {counted(lacks.any(axis=1).sum(), 'row')}.")
    times, table = max(len(fit.response.columns()) for fit in model.reported.values()), dict[str, Array]()
    for rows, conditions in _alike(study, values):
        draws = _draws(conditions)
        for part in (rows[each] for each in blocks(len(rows), len(draws) * times, 5 * _POINTS_AT_ONCE)):
            drawn = np.where(lacks[part, None], draws, values[part, None]).reshape(-1, len(study.factors))
            leading, trailing = model_columns(model, study.points(drawn), draws=len(draws))
            for name, cells in (*leading, *trailing):
                table.setdefault(name, np.empty(len(values)))[part] = cells
    return [(name, cells.tolist()) for name, cells in table.items()]


def _draws(conditions: Conditions) -> Array:
    """(draws, d) values of the drawn factors, of equal weight. Each recorded run comes equally often."""
    study, drawn = conditions.study, conditions.variation.drawn
    if not drawn:
        return np.zeros((1, len(study.factors)))
    if study.measured[drawn].all() and not study.correlations and not study.held:
        return measured_draws(study, _DRAWS)
    count = _DRAWS * min(len(drawn), 4)
    ranks = np.argsort(np.argsort(halton(count, len(drawn)), axis=0), axis=0)
    values = np.zeros((count, len(study.factors)))
    conditions.variation.draw(values, ndtri((ranks + 0.5) / count))
    return values


def _chance_column(study: Study, model: Model, values: Array) -> Columns:
    """`p_feasible`, over any wobble and empty factors; no column unless every limit has a model."""
    problem = constrained_responses(study, None)
    if missing := [name for name in problem.names if name not in model.reported]:
        log.info(f"p_feasible is left out, since it needs a model of {listing(missing)}.")
    if missing or not problem.responses:
        return []
    chances, count = (
        np.empty(len(values)),
        int(np.clip(_POINTS_IN_ALL / max(len(values), 1), _FEWEST_DRAWS, _MOST_DRAWS)),
    )
    groups = list(_alike(study, values))
    for rows, conditions in groups:
        chances[rows] = _chances(Objectives.of(model, problem), conditions, values[rows], count)
    if count < _ROUGH and any(conditions.variation.dimensions for _, conditions in groups):
        log.info(f"With so many rows p_feasible is rough, from {count} draws each of what varies in use.")
    return [("p_feasible", chances.tolist())]


def _chances(objectives: Objectives, conditions: Conditions, settings: Array, count: int) -> Array:
    scores, weights = np.zeros((1, 0)), np.ones(1)
    if conditions.variation.dimensions:
        scores, _, weights = conditions.sample(count, np.random.default_rng(0))
        objectives = objectives.thinned(_MEMBERS)
    found = np.empty(len(settings))
    for rows in blocks(len(settings), len(weights), _POINTS_AT_ONCE):
        log_chance = objectives.prospects(conditions.points(settings[rows], scores)).log_chance
        found[rows] = np.exp(log_chance).reshape(-1, len(weights)) @ weights
    return np.clip(found, 0, 1)
