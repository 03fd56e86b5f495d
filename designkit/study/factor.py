"""A factor, and its maps between the user's values and the unit interval.

Values are floats throughout; a text level is held as its position in `levels`. Models see `encode`, which is linear
in the value or its logarithm. Designs see `probability`, which differs only for a factor with a distribution.
"""

import math
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from designkit.numerics import Array, cell_of, normal_cdf
from designkit.study.distributions import Distribution
from designkit.study.roles import CONTROL, MEASURED, Role

FULL_DIGITS = 10  # of a continuous factor's range: finer than any instrument, and too few to show a float's tail
PROPOSED_DIGITS = 6  # of the range, for a value that a search or a sample gives


@dataclass(frozen=True)
class Wobble:
    """The normal error with which a chosen value arrives."""

    size: float
    is_relative: bool = False

    def sd_at(self, values: Array) -> Array:
        return self.size * (np.abs(values) if self.is_relative else np.ones_like(values))


@dataclass(frozen=True)
class Factor:
    name: str
    low: float = 0.0
    high: float = 1.0
    log: bool = False
    step: float | None = None
    levels: tuple[float, ...] | tuple[str, ...] = ()  # numbers in rising order, or text
    nominal: bool = False  # unordered
    role: Role = CONTROL
    distribution: Distribution | None = None
    unit: str = ""
    column: str = ""
    hard_to_change: bool = False  # so it is set once for each whole plot
    wobble: Wobble | None = field(default=None, compare=False)  # a model stays current when only this changes
    left_open: tuple[str, ...] = ()  # which of low, high and distribution a measured factor takes from its runs

    @property
    def header(self) -> str:
        return self.column or self.name

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def calibration(self) -> bool:
        return self.role.is_inferred

    @property
    def measured(self) -> bool:
        return self.role == MEASURED

    @property
    def is_run_order(self) -> bool:
        """Whether its values are the runs' own numbers."""
        return self.measured and self.header.strip().casefold() == "run"

    @property
    def has_range(self) -> bool:
        """Whether the config gives both its ends."""
        return not {"low", "high"} & set(self.left_open)

    @property
    def is_text(self) -> bool:
        return bool(self.levels) and isinstance(self.levels[0], str)

    @property
    def count(self) -> float:
        """How many values the factor can take."""
        if self.step:
            return math.floor((self.high - self.low) / self.step + 1e-9) + 1
        return len(self.levels) or math.inf

    @property
    def has_log_steps(self) -> bool:
        """Whether its values are spread evenly in the logarithm and then rounded, so that low ones come more often."""
        return bool(self.log and self.step and not self.distribution)

    @property
    def has_equal_values(self) -> bool:
        """Whether it has a list of values that all weigh the same."""
        return self.count < math.inf and not self.distribution and not self.has_log_steps

    def is_balanced(self, runs: int) -> bool:
        """Whether a design of this size uses each value equally often, where otherwise it would be Latin."""
        return bool(self.levels) or (self.count <= runs and self.has_equal_values)

    def is_latin(self, values: Array) -> bool:
        """One run in each of as many equal cells; for a factor with few values, each as often as can be."""
        n = len(values)
        if self.is_balanced(n):
            return bool(np.ptp(np.bincount(self.index_of(values).astype(int), minlength=int(self.count))) <= 1)
        u = self.probability(values)
        inside = (np.abs(u - 0.5) <= 0.5 + 1e-9).all()
        return bool(inside and any(len(np.unique(taken)) == n for taken in (self.taken(values, n), cell_of(1 - u, n))))

    def taken(self, values: Array, cells: int) -> Array:
        """Which of `cells` equal parts of the probability each run stands for.

        At the low end of a log scale, steps are wider than cells. A cell with no value in it is then filled by a
        value that part of it rounds to, so that repeats of that value stand for different cells.
        """
        own = cell_of(self.probability(values), cells)
        if not self.has_log_steps:
            return own
        index, (below, above) = self.index_of(values), self.share(values)
        first, last = cell_of(below, cells), cell_of(above, cells)
        before, after = (cell_of(self.encode(self.value_at(index + side)), cells) for side in (-1, 1))
        first = np.where(index > 0, np.minimum(np.maximum(first, before + 1), own), first)
        last = np.where(index < self.count - 1, np.maximum(np.minimum(last, after - 1), own), last)
        free = 0
        for row in np.argsort(values, kind="stable"):
            if max(free, first[row]) <= last[row]:
                own[row] = max(free, first[row])
                free = own[row] + 1
        return own

    def share(self, values: Array) -> tuple[Array, Array]:
        """For a discrete factor, where the part of the probability that each value stands for begins and ends."""
        index = self.index_of(values)
        if self.levels and self.distribution:
            allowed = self.value_at(np.arange(self.count))
            edges = np.r_[0, normal_cdf(self.distribution.score((allowed[1:] + allowed[:-1]) / 2)), 1]
            return edges[index], edges[index + 1]
        if self.has_equal_values or not self.step:
            return index / self.count, (index + 1) / self.count
        below, above = (self.probability(self.low + (index + side) * self.step) for side in (-0.5, 0.5))
        return np.where(index > 0, below, 0), np.where(index < self.count - 1, above, 1)

    def mass(self, values: Array) -> Array:
        """The probability of each value of a discrete factor."""
        below, above = self.share(values)
        return above - below

    def value_at(self, index: Array) -> Array:
        """The allowed values with these positions."""
        if self.step:
            places = max(-int(Decimal(repr(number)).as_tuple().exponent) for number in (self.low, self.step))
            return np.round(self.low + index * self.step, places)
        return index.astype(float) if self.is_text else np.array(self.levels)[index.astype(int)]

    def index_of(self, values: Array) -> Array:
        """The position of the nearest allowed value."""
        if self.step:
            return np.clip(np.round((values - self.low) / self.step), 0, self.count - 1)
        allowed = self.encode(self.value_at(np.arange(len(self.levels))))
        return np.searchsorted((allowed[1:] + allowed[:-1]) / 2, self.encode(values))

    def encode(self, values: Array) -> Array:
        if self.log:
            return np.log(np.maximum(values, 1e-300) / self.low) / math.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def value_of(self, u: Array) -> Array:
        """The inverse of `encode`."""
        return self.low * (self.high / self.low) ** u if self.log else self.low + u * (self.high - self.low)

    def decode(self, u: Array, digits: int = FULL_DIGITS) -> Array:
        """The nearest value that can be set. A continuous factor keeps `digits` digits of its range."""
        return self.settable(self.value_of(np.clip(u, 0, 1)), digits)

    def settable(self, values: Array, digits: int = FULL_DIGITS) -> Array:
        if self.count < math.inf:
            return self.value_at(self.index_of(values))
        values = np.clip(values, self.low, self.high)
        width = np.minimum(values, self.high - self.low) if self.log else self.high - self.low
        scale = 10.0 ** (digits - np.ceil(np.log10(width)))
        return np.clip(np.round(values * scale) / scale, self.low, self.high) + 0.0

    def probability(self, values: Array) -> Array:
        return self.distribution.cdf(values, self.low, self.high) if self.distribution else self.encode(values)

    def quantile(self, u: Array, digits: int = FULL_DIGITS) -> Array:
        """The inverse of `probability`."""
        if self.distribution:
            return self.settable(self.distribution.quantile(u, self.low, self.high), digits)
        return self.decode(u, digits)

    def draw(self, u: Array, digits: int = FULL_DIGITS) -> Array:
        """Values for uniform `u`. Unlike `quantile`, it gives a discrete factor's end values their full share."""
        if self.has_equal_values:
            return self.value_at(np.minimum(np.floor(u * self.count), self.count - 1))
        return self.quantile(u, digits)

    def fit_column(self, u: Array, old: Array, cells: int) -> Array:
        """A design's column of new runs moved on to allowed values, given the `old` runs' values."""
        if self.count == math.inf or self.distribution:
            return u
        if self.is_balanced(len(u) + len(old)):
            return self.encode(self.value_at(self._balance(len(u), old)))[np.argsort(np.argsort(u, kind="stable"))]
        index = self.index_of(self.decode(u))
        # Rounding may have crossed into the next cell; one step back is inside again if any value is.
        astray = cell_of(self.encode(self.value_at(index)), cells) - cell_of(u, cells)
        back = np.clip(index - np.sign(astray), 0, self.count - 1)
        index = np.where(cell_of(self.encode(self.value_at(back)), cells) == cell_of(u, cells), back, index)
        return self.encode(self.value_at(index))

    def _balance(self, added: int, old: Array) -> Array:
        """Positions, in rising order, that even out how often each value is used."""
        count = int(self.count)
        used = np.bincount(self.index_of(old).astype(int), minlength=count)
        extra = np.zeros(count, int)
        while (left := added - extra.sum()) > 0:
            rare = np.flatnonzero(used + extra == (used + extra).min())
            taken = min(left, len(rare))
            extra[rare[((np.arange(taken) + 0.5) * len(rare) / taken).astype(int)]] += 1
        return np.repeat(np.arange(count), extra)

    def cells(self, values: Array) -> list[float] | list[str]:
        """Values as a sheet shows them."""
        return ["" if np.isnan(v) else str(self.levels[int(v)]) for v in values] if self.is_text else values.tolist()
