"""What passes and counts share: a reading is a number of events, and the response is their rate.

A run's own rate is the link's inverse of its latent value z. Noise in z is overdispersion: runs at one setting differ
by more than chance alone would make them.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from designkit.gp.likelihoods.likelihood import Factors, Likelihood, Sites
from designkit.gp.likelihoods.sampling import draws_in_order
from designkit.gp.output_warps import Warp
from designkit.numerics import Array

_REACH, _DROP = 7.0, 18.0  # a grid starts this many sd wide, and keeps what is within e^−18 of the peak
_COARSE, _FINE, _MOST_ZOOMS = 14, 40, 12


class TallyLikelihood(Likelihood):
    link: Warp  # from the response to its linear predictor
    bounds: tuple[float, float]  # of the response
    noun: str  # what the response is
    # Hyperparameters: each value that is tried, with its prior chance.
    sizes: ClassVar[dict[float, float]]  # the latent sd over the factor space
    dispersions: ClassVar[dict[float, float]]  # the latent sd between runs at one setting

    def is_indirect(self, side: Array) -> Array:
        return np.ones(len(side), bool)

    @abstractmethod
    def suggested(self, events: Array, trials: Array) -> Array:
        """The latent value that a reading suggests, which is finite even if there were no events."""

    @abstractmethod
    def can_pool(self, trials: Array) -> Array:
        """A mask of the runs that cannot show overdispersion, so that only their total at a setting matters."""

    @abstractmethod
    def level_variance(self, size: float, rates: Array) -> float:
        """The prior variance of the latent level that all settings share."""

    @abstractmethod
    def predictor(self, dispersion: float) -> tuple[float, float]:
        """a and b such that, averaged over latent noise of this variance, link(response) = a + b × process."""

    @abstractmethod
    def moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """The response's mean and variance, if its linear predictor is normal."""

    @abstractmethod
    def scatter(self, rate: Array, dispersion: Array | float) -> Array:
        """The variance of the runs' own rates, where the response is `rate`."""

    @abstractmethod
    def sampling_variance(self, mean: Array, variance: Array) -> Array:
        """What chance adds to the variance of one trial, whose rate has this mean and variance."""

    @abstractmethod
    def cdf(self, events: Array, trials: Array, mean: Array, variance: Array) -> Array:
        """The chance of at most so many events, if the run's rate has this mean and variance."""

    @abstractmethod
    def log_score(self, events: Array, trials: Array, mean: Array, variance: Array) -> Array:
        """−ln of the chance that such a forecast gave to each run's trials."""


@dataclass
class TallyFactors(Factors):
    """Log-concave likelihoods, integrated by the trapezium rule on a grid that is finest where they bend."""

    y: Array  # the suggested latent values, from which the offsets are measured
    events: Array
    trials: Array

    def __post_init__(self) -> None:
        self.signs = np.ones(len(self.y))

    @abstractmethod
    def log_likelihood(self, z: Array, rows: Array) -> Array:
        """Up to a constant for each reading. The last axis of `z` goes with `rows`."""

    @abstractmethod
    def width(self, rows: Array) -> Array:
        """About how far z must move from `y` to change the likelihood."""

    def _grid(self, mean: Array, variance: Array, rows: Array) -> tuple[Array, Array, Array]:
        """Nodes u (nodes, cases) for the offset w = width × sinh u, the tilted masses there, and ln of their total."""
        width, reach, y = self.width(rows), _REACH * np.sqrt(variance), self.y[rows]

        def log_density(u: Array) -> Array:
            w = width * np.sinh(u)
            return self.log_likelihood(y + w, rows) - (w - mean) ** 2 / (2 * variance)

        low, high = np.arcsinh((np.minimum(mean, 0) - reach) / width), np.arcsinh((np.maximum(mean, 0) + reach) / width)
        for _ in range(_MOST_ZOOMS):
            step = (high - low) / (_COARSE - 1)
            logs = log_density(low + step * np.arange(_COARSE)[:, None])
            kept = logs > logs.max(axis=0) - _DROP
            first, last = kept.argmax(axis=0), kept[::-1].argmax(axis=0)
            low, high = low + step * np.maximum(first - 1, 0), high - step * np.maximum(last - 1, 0)
            if kept.sum(axis=0).min() >= 4:
                break
        step = (high - low) / (_FINE - 1)
        u = low + step * np.arange(_FINE)[:, None]
        logs = log_density(u)
        masses = np.exp(logs - (peak := logs.max(axis=0))) * np.cosh(u)
        total = masses.sum(axis=0)
        return u, masses / total, peak + np.log(total * step * width / np.sqrt(2 * np.pi * variance))

    def tilted_moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        u, masses, _ = self._grid(mean, variance, rows := np.arange(len(mean)))
        w = self.width(rows) * np.sinh(u)
        centre = np.sum(masses * w, axis=0)
        return centre, np.sum(masses * (w - centre) ** 2, axis=0)

    def log_normaliser(self, mean: Array, variance: Array) -> Array:
        return self._grid(mean, variance, np.arange(len(mean)))[2]

    def draws(self, sites: Sites, count: int) -> tuple[Array, Array]:
        """From the exact distribution. The most skewed offsets come first."""
        order = np.argsort(sites.covariance.diagonal() / sites.cavity_variance, kind="stable")
        return draws_in_order(sites, count, order, self._tilted_quantiles)

    def _tilted_quantiles(self, i: int, mean: Array, variance: Array, levels: Array) -> tuple[Array, Array]:
        u, masses, log_total = self._grid(mean, variance, row := np.array([i]))
        return self.width(row) * np.sinh(_quantiles(u, masses, levels)), log_total


def _quantiles(nodes: Array, masses: Array, levels: Array) -> Array:
    """One for each column, with each node's mass spread evenly round it."""
    below, cases = np.cumsum(masses, axis=0), np.arange(len(levels))
    cell = np.minimum(np.sum(below < levels, axis=0), len(nodes) - 1)
    within = np.clip((below[cell, cases] - levels) / (masses[cell, cases] + 1e-300), 0, 1)
    return nodes[cell, cases] + (0.5 - within) * (nodes[1] - nodes[0])
