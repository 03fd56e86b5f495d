"""A Gaussian process given the results. Every model in designkit is one of these, or a weighted sum of several."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from designkit.gp.observations import Observations
from designkit.gp.prior import Hyperparameters
from designkit.numerics import Array, Rng, blocks
from designkit.points import Points


@dataclass(frozen=True)
class Located:
    """Points with their posterior mean. A solver adds whatever it needs for their covariance."""

    points: Points
    mean: Array


At = TypeVar("At", bound=Located)


class Process(ABC, Generic[At]):
    """The posterior of the noise-free response, on the latent scale. A solver provides it."""

    nugget: float  # a variance that is lost in rounding

    def __init__(self, hyper: Hyperparameters, data: Observations) -> None:
        self.hyper, self.prior, self.data = hyper, hyper.prior, data
        self.points = data.points.placed(self.prior.theta)
        self.noise = data.noise(hyper.noise_at(self.points))  # of each row

    @property
    def runs(self) -> Points:
        """One for each run of the sample, repeats included."""
        return self.data.points[self.data.row_of_run]

    def predict(self, points: Points) -> tuple[Array, Array]:
        """Mean and variance, worked out in blocks so that memory does not grow with the number of points."""
        mean, variance = np.empty((2, len(points)))
        for rows in blocks(len(points), len(self.data.row_of_run) or len(self.points)):
            at = self.locate(points[rows])
            mean[rows], variance[rows] = at.mean, self.variance(at)
        return mean, variance

    @abstractmethod
    def mean(self, points: Points) -> Array: ...

    @abstractmethod
    def locate(self, points: Points) -> At: ...

    @abstractmethod
    def variance(self, at: At) -> Array: ...

    @abstractmethod
    def covariance(self, one: At, other: At) -> Array: ...

    @abstractmethod
    def deviations(self, at: At, white: Array, count: int, rng: Rng) -> Array:
        """(count, points): joint draws less the mean, with independent variances `white` added."""

    @abstractmethod
    def discrepancy(self, points: Points) -> tuple[Array, Array]:
        """Mean and variance of the target source less the simulator (Chen, eq. 4.1)."""

    @abstractmethod
    def leave_out(self, groups: Sequence[Array]) -> tuple[Array, Array]:
        """Mean and variance at each group's runs, given those outside it."""

    @abstractmethod
    def quadratic_forms(self, results: Array) -> Array:
        """yᵀPy for each row y of other `results` at the same runs, where P is their precision."""

    @abstractmethod
    def condition_on(self, points: Points, noise: Array, y: Array | None = None) -> "Process[At]":
        """Given runs at `points` too. Without `y` they turn out as predicted: the same mean, and less variance."""
