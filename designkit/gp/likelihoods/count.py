"""Counts: Poisson, with the mean e^z. Noise in z makes them Poisson-lognormal, and so overdispersed."""

from typing import ClassVar

import numpy as np
from scipy.special import betainc, betaln

from designkit.gp.likelihoods.likelihood import Factors, Readings
from designkit.gp.likelihoods.tally import TallyFactors, TallyLikelihood
from designkit.gp.output_warps import Power
from designkit.numerics import Array

_LEAST, _MOST = 1e-12, 1e15  # mean counts
_LARGEST_LOG = 100
_SLIGHT = {0.0: 0.2, 0.02: 0.04, 0.05: 0.06, 0.1: 0.1, 0.18: 0.13, 0.28: 0.13, 0.4: 0.12}  # overdispersions
_STRONG = {0.54: 0.09, 0.7: 0.06, 0.88: 0.04, 1.08: 0.02, 1.3: 0.007, 1.6: 0.003}


class CountLikelihood(TallyLikelihood):
    link, bounds, noun = Power(_LEAST, _MOST, pole=0.0, reach=1.0, power=0.0), (0.0, np.inf), "mean count"
    sizes: ClassVar = {0.05: 0.05, 0.12: 0.08, 0.25: 0.15, 0.5: 0.27, 1.0: 0.3, 1.7: 0.12, 2.8: 0.03}
    dispersions: ClassVar = _SLIGHT | _STRONG

    def factors(self, readings: Readings) -> Factors:
        return Counts(readings.y, np.round(np.exp(readings.y) - 0.5), readings.trials)

    def suggested(self, events: Array, trials: Array) -> Array:
        return np.log(events + 0.5)

    def can_pool(self, trials: Array) -> Array:
        return np.zeros(len(trials), bool)

    def level_variance(self, size: float, rates: Array) -> float:
        """Wide enough to reach counts of any size."""
        return float(4 + size**2 + np.log1p(rates.mean()) ** 2)

    def predictor(self, dispersion: float) -> tuple[float, float]:
        return dispersion / 2, 1.0

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        rate = np.exp(np.minimum(mean + variance / 2, _LARGEST_LOG))
        return rate, rate**2 * np.expm1(np.minimum(variance, _LARGEST_LOG))

    def scatter(self, rate: Array, dispersion: Array | float) -> Array:
        return rate**2 * np.expm1(dispersion)

    def sampling_variance(self, mean: Array, variance: Array) -> Array:
        return mean

    def cdf(self, events: Array, trials: Array, mean: Array, variance: Array) -> Array:
        """Negative binomial."""
        shape, odds = _negative_binomial(mean, variance)
        return np.where(events < 0, 0, betainc(shape, np.maximum(events, 0) + 1, 1 / (1 + odds)))

    def log_score(self, events: Array, trials: Array, mean: Array, variance: Array) -> Array:
        shape, odds = _negative_binomial(mean, variance)
        ways = -np.log(events + shape) - betaln(shape, events + 1)
        return (events + shape) * np.log1p(odds) - events * np.log(odds) - ways


def _negative_binomial(mean: Array, variance: Array) -> tuple[Array, Array]:
    """The shape and scale of the gamma distribution with these moments."""
    mean = np.maximum(mean, _LEAST)
    odds = np.maximum(variance / mean, 1e-6)
    return mean / odds, odds


class Counts(TallyFactors):
    """exp(count × z − e^z)."""

    def log_likelihood(self, z: Array, rows: Array) -> Array:
        w = z - self.y[rows]
        return self.events[rows] * w - (self.events[rows] + 0.5) * np.expm1(np.minimum(w, _LARGEST_LOG))

    def width(self, rows: Array) -> Array:
        return 1.5 / np.sqrt(1 + self.events[rows])
