"""What a design can tell about the terms of a linear model, before any result. docs/files.md describes the keys."""

from typing import Any

import numpy as np

from designkit import capacity
from designkit.linear import strata
from designkit.linear.aliases import MEAN, centre_runs, full_aliases, partial_aliases
from designkit.linear.best_weights import best_log_determinant
from designkit.linear.moments import moments
from designkit.linear.power import detections, row_space, strata_of
from designkit.linear.terms import MAIN, QUADRATIC, LinearModel, Term, independent_columns, terms_of
from designkit.numerics import Array
from designkit.study.space import Space

_MOST_PARTIAL = 5  # listed for each term


def describe_terms(
    space: Space, kind: str, points: Array, block: Array | None = None, plot: Array | None = None
) -> dict[str, Any]:
    """`points` are on the unit cube. Blocks and whole plots each shift their runs by as much as the noise."""
    if block is not None or plot is not None:
        capacity.check(len(points), capacity.DENSE_RUNS, "runs in groups to measure the terms of")
    model = LinearModel.over(space, kind)
    block, plot = (None if each is None or not np.ptp(each) else each for each in (block, plot))
    if block is not None and plot is not None:
        plot = np.unique(np.column_stack([block, plot]), axis=0, return_inverse=True)[1].ravel()
    possible = possible_columns(model, space)
    matrix = model.matrix(points) * possible
    whitening = _whitening(len(points), [each for each in (block, plot) if each is not None])
    whitened, basis = matrix if whitening is None else whitening @ matrix, row_space(matrix)
    covariance = basis.T @ np.linalg.inv(basis @ whitened.T @ whitened @ basis.T) @ basis
    is_told = (np.sum(basis**2, axis=0) > 1 - 1e-4) | ~possible
    told = [term for term in model.terms if is_told[model.columns[term]].all()]
    layers = strata_of(matrix, block, plot)
    found = detections(model, covariance, layers, told)

    def by_term(measure: str) -> dict[str, Any]:
        return {term.name: getattr(found[term], measure) if term in found else None for term in model.terms}

    is_whole = len(basis) == possible.sum()
    ideal = _ideal_information(model, points, whitening, plot)
    return {
        "terms": kind,
        "parameters": int(possible.sum()),
        "d_efficiency": _d_efficiency(model, space, whitened / np.sqrt(ideal), possible) if is_whole else 0.0,
        "i_criterion": float(np.sum(covariance * moments(model, space))) if is_whole else None,
        "power": by_term("power"),
        "detectable_effect": by_term("detectable"),
        "standard_error": by_term("standard_error"),
        "stratum": by_term("stratum"),
        "error_df": {layer.name: layer.df for layer in layers},
        "not_estimable": [term.name for term in model.terms if term not in found],
        "determined": [term.name for term in terms_of(space.factors, MAIN) if term not in model.columns],
        "center_points": int(centre_runs(space.factors, points).sum()),
        "constrained": bool(space.constraints),
        **_aliases(model, kind, points, block),
    }


def possible_columns(model: LinearModel, space: Space) -> Array:
    """A mask. Constraints may rule out part of a term, as by forbidding one pair of unordered levels."""
    if not space.constraints:
        return np.ones(model.size, bool)
    return independent_columns(model.matrix(model.probes(space)))


def _whitening(runs: int, groupings: list[Array]) -> Array | None:
    return np.linalg.inv(np.linalg.cholesky(strata.covariance(runs, groupings))) if groupings else None


def _ideal_information(model: LinearModel, points: Array, whitening: Array | None, plot: Array | None) -> Array:
    """On each column, if it were ±1 and balanced within every group in which it may change."""
    ideal = np.full(model.size, float(len(points)))
    if whitening is not None:
        ideal[0] = np.sum(whitening.sum(axis=1) ** 2)
    if plot is not None:
        _, first, which, sizes = np.unique(plot, return_index=True, return_inverse=True, return_counts=True)
        is_set_once = np.isclose(points, points[first[which]]).all(axis=0) & np.array(
            [f.hard_to_change for f in model.factors]
        )
        for term, columns in model.columns.items():
            if is_set_once[list(term.factors)].all():
                ideal[columns] = np.sum(sizes / (1 + strata.USUAL_RATIO * sizes))
    return ideal


def _d_efficiency(model: LinearModel, space: Space, relative: Array, possible: Array) -> float:
    """Beside an orthogonal design in the same groups, or under constraints beside the best that they allow."""
    own = 2 * np.log(np.linalg.svd(relative[:, possible], compute_uv=False)).sum()
    best = best_log_determinant(model, space, possible) if space.constraints else 0.0
    return min(round(float(np.exp((own - best) / possible.sum())), 12), 1.0)


def _aliases(model: LinearModel, kind: str, points: Array, block: Array | None) -> dict[str, Any]:
    """Squares are listed if they are in the model, or could pass for one of its terms."""
    full = full_aliases(model.factors, points, block)

    def is_listed(term: Term) -> bool:
        return kind == QUADRATIC or not term.is_square or any(other in model.columns for other in full[term])

    squares = [term for term in full if term.is_square]
    partial = partial_aliases(model.factors, points, block, of=model.terms, least=0.1, most=_MOST_PARTIAL)
    listed = {term: others for term, others in full.items() if others and is_listed(term)}
    return {
        "aliases": {term.name: [other.name for other in others] for term, others in listed.items()},
        "partial_aliases": {t.name: {o.name: r for o, r in others.items()} for t, others in partial.items() if others},
        "two_levels_only": [model.factors[term.factors[0]].name for term in squares if full[term] == [MEAN]],
        "curvature_shared": [
            model.factors[term.factors[0]].name for term in squares if any(each.is_square for each in full[term])
        ],
    }
