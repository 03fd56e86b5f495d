"""Forecasts of a chance or a mean count, and of the passes or the count that a run will give."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from designkit.gp.likelihoods.tally import TallyLikelihood
from designkit.gp.observations import Scale
from designkit.numerics import Array
from designkit.surrogates.forecast import Forecast
from designkit.surrogates.mixture import Component

_HALVINGS = 22  # of the bracket round a quantile


@dataclass(frozen=True)
class RateForecast(Forecast):
    """Its linear predictor is a mixture of normals. `noise` is that of one trial."""

    likelihood: TallyLikelihood
    weights: Array  # (parts,)
    centres: Array  # (points, parts)
    sds: Array
    scatter: Array  # (points, 1): the variance that overdispersion gives a run's own rate
    trials: Array | float = 1.0  # in a reading at each point

    @classmethod
    def of(
        cls, likelihood: TallyLikelihood, weights: Array, centres: Array, variances: Array, dispersion: Array | float
    ) -> "RateForecast":
        means, own = likelihood.moments(centres, variances)
        mean = np.clip(means @ weights, *likelihood.bounds)[:, None]
        variance = ((own + (means - mean) ** 2) @ weights)[:, None]
        scatter = (likelihood.scatter(means, dispersion) @ weights)[:, None]
        noise = scatter + likelihood.sampling_variance(mean, variance + scatter)
        return cls(mean, variance, noise, likelihood, weights, centres, np.sqrt(variances), scatter)

    def quantile(self, z: Array | float) -> Array:
        """By bisection between the parts' own."""
        return np.hstack([self._quantile(each) for each in np.ravel(z)])

    def _quantile(self, z: float) -> Array:
        own, side = self.centres + z * self.sds, 1 if z <= 0 else -1  # the nearer tail keeps more digits
        low, high = own.min(axis=1, keepdims=True), own.max(axis=1, keepdims=True)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            tail = ndtr(side * (middle - self.centres) / self.sds) @ self.weights
            above = side * (tail[:, None] - ndtr(side * z)) > 0
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return np.clip(self.likelihood.link.inverse((low + high) / 2), *self.likelihood.bounds)

    def score(self, values: Array | float) -> Array:
        values, link, (low, high) = np.asarray(values, float), self.likelihood.link, self.likelihood.bounds
        scores = (link(np.clip(values, link.first, link.last)) - self.centres) / self.sds
        side = np.where(ndtr(scores) @ self.weights < 0.5, 1, -1)[:, None]
        score = side * ndtri_exp(logsumexp(log_ndtr(side * scores), axis=1, b=self.weights, keepdims=True))
        return np.where(values < low, -np.inf, np.where(values > high, np.inf, score))

    def log_improvement(self, best: Array | float, sign: float, least_sd: float) -> Array:
        points, parts = self.centres.shape
        centres, variances = self.centres.reshape(-1, 1), self.sds.reshape(-1, 1) ** 2
        stacked = Component(1.0, Scale(warp=self.likelihood.link), centres, variances, centres, 0 * centres)
        levels = np.repeat(best + np.zeros((points, 1)), parts, axis=0)
        logs = stacked.log_improvement(levels, sign, self.likelihood.bounds).reshape(points, parts, levels.shape[1])
        return logsumexp(logs, axis=1, b=self.weights[:, None])

    def with_trials(self, trials: Array) -> "RateForecast":
        """For readings of so many trials at each point."""
        sampling = (self.noise - self.scatter) / trials[:, None]
        return replace(self, trials=trials, noise=self.scatter + sampling)

    def reading(self, known: Array | None = None) -> "TallyForecast":
        trials, of_rate = self.trials + np.zeros(len(self.mean)), (self.variance + self.scatter)[:, 0]
        return TallyForecast(self.mean, self.variance + self.noise, 0 * self.noise, self.likelihood, trials, of_rate)


@dataclass(frozen=True)
class TallyForecast(Forecast):
    """Of a run's count, or of the share of its trials that pass."""

    likelihood: TallyLikelihood
    trials: Array
    rate_variance: Array  # of the run's own rate

    def _cdf(self, events: Array) -> Array:
        return self.likelihood.cdf(events, self.trials, self.mean[:, 0], self.rate_variance)

    def quantile(self, z: Array | float) -> Array:
        """The least reading with that much chance at or below it."""
        return np.hstack([self.at_scores(each) for each in np.ravel(z)])

    def chance_up_to(self, limit: float, inclusive: bool) -> Array:
        """(points,): that the reading is under the limit, or if `inclusive` at it."""
        events = limit * self.trials
        return self._cdf(np.floor(events + 1e-9) if inclusive else np.ceil(events - 1e-9) - 1)

    def at_scores(self, z: Array | float) -> Array:
        """(points, 1): the quantile for one score, or for one at each point."""
        reach = self.mean + np.sqrt(self.variance / np.reshape(ndtr(-z), (-1, 1)))  # by Chebyshev's inequality
        low, high = np.full(len(self.trials), -1.0), np.ceil(self.trials * np.minimum(reach[:, 0], 1e15))
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            enough = (self._cdf(middle) >= ndtr(z)) | (middle == high)
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return (high / self.trials)[:, None]

    def score(self, values: Array | float) -> Array:
        """The normal score nearest to 0 whose quantile is that reading."""
        events = np.round((values + np.zeros_like(self.mean))[:, 0] * self.trials)
        return ndtri(np.clip(np.clip(0.5, self._cdf(events - 1), self._cdf(events)), 1e-16, 1 - 1e-16))[:, None]
