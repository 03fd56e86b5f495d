"""A sample: in use a factor takes one of these values, each as often as it is listed."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from designkit.numerics import Array
from designkit.study.distributions.distribution import Distribution


@dataclass(frozen=True)
class Sample(Distribution):
    """Factors with the same `table` have their values in the same order of rows, and are drawn a row at a time.

    Designs interpolate between the values, so that they need not repeat any.
    """

    values: tuple[float, ...] = field(repr=False)
    table: str = field(default="", compare=False)  # its name in messages; empty if it is part of none

    @cached_property
    def _sorted(self) -> Array:
        return np.sort(self.values)

    def natural_range(self, log: bool = False) -> tuple[float, float]:
        return float(self._sorted[0]), float(self._sorted[-1])

    def score(self, values: Array) -> Array:
        """A value of the sample is at the middle of its own share."""
        from scipy.special import ndtri

        below, up_to = np.searchsorted(self._sorted, values, "left"), np.searchsorted(self._sorted, values, "right")
        return ndtri((below + up_to) / (2 * len(self.values)))

    def at_score(self, z: Array) -> Array:
        from scipy.special import ndtr

        return self._sorted[np.minimum((ndtr(z) * len(self.values)).astype(int), len(self.values) - 1)]

    def _knots(self, low: float, high: float) -> tuple[Array, Array]:
        """Values and their cumulative shares."""
        inside = self._sorted[(self._sorted >= low) & (self._sorted <= high)]
        return np.r_[low, inside, high], np.r_[0, (np.arange(len(inside)) + 0.5) / len(inside), 1]

    def cdf(self, values: Array, low: float, high: float) -> Array:
        knots, shares = self._knots(low, high)
        middle = (np.interp(values, knots, shares) + np.interp(-values, -knots[::-1], shares[::-1])) / 2  # of ties
        return np.where(values <= low, 0.0, np.where(values >= high, 1.0, middle))

    def quantile(self, u: Array, low: float, high: float) -> Array:
        knots, shares = self._knots(low, high)
        return np.interp(u, shares, knots)
