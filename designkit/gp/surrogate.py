"""The model of one response, as validation, the criteria, sensitivity and the plots see it.

They do not know whether it is one process or an average of many, nor which features it has.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from designkit.domain import Domain
from designkit.gp.forecast import Forecast
from designkit.gp.integrals.anova import Anova
from designkit.gp.integrals.variance import NO_LIMITS, IntegratedVariance
from designkit.numerics import Array, Rng
from designkit.points import Points


class Surrogate(ABC):
    """Everything is on the modelled scale: the response's units, or their logarithm under `transform: log`."""

    spread: float  # the results' standard deviation, against which other sizes are small or large

    @abstractmethod
    def predict(self, points: Points) -> Forecast:
        """The noise-free response."""

    @abstractmethod
    def covariance(self, points: Points, time: int = 0) -> Array:
        """(points, points) at one time."""

    def contrast(self, points: Points, others: Points) -> Array:
        """(points, others): the variance of the difference in the response between two settings, at the first time."""
        covariance, n = self.covariance(points.followed_by(others)), len(points)
        return covariance.diagonal()[:n, None] + covariance.diagonal()[n:] - 2 * covariance[:n, n:]

    @abstractmethod
    def draws(self, points: Points, count: int, rng: Rng) -> Array:
        """(count, points, times): noise-free responses that the results allow, each joint over the points."""

    @abstractmethod
    def after(self, points: Points) -> "Surrogate":
        """After runs here that give just what is predicted, free of noise: the same mean, and less variance."""

    @abstractmethod
    def discrepancy(self, points: Points) -> Forecast:
        """The physical response less the simulator's."""

    @abstractmethod
    def leave_out(self, groups: Sequence[Array]) -> Forecast:
        """The noise-free response at each group's runs in turn, given the runs outside that group."""

    @abstractmethod
    def integrated_variance(self, domain: Domain, limits: tuple[float, float] = NO_LIMITS) -> IntegratedVariance:
        """Averaged over a curve's times too. New physical runs are censored at the `limits`."""

    @abstractmethod
    def anova(self, domain: Domain) -> Anova:
        """The mean's main effects and interactions."""

    @abstractmethod
    def thinned(self, count: int = 8) -> "Surrogate":
        """Nearly the same, from at most `count` of any models that it averages, for work that is repeated often."""

    @abstractmethod
    def describe(self, names: Sequence[str]) -> dict[str, Any]:
        """As plain data, given the factors' names: its kernel, and a sentence on what it `found`."""

    @property
    @abstractmethod
    def rounding(self) -> Array:
        """(times,): a variance below which it cannot tell a difference."""

    @property
    @abstractmethod
    def roughness(self) -> Array:
        """(times,): the variance of wiggles along a curve that it smooths away, even where there is no noise."""
