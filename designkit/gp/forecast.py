"""What a model expects at some points: a distribution for each."""

from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array


@dataclass(frozen=True)
class Forecast:
    """Arrays are (points, times) on the modelled scale; a response that is no curve has one time.

    Tails are given as normal scores: the quantile for z is the one that a normal has z standard deviations above its
    mean. Ask for quantiles and scores, and do not make them from the mean and variance, so that a skewed forecast
    works as well as a normal one.
    """

    mean: Array
    variance: Array
    noise: Array  # the variance that a new physical reading adds

    def quantile(self, z: float) -> Array:
        return self.mean + z * np.sqrt(self.variance)

    def score(self, values: Array | float) -> Array:
        """The inverse of `quantile`."""
        with np.errstate(over="ignore"):
            return (values - self.mean) / (np.sqrt(self.variance) + 1e-14 * np.abs(self.mean) + 1e-300)

    def reading(self, known: Array | None = None) -> "Forecast":
        """With the noise: a new physical run's, except where a point has a `known` variance that is not NaN."""
        noise = self.noise if known is None else np.where(np.isnan(known), self.noise, known)
        return Forecast(self.mean, self.variance + noise, np.zeros_like(self.noise))
