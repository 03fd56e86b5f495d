"""Correlated factors by Nataf's transform: their normal scores are jointly normal.

By Mehler's formula, scores with correlation ρ give the factors Pearson's correlation Σ aₖ bₖ ρᵏ, where a and b are the
Hermite coefficients of each standardised factor as a function of its score. That is solved for ρ.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from designkit.errors import InputError, listing
from designkit.numerics import Array, root_between
from designkit.study.marginal import Marginal

_SCORES = np.linspace(-12, 12, 4801)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_TERMS = 100
_LEAST_EIGENVALUE = 1e-9


class Correlation(NamedTuple):
    """Pearson's, between the factors at two positions."""

    first: int
    second: int
    value: float


def score_correlations(marginals: Sequence[Marginal], correlations: Sequence[Correlation]) -> tuple[list[int], Array]:
    """The positions of the correlated factors, and the correlation matrix of their normal scores."""
    columns = sorted({k for each in correlations for k in each[:2]})
    names = [marginals[k].factor.name for k in columns]
    shapes = [_standardised(marginals[k]) for k in columns]
    terms = [_hermite_coefficients(shape) for shape in shapes]
    asked, matrix = np.eye(len(columns)), np.eye(len(columns))
    for first, second, value in correlations:
        i, j = columns.index(first), columns.index(second)
        least, most = _WEIGHTS @ (shapes[i] * shapes[j][::-1]), _WEIGHTS @ (shapes[i] * shapes[j])
        if not least < value < most:
            raise InputError(
                f"with their distributions, {names[i]} and {names[j]} can only have a correlation between "
                f"{least:.3g} and {most:.3g}, and {value:g} is not. Correct it, or the distributions."
            )
        asked[i, j] = asked[j, i] = value
        matrix[i, j] = matrix[j, i] = _solved(terms[i] * terms[j], value, least, most)
    for each, cause in ((asked, "contradict one another"), (matrix, "cannot all hold with these distributions")):
        if not _is_possible(each):
            raise InputError(
                f"the correlations between {listing([names[i] for i in _culprits(each)])} {cause}: their matrix is not "
                "positive definite. A pair that is not listed has a correlation of 0, so add it, or weaken the others."
            )
    return columns, matrix


def _standardised(marginal: Marginal) -> Array:
    values = marginal.at_score(_SCORES)
    if not np.ptp(values):
        raise InputError(f"{marginal.factor.name} has only one value, so it cannot be correlated. Remove that entry.")
    values = values - _WEIGHTS @ values
    return values / np.sqrt(_WEIGHTS @ values**2)


def _hermite_coefficients(values: Array) -> Array:
    """On the orthonormal polynomials of degree 1 and up."""
    before, current, found = np.ones(len(_SCORES)), _SCORES, []
    for degree in range(1, _TERMS + 1):
        found.append((_WEIGHTS * values) @ current)
        before, current = current, (_SCORES * current - np.sqrt(degree) * before) / np.sqrt(degree + 1)
    return np.array(found)


def _solved(products: Array, value: float, least: float, most: float) -> float:
    """Two last terms, one odd and one even, stand for the rest of the series, which makes it exact at ±1."""
    series = np.polynomial.Polynomial(np.r_[0, products])
    up, down = most - series(1.0), least - series(-1.0)
    whole = np.polynomial.Polynomial(np.r_[0, products, (up - down) / 2, (up + down) / 2])
    return root_between(lambda rho: float(whole(rho)) - value, -1.0, 1.0)


def _is_possible(matrix: Array) -> bool:
    return bool(np.linalg.eigvalsh(matrix).min(initial=1) > _LEAST_EIGENVALUE)


def _culprits(matrix: Array) -> list[int]:
    """Rows of an impossible matrix that are impossible by themselves, with none to spare."""
    kept = list(range(len(matrix)))
    for row in range(len(matrix)):
        rest = [k for k in kept if k != row]
        if not _is_possible(matrix[np.ix_(rest, rest)]):
            kept = rest
    return kept
