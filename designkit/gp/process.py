"""The Gaussian process given the results. Every model in designkit is one of these, or a weighted sum of several."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError

from designkit.errors import ComputationError
from designkit.gp.field import Field
from designkit.gp.leave_out import leave_out
from designkit.gp.linalg import lower_solve
from designkit.gp.observations import Observations
from designkit.gp.prior import Prior
from designkit.gp.system import System
from designkit.numerics import Array, blocks
from designkit.points import Points

_FEW_BOUNDS = 30  # up to here, draws give better moments than expectation propagation
DRAWS = 8192  # of the censored values; their moments are then good to about 0.5%
SINGULAR = "the covariance matrix is singular. Check any pinned parameters, or allow some noise."


@dataclass(frozen=True)
class Hyperparameters:
    """In the observations' standardised units."""

    prior: Prior
    noise: float  # the estimated noise variance
    jitter: float  # added to the diagonal, as a share of it
    inflation: float = 1.0  # on the variances that are reported, for not knowing the hyperparameters
    noise_field: Field | None = None  # added to the noise's log variance
    misfit: float = 0.0  # the share of that noise which is more likely detail that the model cannot follow
    simulator_noise: float = 0.0  # `noise` is the physical source's

    def noise_at(self, points: Points) -> Array:
        """The estimated variance of one reading."""
        physical = self.noise * (1 if self.noise_field is None else np.exp(self.noise_field(points.settings)))
        return np.where(points.physical, physical, self.simulator_noise)


@dataclass(frozen=True)
class Located:
    """Points as the posterior sees them: given every row as exact, cov = k − aᵀa + bᵀb."""

    points: Points
    a: Array  # (n, m): the covariance with the runs, whitened
    b: Array  # (p, m): the part of the trend that the runs leave unknown
    c: Array  # (censored, m): the weight of each censored value in the mean
    mean: Array


class Process:
    """Predicts the noise-free response, in the observations' standardised units."""

    def __init__(self, hyper: Hyperparameters, data: Observations, rough: bool = False) -> None:
        """If `rough`, censored values keep the moments of expectation propagation, which saves drawing them."""
        self.hyper, self.prior, self.data = hyper, hyper.prior, data
        self.points = data.points.placed(self.prior.theta)
        self.noise = data.noise(hyper.noise_at(self.points))  # of each row
        self.system = self._factorise()
        if 1 < len(self.system.bounds) <= _FEW_BOUNDS and not rough:
            draws, weights = self.draws
            mean = weights @ draws
            self.system.settle(mean, (draws - mean).T * weights @ (draws - mean))

    def _factorise(self) -> System:
        covariance, trend = self.prior.covariance(self.points, self.points), self.prior.trend(self.points)
        diagonal, extra = covariance.diagonal() + self.noise, self.hyper.jitter * self.prior.jittered(self.points)
        for _ in range(10):
            np.fill_diagonal(covariance, diagonal + extra)
            self.nugget = float(extra.mean()) if len(extra) else 0.0  # a variance that is lost in rounding
            try:
                return System(covariance, trend, self.prior.precisions, self.data)
            except LinAlgError:
                extra = np.maximum(10 * extra, 1e-13 * diagonal.max())
        raise ComputationError(SINGULAR)

    @cached_property
    def draws(self) -> tuple[Array, Array]:
        """Of how far the censored values lie past their bounds, with weights."""
        assert self.system.orthant is not None
        return self.system.orthant.draws(DRAWS)

    def locate(self, points: Points) -> Located:
        system, points = self.system, points.placed(self.prior.theta)
        cross, trend = self.prior.covariance(points, self.points), self.prior.trend(points)
        a = lower_solve(system.factor, cross.T)
        b = system.r_solve(trend.T, transposed=True) - system.q.T @ a
        c = system.picks.T @ a + (system.picks.T @ system.q) @ b
        return Located(points, a, b, c, cross @ system.alpha + trend @ system.beta)

    def bordered_weights(self, at: Located) -> Array:
        """(n + p, m): M [k; f], where M is the inverse of the covariance matrix bordered by the trend."""
        system = self.system
        return np.vstack([lower_solve(system.factor, at.a + system.q @ at.b, transposed=True), -system.r_solve(at.b)])

    def exact_variance(self, at: Located) -> Array:
        """As if the censored values were known."""
        variance = self.prior.variance(at.points) - np.einsum("ij,ij->j", at.a, at.a) + np.sum(at.b**2, axis=0)
        return np.maximum(variance, 0)

    def variance(self, at: Located) -> Array:
        return self.exact_variance(at) + np.sum(at.c * (self.system.spread @ at.c), axis=0)

    def exact_covariance(self, one: Located, other: Located) -> Array:
        return self.prior.covariance(one.points, other.points) - one.a.T @ other.a + one.b.T @ other.b

    def covariance(self, one: Located, other: Located) -> Array:
        return self.exact_covariance(one, other) + one.c.T @ self.system.spread @ other.c

    def mean(self, points: Points) -> Array:
        """Quicker than `predict`."""
        points = points.placed(self.prior.theta)
        return (
            self.prior.covariance(points, self.points) @ self.system.alpha + self.prior.trend(points) @ self.system.beta
        )

    def predict(self, points: Points) -> tuple[Array, Array]:
        """Mean and variance, worked out in blocks so that memory does not grow with the number of points."""
        mean, variance = np.empty((2, len(points)))
        for rows in blocks(len(points), len(self.runs) or len(self.points)):
            at = self.locate(points[rows])
            mean[rows], variance[rows] = at.mean, self.variance(at)
        return mean, variance

    def discrepancy(self, points: Points) -> tuple[Array, Array]:
        """Mean and variance of the physical response less the simulator's: here the second term (Chen, eq. 4.1)."""
        if self.prior.coupling:
            return self._difference(points, self.prior.coupling.ratio)
        term, system = self.prior.terms[1], self.system
        mean, variance = np.empty((2, len(points)))
        for rows in blocks(len(points), len(self.points)):
            cross = term(points[rows].placed(self.prior.theta), self.points)
            a = lower_solve(system.factor, cross.T)
            projected = system.project(a)
            c = system.picks.T @ projected
            mean[rows] = cross @ system.alpha
            variance[rows] = (
                term.core.variance - np.sum(a * projected, axis=0) + np.sum(c * (system.spread @ c), axis=0)
            )
        return mean, np.maximum(variance, 0)

    def _difference(self, points: Points, ratio: float) -> tuple[Array, Array]:
        mean, variance = np.empty((2, len(points)))
        for rows in blocks(len(points), len(self.points)):
            high, low = (self.locate(Points.of(points.settings[rows], physical)) for physical in (True, False))
            a, b, c = high.a - low.a, high.b - low.b, high.c - low.c
            before = self.prior.variance(high.points) + (1 - 2 * ratio) * self.prior.variance(low.points)
            mean[rows] = high.mean - low.mean
            variance[rows] = (
                before - np.sum(a * a, axis=0) + np.sum(b * b, axis=0) + np.sum(c * (self.system.spread @ c), axis=0)
            )
        return mean, np.maximum(variance, 0)

    @property
    def runs(self) -> Points:
        """One for each run of the sample, repeats included."""
        return self.data.points[self.data.row_of_run]

    def leave_out(self, groups: Sequence[Array]) -> tuple[Array, Array]:
        """Mean and variance at each group's runs, given those outside it."""
        return leave_out(self.system, self.data, self.noise, self.nugget, groups)

    def expecting(self, points: Points, noise: Array, y: Array | None = None) -> "Process":
        """After runs at `points` that give `y`, or else turn out as predicted: the same mean, and less variance."""
        return Process(self.hyper, self.data.extended(points, self.mean(points) if y is None else y, noise))
