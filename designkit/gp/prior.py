"""The covariance and trend of a Gaussian process before it sees any result."""

from dataclasses import dataclass

import numpy as np

from designkit.gp.coupling import Coupling
from designkit.gp.covariance import Covariance
from designkit.gp.term import Term
from designkit.gp.trend import monomials
from designkit.numerics import Array
from designkit.points import Points


@dataclass(frozen=True)
class Prior:
    terms: tuple[Covariance, ...]  # the main one, then the discrepancy if there are two sources, then any others
    powers: Array  # (p, d): the trend's monomials; none if the mean is known
    theta: Array  # (d,): the physical system's value of each calibration factor; NaN for a control factor
    trend_precision: float = 0.0  # of the trend's coefficients; 0 is the flat prior of universal kriging
    coupling: Coupling | None = None  # without it, the physical response is the simulator's plus the discrepancy

    @property
    def products(self) -> list[Term]:
        """The terms, for closed forms that need them all to be products over the factors."""
        products = [term for term in self.terms if isinstance(term, Term)]
        assert len(products) == len(self.terms) and self.coupling is None
        return products

    def covariance(self, a: Points, b: Points) -> Array:
        """Between points that have been `placed` at θ."""
        return sum((self._of(term, a, b) for term in self.terms[1:]), self._of(self.terms[0], a, b))

    def _of(self, term: Covariance, a: Points, b: Points) -> Array:
        if self.coupling is None or term.physical_only:
            return term(a, b)
        return self.coupling.multiplier(a)[:, None] * term(a, b) * self.coupling.multiplier(b)

    def _diagonal(self, term: Covariance, points: Points) -> Array:
        if self.coupling is None or term.physical_only:
            return term.diagonal(points)
        return self.coupling.multiplier(points) ** 2 * term.diagonal(points)

    def variance(self, points: Points) -> Array:
        return sum((self._diagonal(term, points) for term in self.terms), np.zeros(len(points)))

    def jittered(self, points: Points) -> Array:
        """The part of the variance that the jitter is a share of."""
        terms = [term for term in self.terms if self.coupling or not term.physical_only]
        return sum((self._diagonal(term, points) for term in terms), np.zeros(len(points)))

    def trend(self, points: Points) -> Array:
        shared = monomials(points.settings, self.powers)
        return shared if self.coupling is None else np.hstack([shared, self.coupling.trend(points)])

    @property
    def precisions(self) -> Array:
        """Of the coefficients of each column of `trend`."""
        return np.r_[np.full(len(self.powers), self.trend_precision), self.coupling.precision if self.coupling else []]
