"""A Gaussian process before it sees any result: its covariance, its trend and its noise."""

from dataclasses import dataclass

import numpy as np

from designkit.gp.approximation import Approximation
from designkit.gp.kernels.kernel import Kernel
from designkit.gp.kernels.product import ProductKernel
from designkit.gp.random_field import RandomField
from designkit.gp.shifts import Shifts
from designkit.gp.trend import monomials
from designkit.numerics import Array
from designkit.points import TARGET, Points


@dataclass(frozen=True)
class Coupling:
    """The target source is ρ times the shared terms, plus a trend of its own (Hwang, eq. 4.12)."""

    ratio: float  # ρ
    powers: Array  # (q, d): the monomials of the physical source's own trend, about the centre of the cube
    precision: Array  # (q,): of their coefficients, whose prior is proper so that a few runs are enough

    def multiplier(self, points: Points) -> Array:
        """On the terms that the sources share."""
        return np.where(points.is_target, self.ratio, 1.0)

    def trend(self, points: Points) -> Array:
        return points.is_target[:, None] * monomials(points.settings - 0.5, self.powers.astype(int))


@dataclass(frozen=True)
class Prior:
    terms: tuple[Kernel, ...]  # the main one, then any others, some of which only some sources have
    powers: Array  # (p, d): the trend's monomials; none if the mean is known
    theta: Array  # (d,): the physical system's value of each calibration factor; NaN for a control factor
    trend_precision: float = 0.0  # of the trend's coefficients; 0 is the flat prior of universal kriging
    coupling: Coupling | None = None  # without it, the physical response is the simulator's plus the discrepancy
    shifts: Shifts | None = None  # between blocks and whole plots. They are no part of the response, so not a term

    @property
    def main(self) -> Kernel:
        return self.terms[0]

    @property
    def discrepancy(self) -> Kernel:
        """The term that only the target source has."""
        return next(term for term in self.terms if term.sources == (TARGET,))

    @property
    def products(self) -> list[ProductKernel]:
        """The terms, for closed forms that need them all to be products over the factors."""
        products = [term for term in self.terms if isinstance(term, ProductKernel)]
        assert len(products) == len(self.terms) and self.coupling is None
        return products

    def covariance(self, a: Points, b: Points) -> Array:
        """Between points that have been `placed` at θ."""
        total = sum((self._of(term, a, b) for term in self.terms[1:]), self._of(self.terms[0], a, b))
        return total if self.shifts is None else total + self.shifts(a, b)

    def _of(self, term: Kernel, a: Points, b: Points) -> Array:
        if self.coupling is None or term.sources:
            return term(a, b)
        return self.coupling.multiplier(a)[:, None] * term(a, b) * self.coupling.multiplier(b)

    def _diagonal(self, term: Kernel, points: Points) -> Array:
        if self.coupling is None or term.sources:
            return term.diagonal(points)
        return self.coupling.multiplier(points) ** 2 * term.diagonal(points)

    def variance(self, points: Points) -> Array:
        shifts = np.zeros(len(points)) if self.shifts is None else self.shifts.diagonal(points)
        return sum((self._diagonal(term, points) for term in self.terms), shifts)

    def shifts_to_come(self, points: Points) -> Array | float:
        """The variance that a new block and a new whole plot add to a reading."""
        return 0.0 if self.shifts is None else self.shifts.to_come(points)

    def jittered(self, points: Points) -> Array:
        """The part of the variance that the jitter is a share of."""
        terms = [term for term in self.terms if self.coupling or not term.sources]
        return sum((self._diagonal(term, points) for term in terms), np.zeros(len(points)))

    def trend(self, points: Points) -> Array:
        shared = monomials(points.settings, self.powers)
        return shared if self.coupling is None else np.hstack([shared, self.coupling.trend(points)])

    @property
    def precisions(self) -> Array:
        """Of the coefficients of each column of `trend`."""
        return np.r_[np.full(len(self.powers), self.trend_precision), self.coupling.precision if self.coupling else []]


@dataclass(frozen=True)
class Hyperparameters:
    """In the observations' standardised units."""

    prior: Prior
    noises: tuple[float, ...]  # the estimated noise variance of each source
    jitter: float  # added to the diagonal, as a share of it
    inflation: float = 1.0  # on the variances that are reported, for not knowing the hyperparameters
    noise_field: RandomField | None = None  # added to the target's log noise variance
    misfit: float = 0.0  # the share of the target's noise that is more likely detail which the model cannot follow
    approximation: Approximation | None = None  # if it has too many runs for one covariance matrix

    @property
    def noise(self) -> float:
        return self.noises[TARGET]

    def noise_at(self, points: Points) -> Array:
        """The estimated variance of one reading."""
        noise = np.take(self.noises, points.source)
        return (
            noise if self.noise_field is None else noise * np.exp(points.is_target * self.noise_field(points.settings))
        )
