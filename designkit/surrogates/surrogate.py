"""The model of one response, as validation, the criteria, sensitivity and the plots see it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from designkit.domain import Domain
from designkit.errors import InputError
from designkit.gp.integrals.anova import Anova
from designkit.gp.linalg import forgiving_cholesky
from designkit.numerics import Array, Rng
from designkit.points import Points
from designkit.surrogates.forecast import UNBOUNDED, Bounds, Forecast
from designkit.surrogates.variance.integrated import IntegratedVariance


class Surrogate(ABC):
    """Everything is on the modelled scale: the response's units, or their logarithm under `transform: log`.

    A model must give the first three methods. The others have a default, or say that the model cannot do that.
    """

    spread: float  # the results' standard deviation, against which other sizes are small or large
    bounds: Bounds = UNBOUNDED  # what the response can be
    inner: tuple["Surrogate", ...] = ()  # the models of any results that it takes as inputs

    @abstractmethod
    def predict(self, points: Points) -> Forecast:
        """The noise-free response."""

    @abstractmethod
    def covariance(self, points: Points, time: int = 0) -> Array:
        """(points, points) at one time."""

    @abstractmethod
    def condition_on(self, points: Points) -> "Surrogate":
        """Given runs here that turn out just as predicted, free of noise: the same mean, and less variance."""

    def sketch(self, points: Points) -> Forecast:
        """Like `predict`, but only its mean and variances are used, and those may be rough if that is quicker."""
        return self.predict(points)

    def predict_in_parts(self, points: Points) -> Iterator[Forecast]:
        """For one stretch of the outputs after another, where all of them together could fill the memory."""
        yield self.predict(points)

    def contrast(self, points: Points, others: Points) -> Array:
        """(points, others): the variance of the difference in the response between two settings, at the first time."""
        covariance, n = self.covariance(points.followed_by(others)), len(points)
        return covariance.diagonal()[:n, None] + covariance.diagonal()[n:] - 2 * covariance[:n, n:]

    def draws(self, points: Points, count: int, rng: Rng) -> Array:
        """(count, points, times): draws of the noise-free response, each joint over the points."""
        deviations = rng.normal(size=(count, len(points))) @ forgiving_cholesky(self.covariance(points)).T
        return np.clip(self.predict(points).mean + deviations[..., None], *self.bounds)

    def discrepancy(self, points: Points) -> Forecast:
        """The target source's response less the simulator's."""
        return Forecast(*np.zeros((3, len(points), 1)))

    def leave_out(self, groups: Sequence[Array]) -> Forecast:
        """The noise-free response at each group's runs in turn, given the runs outside that group."""
        raise InputError("this kind of model has no runs to leave out.")

    def most_missed(self, count: int) -> Array:
        """Of very many runs, those that a quick look finds least like the others."""
        return np.zeros(0, int)

    def integrated_variance(self, domain: Domain, censoring: Bounds = UNBOUNDED) -> IntegratedVariance:
        """Averaged over a curve's times too. New runs of the target source are censored at the two thresholds."""
        raise InputError("this kind of model cannot tell what a run would teach it.")

    def anova(self, domain: Domain) -> Anova:
        """The mean's main effects and interactions."""
        raise InputError("this kind of model has no Sobol indices.")

    def shift_variances(self) -> Array:
        """Between the groups of each grouping, typically; none if the model does not allow for groups."""
        return np.zeros(0)

    def thinned(self, count: int = 8) -> "Surrogate":
        """Nearly the same, from at most `count` members of any ensemble, for work that is repeated often."""
        return self

    def condensed(self) -> "Surrogate":
        """With as few outputs as give the same mean square of any difference, for figures that pool the outputs."""
        return self

    def expanded(self, changes: Array) -> Array:
        """Changes in the outputs of the `condensed` model, as changes in this one's."""
        return changes

    def describe(self, names: Sequence[str]) -> dict[str, Any]:
        """As plain data, given the factors' names: its kernel, and a sentence on what it `found`."""
        return {"kernel": "none"}

    @property
    def rounding(self) -> Array:
        """(times,): a variance below which it cannot tell a difference."""
        return np.zeros(1)

    @property
    def roughness(self) -> Array:
        """(times,): the variance of wiggles along a curve that it smooths away, even where there is no noise."""
        return np.zeros(1)
