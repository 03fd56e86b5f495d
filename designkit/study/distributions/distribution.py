"""What every distribution provides: a map to and from standard normal scores, which keeps its digits in both tails.

scipy loads only inside the methods that need it, so that a design of normal factors does without.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from designkit.numerics import Array, normal_cdf, normal_quantile

RANGE_SCORE = 5.0  # the default range holds all but 3 in 10 million at either end
FARTHEST_SCORE = 37.0  # beyond it a tail's chance underflows
_NEARLY_ZERO = 0.01  # of the range: a positive factor's that would start lower starts at 0
_TABLE = np.linspace(-9, 9, 4609)  # interpolating between these errs by under 1e-4 in the score


@dataclass(frozen=True)
class Distribution(ABC):
    """Designs see it cut off at the factor's range. In use it is cut off only at `cut`, the ends that the user gave."""

    cut: tuple[float, float] = field(default=(-math.inf, math.inf), compare=False, kw_only=True)

    @abstractmethod
    def score(self, values: Array) -> Array:
        """Φ⁻¹(F(x)), before any cut-off."""

    @abstractmethod
    def at_score(self, z: Array) -> Array:
        """The inverse of `score`."""

    def quickly_at_score(self, z: Array) -> Array:
        """Nearly the same, for large samples."""
        return self.at_score(z)

    def natural_range(self, log: bool = False) -> tuple[float, float]:
        """The default range of a factor on a linear scale, or on a `log` one."""
        low, high = self.at_score(np.array([-RANGE_SCORE, RANGE_SCORE]))
        return float(low), float(high)

    def mass_below(self, low: float, high: float) -> Array:
        return normal_cdf(self.score(np.array([low, high])))

    def cdf(self, values: Array, low: float, high: float) -> Array:
        below, above = self.mass_below(low, high)
        return (normal_cdf(self.score(np.clip(values, low, high))) - below) / (above - below)

    def quantile(self, u: Array, low: float, high: float) -> Array:
        below, above = self.mass_below(low, high)
        return self.at_score(normal_quantile(np.clip(below + u * (above - below), 1e-300, 1 - 1e-16)))


@dataclass(frozen=True)
class Family(Distribution):
    """One that a few numbers in the config give."""

    forms: ClassVar[tuple[tuple[str, ...], ...]]  # the sets of keys that can give it
    signed: ClassVar[tuple[str, ...]] = ()  # the keys that need not be positive
    fills_its_range: ClassVar[bool] = False  # so that `low` and `high` are among its parameters

    @classmethod
    @abstractmethod
    def of(cls, given: Mapping[str, float]) -> "Family":
        """From the keys of one of its forms. Raises ValueError with the problem."""


@dataclass(frozen=True)
class ByTails(Family):
    """One that is known by its chances of being below and above a value, of which the smaller is always used."""

    @abstractmethod
    def _tails(self, values: Array) -> tuple[Array, Array]: ...

    @abstractmethod
    def _with_below(self, chance: Array) -> Array: ...

    @abstractmethod
    def _with_above(self, chance: Array) -> Array: ...

    def score(self, values: Array) -> Array:
        from scipy.special import ndtri

        with np.errstate(over="ignore", divide="ignore"):
            below, above = self._tails(values)
        return np.where(below < above, ndtri(below), -ndtri(above))

    def at_score(self, z: Array) -> Array:
        from scipy.special import ndtr

        z = np.asarray(z, float)
        tail, is_low, values = ndtr(-np.minimum(np.abs(z), FARTHEST_SCORE)), z < 0, np.empty(z.shape)
        values[is_low], values[~is_low] = self._with_below(tail[is_low]), self._with_above(tail[~is_low])
        return values


@dataclass(frozen=True)
class Tabulated(ByTails):
    """One whose quantiles take iterations."""

    @cached_property
    def _table(self) -> Array:
        return self.at_score(_TABLE)

    def quickly_at_score(self, z: Array) -> Array:
        position = (np.clip(z, _TABLE[0], _TABLE[-1]) - _TABLE[0]) / (_TABLE[1] - _TABLE[0])
        before = np.minimum(position.astype(int), len(_TABLE) - 2)
        values = self._table[before] + (position - before) * np.diff(self._table)[before]
        beyond = np.abs(z) > _TABLE[-1]
        values[beyond] = self.at_score(z[beyond])
        return values


def from_zero(ends: tuple[float, float], log: bool) -> tuple[float, float]:
    """The default range of a positive factor."""
    return (0.0 if ends[0] < _NEARLY_ZERO * ends[1] and not log else ends[0]), ends[1]
