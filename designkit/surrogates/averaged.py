"""A forecast for settings at which some factors are not known: the mixture of those at draws of their values."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from designkit.numerics import Array
from designkit.surrogates.forecast import Forecast

_HALVINGS = 24  # of the bracket round a quantile, which leaves seven digits of its width


@dataclass(frozen=True)
class Averaged(Forecast):
    parts: Forecast  # at each point's draws in turn, which weigh the same
    draws: int

    @classmethod
    def of(cls, parts: Forecast, draws: int) -> "Averaged":
        means, variances, noises = (_by_point(each, draws) for each in (parts.mean, parts.variance, parts.noise))
        return cls(means.mean(axis=1), variances.mean(axis=1) + means.var(axis=1), noises.mean(axis=1), parts, draws)

    @property
    def chance_defined(self) -> Array:
        return _by_point(self.parts.chance_defined, self.draws).min(axis=1)

    def quantile(self, z: Array | float) -> Array:
        """It lies between the least and the greatest of the parts' own."""
        own = _by_point(self.parts.quantile(z), self.draws)
        low, high = own.min(axis=1), own.max(axis=1)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_under = self.score(middle) < z
            low, high = np.where(is_under, middle, low), np.where(is_under, high, middle)
        return (low + high) / 2

    def score(self, values: Array | float) -> Array:
        repeated = np.repeat(values + np.zeros_like(self.mean), self.draws, axis=0)
        return ndtri(ndtr(_by_point(self.parts.score(repeated), self.draws)).mean(axis=1))

    def reading(self, known: Array | None = None) -> "Averaged":
        return self.of(self.parts.reading(None if known is None else np.repeat(known, self.draws, axis=0)), self.draws)

    def exponential_moments(self) -> tuple[Array, Array]:
        means, sds = (_by_point(np.minimum(each, 1e150), self.draws) for each in self.parts.exponential_moments())
        return means.mean(axis=1), np.sqrt(np.mean(sds**2, axis=1) + means.var(axis=1))


def averaged(parts: Forecast, draws: int) -> Forecast:
    return parts if draws == 1 else Averaged.of(parts, draws)


def _by_point(values: Array, draws: int) -> Array:
    return values.reshape(-1, draws, *values.shape[1:])
