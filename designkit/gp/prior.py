"""The covariance and trend of a Gaussian process before it sees any result."""

from dataclasses import dataclass

import numpy as np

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

    @property
    def products(self) -> list[Term]:
        """The terms, for closed forms that need them all to be products over the factors."""
        products = [term for term in self.terms if isinstance(term, Term)]
        assert len(products) == len(self.terms)
        return products

    def covariance(self, a: Points, b: Points) -> Array:
        """Between points that have been `placed` at θ."""
        return sum((term(a, b) for term in self.terms[1:]), self.terms[0](a, b))

    def variance(self, points: Points) -> Array:
        return sum((term.diagonal(points) for term in self.terms), np.zeros(len(points)))

    def jittered(self, points: Points) -> Array:
        """The part of the variance that the jitter is a share of."""
        return sum((term.diagonal(points) for term in self.terms if not term.physical_only), np.zeros(len(points)))

    def trend(self, points: Points) -> Array:
        return monomials(points.settings, self.powers)
