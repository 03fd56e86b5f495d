"""Putting settings on to equalities: pinned factors are set, and each other equality is solved for one factor."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from designkit.numerics import Array, halton
from designkit.study.branching import Pin, is_thin
from designkit.study.factor import Factor
from designkit.study.formula import Comparison, Condition
from designkit.study.marginal import THIN

_NEWTON_STEPS = 20  # a linear equality needs one, and a smooth one a handful
_NEWTON_TOLERANCE = 1e-8  # of a factor's range; the error after such a step is about its square
_DIFFERENCE_STEP = 1e-7  # of a factor's range: near the root of a float's precision
_LEAST_PIVOT = 1e-5  # of an equality's largest slope; less is the error of those differences


class _Pivot(NamedTuple):
    column: int
    slope: float  # as a share of the equality's largest, each per range of its factor


class Equalities:
    def __init__(self, factors: Sequence[Factor], conditions: Sequence[Condition], prefer: int | None = None) -> None:
        """Of the conditions, only the equalities count. `prefer` is a column to solve for if that is possible."""
        self.factors, self._prefer = factors, prefer
        self.pins = {each.column: each.value for each in conditions if isinstance(each, Pin)}
        self._equations = [each for each in conditions if isinstance(each, Comparison) and is_thin(each)]

    @property
    def solved(self) -> list[int]:
        return [pivot.column for pivot in self._pivots]

    def complete(self, values: Array) -> Array:
        """The values with those of the pinned and the solved factors replaced, the latter by Newton's method."""
        values, columns = self._pinned(values), self.solved
        if not columns or not len(values):
            return values
        low, high = np.array([(self.factors[k].low, self.factors[k].high) for k in columns]).T
        for _ in range(_NEWTON_STEPS):
            residual, slopes = self._linearise(values, columns)
            inverse = np.linalg.pinv(slopes) if slopes[0].size > 1 else 1 / np.where(slopes == 0, np.inf, slopes)
            solved = np.clip(values[:, columns] - (inverse @ residual[..., None])[..., 0], low, high)
            moved, values[:, columns] = np.abs(solved - values[:, columns]), solved
            if (moved < _NEWTON_TOLERANCE * (high - low)).all():
                break
        for k in columns:
            values[:, k] = self.factors[k].settable(values[:, k])
        return values

    def thickness(self, values: Array) -> Array:
        """What each completed setting weighs, where one that is drawn freely weighs 1.

        A discrete factor's value has its own probability. A continuous one stands for a slab of thickness THIN,
        measured along the factor that moves the equality most, so it does not matter which is solved for.
        """
        weights = np.ones(len(values))
        for k in self.pins:
            weights *= self.factors[k].mass(values[:, k]) if self.factors[k].count < math.inf else THIN
        for k, slope in self._pivots:
            factor, column = self.factors[k], values[:, k]
            weights *= factor.mass(column) if factor.count < math.inf else THIN * _density(factor, column) / slope
        return weights

    def _pinned(self, values: Array) -> Array:
        values = values.astype(float)
        values[:, list(self.pins)] = list(self.pins.values())
        return values

    def _linearise(self, values: Array, columns: list[int]) -> tuple[Array, Array]:
        """The residuals (n, e) and their slopes (n, e, columns)."""

        def residuals(x: Array) -> Array:
            return np.column_stack([equation.residual(x) for equation in self._equations])

        with np.errstate(all="ignore"):
            base, slopes = residuals(values), []
            for k in columns:
                moved, step = values.copy(), _DIFFERENCE_STEP * (self.factors[k].high - self.factors[k].low)
                moved[:, k] += step
                slopes.append((residuals(moved) - base) / step)
        return _finite(base), _finite(np.stack(slopes, axis=2))

    @cached_property
    def _pivots(self) -> list[_Pivot]:
        """The factors that the equations determine: continuous and wide ones first, by Gaussian elimination."""
        if not self._equations:
            return []
        u = halton(1, len(self.factors)) * 0.6 + 0.2
        probe = np.column_stack([factor.decode(column) for factor, column in zip(self.factors, u.T, strict=True)])
        _, (slopes,) = self._linearise(self._pinned(probe), list(range(len(self.factors))))
        slopes *= [factor.high - factor.low for factor in self.factors]
        sizes = np.abs(slopes).max(axis=1)
        slopes[:, list(self.pins)] = 0
        merit = np.array([1e30 if k == self._prefer else min(f.count, 1e9) for k, f in enumerate(self.factors)])
        pivots = []
        for row, size in zip(slopes, sizes, strict=True):
            if (usable := np.abs(row) > _LEAST_PIVOT * size).any():
                k = int(np.argmax(np.where(usable, np.abs(row) * merit, 0)))
                pivots.append(_Pivot(k, abs(row[k]) / size))
                slopes -= np.outer(slopes[:, k] / row[k], row)
        return pivots


def _density(factor: Factor, values: Array) -> Array:
    """Relative to a uniform one on a linear scale."""
    if not factor.log and not factor.distribution:
        return np.ones(len(values))
    below, above = (factor.value_of(np.clip(factor.encode(values) + side, 0, 1)) for side in (-1e-5, 1e-5))
    return (factor.probability(above) - factor.probability(below)) / (above - below) * (factor.high - factor.low)


def _finite(array: Array) -> Array:
    return np.nan_to_num(array, posinf=0, neginf=0).clip(-1e100, 1e100)
