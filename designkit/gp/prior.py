"""The covariance and trend of a Gaussian process before it sees any result."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from designkit.gp.term import Term
from designkit.numerics import Array


@dataclass(frozen=True)
class Prior:
    terms: tuple[Term, ...]  # the simulator (or the only source), then the discrepancy if there are two
    powers: Array  # (p, d): the trend's monomials; none if the mean is known
    theta: Array  # (d,): the physical system's value of each calibration factor; NaN for a control factor
    trend_precision: float = 0.0  # of the trend's coefficients; 0 is the flat prior of universal kriging

    def place(self, points: Array) -> Array:
        return place(points, self.theta)

    def covariance(self, a: Array, b: Array) -> Array:
        """Between points that have been `place`d."""
        return sum((term(a, b) for term in self.terms[1:]), self.terms[0](a, b))

    def variance(self, points: Array) -> Array:
        return sum((term.variance * term.applies(points) for term in self.terms), np.zeros(len(points)))

    def trend(self, points: Array) -> Array:
        return monomials(points, self.powers)


def place(points: Array, theta: Array) -> Array:
    """Physical rows take θ for their calibration factors."""
    if np.isnan(theta).all():
        return points
    placed = points.copy()
    placed[:, :-1] = np.where((points[:, -1:] > 0) & ~np.isnan(theta), theta, points[:, :-1])
    return placed


def monomials(points: Array, powers: Array) -> Array:
    """(n, p)."""
    result = np.ones((len(points), len(powers)))
    for j in np.flatnonzero(powers.any(axis=0)):
        result *= points[:, j, None] ** powers[:, j]
    return result


def polynomial_powers(degree: int, numeric: Array) -> Array:
    """Every monomial up to `degree` in the factors that `numeric` marks, the constant first."""
    picks = (c for m in range(degree + 1) for c in combinations_with_replacement(np.flatnonzero(numeric), m))
    return np.array([np.bincount(np.array(pick, int), minlength=len(numeric)) for pick in picks])


def independent_powers(points: Array, powers: Array) -> Array:
    """Without the monomials that these points cannot tell from earlier ones, as x² from x on two levels."""
    basis, kept = np.zeros((len(points), 0)), []
    for index, column in enumerate(monomials(points, powers).T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > 1e-5 * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            kept.append(index)
    return powers[kept]
