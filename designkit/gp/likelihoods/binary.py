"""Passes out of trials: binomial, with the chance Φ(z)."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import betaln, log_ndtr, ndtr, ndtri, owens_t, softmax

from designkit.gp.likelihoods.likelihood import Factors, Readings
from designkit.gp.likelihoods.tally import TallyFactors, TallyLikelihood
from designkit.gp.output_warps import Warp
from designkit.gp.truncated_normal import mills
from designkit.numerics import Array

_LEAST = 1e-12  # chance that is told apart from none


@dataclass(frozen=True)
class Probit(Warp):
    def _curve(self, y: Array) -> Array:
        return ndtri(y)

    def _slope(self, y: Array) -> Array:
        return np.sqrt(2 * np.pi) * np.exp(ndtri(y) ** 2 / 2)

    def _inverse(self, z: Array) -> Array:
        return ndtr(z)

    def describe(self) -> str:
        return "a probit scale"


class BinaryLikelihood(TallyLikelihood):
    link, bounds, noun = Probit(_LEAST, 1 - _LEAST), (0.0, 1.0), "chance of a pass"
    sizes: ClassVar = {0.2: 0.1, 0.5: 0.2, 1.0: 0.3, 2.0: 0.25, 4.0: 0.1, 10.0: 0.035, 30.0: 0.015}
    dispersions: ClassVar = {0.0: 0.6, 0.15: 0.15, 0.3: 0.12, 0.55: 0.08, 1.0: 0.05}

    def factors(self, readings: Readings) -> Factors:
        trials = readings.trials
        return Passes(readings.y, np.round(ndtr(readings.y) * (trials + 1) - 0.5), trials)

    def suggested(self, events: Array, trials: Array) -> Array:
        return ndtri((events + 0.5) / (trials + 1))

    def can_pool(self, trials: Array) -> Array:
        return trials == 1

    def level_variance(self, size: float, rates: Array) -> float:
        """With a size of 0, every chance is as likely as any other."""
        return 1 + size**2 / 2

    def predictor(self, dispersion: float) -> tuple[float, float]:
        return 0.0, (1 + dispersion) ** -0.5

    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        h = mean / np.sqrt(1 + variance)
        chance = ndtr(h)
        return chance, np.maximum(chance * ndtr(-h) - 2 * owens_t(h, (1 + 2 * variance) ** -0.5), 0)

    def scatter(self, rate: Array, dispersion: Array | float) -> Array:
        if not np.any(dispersion):
            return np.zeros_like(rate)
        return self.moments(self.link(rate) * np.sqrt(1 + dispersion), np.array(dispersion))[1]

    def sampling_variance(self, mean: Array, variance: Array) -> Array:
        return np.maximum(mean * (1 - mean) - variance, 0)

    def cdf(self, events: Array, trials: Array, mean: Array, variance: Array) -> Array:
        """Beta-binomial, which is exact for one trial."""
        found, mean = np.where(events < 0, 0, np.where(events >= trials, 1, 1 - mean)), _inside(mean)
        strength = np.clip(mean * (1 - mean) / (variance + 1e-300) - 1, 1e-6, 1e8)
        for i in np.flatnonzero((trials > 1) & (events >= 0) & (events < trials)):
            k, n = np.arange(trials[i] + 1), trials[i]
            logs = betaln(k + strength[i] * mean[i], n - k + strength[i] * (1 - mean[i])) - betaln(k + 1, n - k + 1)
            found[i] = softmax(logs)[k <= events[i]].sum()
        return found

    def log_score(self, events: Array, trials: Array, mean: Array, variance: Array) -> Array:
        return -events * np.log(_inside(mean)) - (trials - events) * np.log1p(-_inside(mean))


def _inside(chance: Array) -> Array:
    return np.clip(chance, _LEAST, 1 - _LEAST)


class Passes(TallyFactors):
    """Φ(z)^passes × Φ(−z)^fails. If every reading is of one trial, the integrals have closed forms."""

    def log_likelihood(self, z: Array, rows: Array) -> Array:
        if self._signs is not None:
            return log_ndtr(self._signs[rows] * z)
        rarer = log_ndtr(-np.abs(z))
        commoner, passes, trials = np.log1p(-np.exp(rarer)), self.events[rows], self.trials[rows]
        return trials * commoner + np.where(z < 0, passes, trials - passes) * (rarer - commoner)

    def width(self, rows: Array) -> Array:
        return 1.5 / np.sqrt(1 + np.minimum(self.events[rows], self.trials[rows] - self.events[rows]))

    @cached_property
    def _signs(self) -> Array | None:
        """+1 for a pass and −1 for a fail; None unless every reading is of one trial."""
        return 2 * self.events - 1 if (self.trials == 1).all() else None

    def tilted_moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        if self._signs is None:
            return super().tilted_moments(mean, variance)
        sd = np.sqrt(1 + variance)
        ratio = mills(score := self._signs * (self.y + mean) / sd)
        shrinkage = np.clip(ratio * (score + ratio), 0, 1)
        return mean + self._signs * variance * ratio / sd, variance - (variance / sd) ** 2 * shrinkage

    def log_normaliser(self, mean: Array, variance: Array) -> Array:
        if self._signs is None:
            return super().log_normaliser(mean, variance)
        return log_ndtr(self._signs * (self.y + mean) / np.sqrt(1 + variance))
