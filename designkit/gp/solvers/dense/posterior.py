"""The posterior, from the factor of the whole covariance matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError

from designkit.errors import ComputationError
from designkit.gp.linalg import forgiving_cholesky, lower_solve
from designkit.gp.observations import Observations
from designkit.gp.prior import Hyperparameters
from designkit.gp.process import Located, Process
from designkit.gp.solvers.dense.factorisation import Factorisation
from designkit.gp.solvers.dense.leave_out import leave_out
from designkit.gp.solvers.solver import SINGULAR
from designkit.numerics import Array, Rng, blocks
from designkit.points import SIMULATOR, TARGET, Points

_FEW_INDIRECT = 30  # up to here, draws give better moments than expectation propagation
_DRAWS = 8192  # of the indirect rows' offsets; their moments are then good to about 0.5%


@dataclass(frozen=True)
class Whitened(Located):
    """If every reading were direct, the covariance would be k − aᵀa + bᵀb."""

    a: Array  # (n, m): the covariance with the runs, whitened
    b: Array  # (p, m): the part of the trend that the runs leave unknown
    c: Array  # (indirect, m): the weight of each indirect row's offset in the mean


class DenseProcess(Process[Whitened]):
    def __init__(self, hyper: Hyperparameters, data: Observations, rough: bool = False) -> None:
        super().__init__(hyper, data)
        self.system, self._rough = self._factorise(), rough
        if 1 < len(self.system.indirect) <= _FEW_INDIRECT and not rough:
            draws, weights = self.draws
            mean = weights @ draws
            self.system.settle(mean, (draws - mean).T * weights @ (draws - mean))

    def _factorise(self) -> Factorisation:
        covariance, trend = self.prior.covariance(self.points, self.points), self.prior.trend(self.points)
        diagonal, extra = covariance.diagonal() + self.noise, self.hyper.jitter * self.prior.jittered(self.points)
        for _ in range(10):
            np.fill_diagonal(covariance, diagonal + extra)
            self.nugget = float(extra.mean()) if len(extra) else 0.0  # a variance that is lost in rounding
            try:
                return Factorisation(covariance, trend, self.prior.precisions, self.data)
            except LinAlgError:
                extra = np.maximum(10 * extra, 1e-13 * diagonal.max())
        raise ComputationError(SINGULAR)

    @cached_property
    def draws(self) -> tuple[Array, Array]:
        """Of the indirect rows' offsets, with weights."""
        assert self.system.sites is not None
        return self.system.factors.draws(self.system.sites, _DRAWS)

    def locate(self, points: Points) -> Whitened:
        system, points = self.system, points.placed(self.prior.theta)
        cross, trend = self.prior.covariance(points, self.points), self.prior.trend(points)
        a = lower_solve(system.factor, cross.T)
        b = system.r_solve(trend.T, transposed=True) - system.q.T @ a
        c = system.picks.T @ a + (system.picks.T @ system.q) @ b
        return Whitened(points, cross @ system.alpha + trend @ system.beta, a, b, c)

    def bordered_weights(self, at: Whitened) -> Array:
        """(n + p, m): M [k; f], where M is the inverse of the covariance matrix bordered by the trend."""
        system = self.system
        return np.vstack([lower_solve(system.factor, at.a + system.q @ at.b, transposed=True), -system.r_solve(at.b)])

    def exact_variance(self, at: Whitened) -> Array:
        """As if the indirect rows' latent values were known."""
        variance = self.prior.variance(at.points) - np.einsum("ij,ij->j", at.a, at.a) + np.sum(at.b**2, axis=0)
        return np.maximum(variance, 0)

    def variance(self, at: Whitened) -> Array:
        return self.exact_variance(at) + np.sum(at.c * (self.system.offset_covariance @ at.c), axis=0)

    def exact_covariance(self, one: Whitened, other: Whitened) -> Array:
        return self.prior.covariance(one.points, other.points) - one.a.T @ other.a + one.b.T @ other.b

    def covariance(self, one: Whitened, other: Whitened) -> Array:
        return self.exact_covariance(one, other) + one.c.T @ self.system.offset_covariance @ other.c

    def mean(self, points: Points) -> Array:
        points = points.placed(self.prior.theta)
        return (
            self.prior.covariance(points, self.points) @ self.system.alpha + self.prior.trend(points) @ self.system.beta
        )

    def deviations(self, at: Whitened, white: Array, count: int, rng: Rng) -> Array:
        root = forgiving_cholesky(self.exact_covariance(at, at) + np.diag(white))
        deviations = rng.normal(size=(count, len(at.points))) @ root.T
        if len(self.system.indirect):  # their offsets are not normal
            offsets, weights = self.draws
            deviations += (rng.choice(offsets, count, p=weights) - weights @ offsets) @ at.c
        return deviations

    def discrepancy(self, points: Points) -> tuple[Array, Array]:
        if self.prior.coupling:
            return self._difference(points, self.prior.coupling.ratio)
        term, system = self.prior.discrepancy, self.system
        mean, variance = np.empty((2, len(points)))
        for rows in blocks(len(points), len(self.points)):
            cross = term(points[rows].placed(self.prior.theta), self.points)
            a = lower_solve(system.factor, cross.T)
            projected = system.project(a)
            c = system.picks.T @ projected
            mean[rows] = cross @ system.alpha
            variance[rows] = (
                term.core.variance - np.sum(a * projected, axis=0) + np.sum(c * (system.offset_covariance @ c), axis=0)
            )
        return mean, np.maximum(variance, 0)

    def _difference(self, points: Points, ratio: float) -> tuple[Array, Array]:
        mean, variance = np.empty((2, len(points)))
        for rows in blocks(len(points), len(self.points)):
            high, low = (self.locate(Points.of(points.settings[rows], source)) for source in (TARGET, SIMULATOR))
            a, b, c = high.a - low.a, high.b - low.b, high.c - low.c
            before = self.prior.variance(high.points) + (1 - 2 * ratio) * self.prior.variance(low.points)
            mean[rows] = high.mean - low.mean
            variance[rows] = (
                before
                - np.sum(a * a, axis=0)
                + np.sum(b * b, axis=0)
                + np.sum(c * (self.system.offset_covariance @ c), axis=0)
            )
        return mean, np.maximum(variance, 0)

    def leave_out(self, groups: Sequence[Array]) -> tuple[Array, Array]:
        return leave_out(self.system, self.data, self.noise, self.nugget, groups)

    def quadratic_forms(self, results: Array) -> Array:
        """yᵀPy for each row y of other `results` at the same runs, where P is their precision."""
        return np.sum(results @ self.system.exact_precision() * results, axis=1)

    def condition_on(self, points: Points, noise: Array, y: Array | None = None) -> "DenseProcess":
        data = self.data.extended(points, self.mean(points) if y is None else y, noise)
        return DenseProcess(self.hyper, data, self._rough)
