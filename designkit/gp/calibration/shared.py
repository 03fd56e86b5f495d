"""A draw's process where the simulator's runs are many. They are factorised once, for all the draws.

Conditioning on them first, and on the physical runs after, gives the same posterior as conditioning on all at once.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from designkit.gp.linalg import forgiving_cholesky, lower_solve
from designkit.gp.observations import Observations, groups_of
from designkit.gp.prior import Hyperparameters
from designkit.gp.solvers.dense.factorisation import Factorisation
from designkit.gp.solvers.dense.posterior import DenseProcess, Whitened
from designkit.numerics import Array
from designkit.points import SIMULATOR, Points


def emulator_of(hyper: Hyperparameters, data: Observations) -> DenseProcess:
    """Without the discrepancy, given the simulator's runs among these."""
    shared = tuple(term for term in hyper.prior.terms if not term.sources)
    prior = replace(hyper.prior, terms=shared, theta=np.full(len(hyper.prior.theta), np.nan))
    return DenseProcess(replace(hyper, prior=prior), data.of_source(SIMULATOR))


class SharedProcess(DenseProcess):
    """Its own `data` and `system` are of the physical runs, and of any that are planned, less the emulator's mean."""

    def __init__(self, hyper: Hyperparameters, emulator: DenseProcess, later: Observations, runs: Points) -> None:
        """`runs` are all of the sample, which `leave_out` refers to."""
        self.emulator, self.later, self._runs, self.nugget = emulator, later, runs, emulator.nugget
        self._own = emulator.locate(later.points.placed(hyper.prior.theta))
        super().__init__(hyper, replace(later, y=later.y - self._own.mean), rough=True)

    def _factorise(self) -> Factorisation:
        root = forgiving_cholesky(self._before(self._own, self._own) + np.diag(self.noise + self.nugget))
        return Factorisation(root @ root.T, np.zeros((len(self.later), 0)), np.zeros(0), self.data)

    @property
    def runs(self) -> Points:
        return self._runs

    def _before(self, one: Whitened, other: Whitened) -> Array:
        """The covariance given the simulator's runs only."""
        return self.emulator.exact_covariance(one, other) + self.prior.discrepancy(one.points, other.points)

    def locate(self, points: Points) -> Whitened:
        first = self.emulator.locate(points.placed(self.prior.theta))
        cross = self._before(first, self._own)
        a = lower_solve(self.system.factor, cross.T)
        mean = first.mean + cross @ self.system.alpha
        return Whitened(first.points, mean, np.vstack([first.a, a]), first.b, self.system.picks.T @ a)

    @cached_property
    def _through_the_emulator(self) -> Array:
        """What the physical runs add to the weights of the simulator's runs and of the trend."""
        return self.emulator.bordered_weights(self._own) @ self.system.alpha

    def mean(self, points: Points) -> Array:
        emulator, points = self.emulator, points.placed(self.prior.theta)
        columns = np.hstack([emulator.prior.covariance(points, emulator.points), emulator.prior.trend(points)])
        weights = np.r_[emulator.system.alpha, emulator.system.beta] - self._through_the_emulator
        return columns @ weights + self.prior.covariance(points, self.points) @ self.system.alpha

    def condition_on(self, points: Points, noise: Array, y: Array | None = None) -> DenseProcess:
        later = self.later.extended(points, self.mean(points) if y is None else y, noise)
        return SharedProcess(self.hyper, self.emulator, later, self._runs)

    def leave_out(self, groups: Sequence[Array]) -> tuple[Array, Array]:
        """Held-out mean and variance. A simulator run is predicted from the simulator's other runs alone."""
        physical, runs = self._runs.is_target, np.concatenate(groups)
        mean, variance = np.empty((2, len(runs)))
        for is_physical in set(physical[runs].tolist()):
            own, rows = groups_of(groups, physical == is_physical), physical[runs] == is_physical
            mean[rows], variance[rows] = super().leave_out(own) if is_physical else self.emulator.leave_out(own)
            if is_physical:
                mean[rows] += self._own.mean[self.data.row_of_run[np.concatenate(own)]]
        return mean, variance
