"""Non-uniform factors, cut off at the factor's range."""

from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array, normal_cdf, normal_quantile

PARAMETERS = {"normal": ("mean", "sd"), "lognormal": ("mean", "sd"), "triangular": ("mode",)}


@dataclass(frozen=True)
class Distribution:
    """`mean` and `sd` are those of the factor itself, before the cut-off, for the lognormal too."""

    kind: str
    mean: float = 0.0
    sd: float = 1.0
    mode: float = 0.0

    def natural_range(self) -> tuple[float, float]:
        """Five standard deviations either way: all but 6 in 10 million."""
        low, high = self._from_score(np.array([-5.0, 5.0]))
        return float(low), float(high)

    def cdf(self, values: Array, low: float, high: float) -> Array:
        x = np.clip(values, low, high)
        if self.kind == "triangular":
            rising = (x - low) ** 2 / max(self.mode - low, 1e-300)
            falling = (high - x) ** 2 / max(high - self.mode, 1e-300)
            return np.where(x < self.mode, rising / (high - low), 1 - falling / (high - low))
        below, above = self.mass_below(low, high)
        return (normal_cdf(self._score(x)) - below) / (above - below)

    def quantile(self, u: Array, low: float, high: float) -> Array:
        if self.kind == "triangular":
            rising = low + np.sqrt(u * (high - low) * (self.mode - low))
            falling = high - np.sqrt((1 - u) * (high - low) * (high - self.mode))
            return np.where(u * (high - low) < self.mode - low, rising, falling)
        below, above = self.mass_below(low, high)
        return self._from_score(normal_quantile(np.clip(below + u * (above - below), 1e-300, 1 - 1e-16)))

    def mass_below(self, low: float, high: float) -> Array:
        return normal_cdf(self._score(np.array([low, high])))

    def _log_parameters(self) -> tuple[float, float]:
        variance = np.log1p((self.sd / self.mean) ** 2)
        return np.log(self.mean) - variance / 2, np.sqrt(variance)

    def _score(self, x: Array) -> Array:
        if self.kind == "normal":
            return (x - self.mean) / self.sd
        centre, spread = self._log_parameters()
        return (np.log(np.maximum(x, 1e-300)) - centre) / spread

    def _from_score(self, z: Array) -> Array:
        if self.kind == "normal":
            return self.mean + self.sd * z
        centre, spread = self._log_parameters()
        return np.exp(centre + spread * z)
