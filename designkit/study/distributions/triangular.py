"""The triangular distribution."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array
from designkit.study.distributions.distribution import ByTails


@dataclass(frozen=True)
class Triangular(ByTails):
    low: float
    mode: float
    high: float

    forms, signed, fills_its_range = (("mode",),), ("mode",), True

    @classmethod
    def of(cls, given: Mapping[str, float]) -> "Triangular":
        if not given["low"] <= given["mode"] <= given["high"]:
            raise ValueError("the mode must lie between low and high.")
        return cls(given["low"], given["mode"], given["high"])

    def _tails(self, values: Array) -> tuple[Array, Array]:
        x, width = np.clip(values, self.low, self.high), self.high - self.low
        rising = (np.minimum(x, self.mode) - self.low) ** 2 / max(self.mode - self.low, 1e-300) / width
        falling = (self.high - np.maximum(x, self.mode)) ** 2 / max(self.high - self.mode, 1e-300) / width
        is_rising = (x < self.mode) | (x == self.low)
        return np.where(is_rising, rising, 1 - falling), np.where(is_rising, 1 - rising, falling)

    def _between(self, below: Array, above: Array) -> Array:
        rising = self.low + np.sqrt(below * (self.high - self.low) * (self.mode - self.low))
        falling = self.high - np.sqrt(above * (self.high - self.low) * (self.high - self.mode))
        return np.where(below * (self.high - self.low) < self.mode - self.low, rising, falling)

    def _with_below(self, chance: Array) -> Array:
        return self._between(chance, 1 - chance)

    def _with_above(self, chance: Array) -> Array:
        return self._between(1 - chance, chance)

    def cdf(self, values: Array, low: float, high: float) -> Array:
        return self._tails(values)[0]

    def quantile(self, u: Array, low: float, high: float) -> Array:
        return self._with_below(u)
