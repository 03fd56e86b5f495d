"""The settings that a study allows: its factors' ranges and steps, cut down by its constraints."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from designkit.errors import InputError, listing
from designkit.numerics import Array, Rng, cartesian, halton
from designkit.study.constraint import Constraint
from designkit.study.factor import FULL_DIGITS, Factor

_DIGITS = 6  # of a proposed value's range
_LISTABLE = 200_000  # a grid up to this size is listed in full
_LISTABLE_PER_SAMPLE = 4  # without constraints, only a grid so small that a sample of it would often repeat
_SPARE = 1.2  # draws over the number expected to give enough feasible ones, so that chance seldom leaves too few
_MOST_DRAWS_PER_SAMPLE, _MOST_DRAWN_VALUES = 8, 400_000  # past both, walking costs less than drawing more

_SCOUTS = 200  # nearest misses that are walked into the region; only a few need arrive
_DESCENT_STEPS = 400  # after which a region that none has reached is taken to be empty
_ARRIVED = 0.9  # the share of scouts that ends the descent, as the last may be stuck for good
_WALKERS = 2000  # copies of the scouts, which spread out into the sample
_STEPS_PER_FACTOR, _LEAST_STEPS, _MOST_STEPS = 30, 100, 400  # for the copies to part; most steps move few factors

_NEWTON_STEPS = 20  # a linear equality needs one, and a smooth one a handful
_NEWTON_TOLERANCE = 1e-8  # of a factor's range; the error after such a step is about its square
_DIFFERENCE_STEP = 1e-7  # of a factor's range: near the root of a float's precision
_LEAST_PIVOT = 1e-5  # of an equality's largest slope; less is the error of those differences


class Space:
    """A `numerics.Region`. Its points are the factors' `encode`d values."""

    def __init__(self, factors: Sequence[Factor], constraints: Sequence[str] = ()) -> None:
        self.factors = tuple(factors)
        self.constraints = [Constraint(text, factors) for text in constraints]
        self.nominal: Array = np.array([factor.nominal for factor in factors])

    def encode(self, values: Array) -> Array:
        return np.column_stack([f.encode(v) for f, v in zip(self.factors, values.T, strict=True)])

    def decode(self, points: Array, digits: int = FULL_DIGITS) -> Array:
        return np.column_stack([f.decode(u, digits) for f, u in zip(self.factors, points.T, strict=True)])

    def probability(self, values: Array) -> Array:
        return np.column_stack([f.probability(v) for f, v in zip(self.factors, values.T, strict=True)])

    def quantile(self, points: Array) -> Array:
        return np.column_stack([f.quantile(u) for f, u in zip(self.factors, points.T, strict=True)])

    def draw(self, u: Array, digits: int = FULL_DIGITS) -> Array:
        return np.column_stack([f.draw(column, digits) for f, column in zip(self.factors, u.T, strict=True)])

    @property
    def is_mixture(self) -> bool:
        return any(constraint.residuals for constraint in self.constraints)

    def violation(self, values: Array) -> Array:
        return sum((constraint.violation(values) for constraint in self.constraints), np.zeros(len(values)))

    def settle(self, points: Array) -> tuple[Array, Array]:
        values = self.complete(self.decode(points, _DIGITS))
        return self.encode(values), self.violation(values) == 0

    def sample(self, n: int, rng: Rng) -> Array:
        if math.prod(factor.count for factor in self.factors) <= (
            _LISTABLE if self.constraints else _LISTABLE_PER_SAMPLE * n
        ):
            found = cartesian([factor.value_at(np.arange(factor.count)) for factor in self.factors])
            found = rng.permutation(found[self.violation(found) == 0])
            if not len(found):
                raise self._impossible()
            return self.encode(found[:n])
        u = halton(n, len(self.factors), rng)
        miss = self._miss(u)
        if (miss > 0).any():
            share = max(np.mean(miss == 0), 1e-9)
            most = max(_MOST_DRAWS_PER_SAMPLE * n, _MOST_DRAWN_VALUES / len(self.factors))
            u = halton(int(min(_SPARE * n / share, most)), len(self.factors), rng)
            miss = self._miss(u)
            u = u[miss == 0] if np.sum(miss == 0) >= n else self._wander(u[np.argsort(miss)[:n]], rng)
        values = self._values(u[:n])
        return self.encode(values[np.sort(np.unique(values, axis=0, return_index=True)[1])])

    def _values(self, u: Array) -> Array:
        return self.complete(self.draw(u, _DIGITS))

    def _miss(self, u: Array) -> Array:
        return self.violation(self._values(u)) if self.constraints else np.zeros(len(u))

    def _wander(self, u: Array, rng: Rng) -> Array:
        """For a region too small to hit by chance: walk the nearest misses into it, then spread them out.

        A step is a multiple of the difference between two other walkers, so it takes the region's size and shape.
        Such steps are symmetric, which makes the feasible walkers tend to the uniform distribution.
        """
        u = self._descend(u[:_SCOUTS], rng)
        u = u[np.arange(max(len(u), _WALKERS)) % len(u)]
        for _ in range(int(np.clip(_STEPS_PER_FACTOR * u.shape[1], _LEAST_STEPS, _MOST_STEPS))):
            trial = self._step(u, rng)
            keep = ((trial >= 0) & (trial <= 1)).all(axis=1) & (self._miss(np.clip(trial, 0, 1)) == 0)
            u[keep] = trial[keep]
        return u

    def _descend(self, u: Array, rng: Rng) -> Array:
        miss = self._miss(u)
        for _ in range(_DESCENT_STEPS):
            if np.mean(miss == 0) > _ARRIVED:
                break
            trial = np.clip(self._step(u, rng), 0, 1)
            trial_miss = self._miss(trial)
            better = trial_miss <= miss
            u[better], miss[better] = trial[better], trial_miss[better]
        if miss.min() > 0:
            raise self._impossible()
        return u[miss == 0]

    @staticmethod
    def _step(u: Array, rng: Rng) -> Array:
        """Of any size over several octaves, with a jitter that parts copies, in about two factors or in all."""
        n, d = u.shape
        step = (rng.permutation(u) - rng.permutation(u)) * 2 ** rng.uniform(-3, 0.5, (n, 1))
        step += rng.normal(size=(n, d)) * 10 ** rng.uniform(-6, -0.5, (n, 1))
        moving = rng.random((n, d)) < rng.choice([2 / d, 1], (n, 1))
        return np.where(moving, u + step, u)

    def _impossible(self) -> InputError:
        named = listing([f"'{constraint.text}'" for constraint in self.constraints])
        return InputError(
            f"found no setting that meets the constraints ({named}) within the factors' ranges and steps."
        )

    def complete(self, values: Array) -> Array:
        """Solve each equality for one factor, by Newton's method."""
        if not self.solved:
            return values
        values = values.copy()
        low, high = np.array([(self.factors[k].low, self.factors[k].high) for k in self.solved]).T
        for _ in range(_NEWTON_STEPS):
            residual, slopes = self._linearise(values, self.solved)
            inverse = np.linalg.pinv(slopes) if slopes[0].size > 1 else 1 / np.where(slopes == 0, np.inf, slopes)
            solved = np.clip(values[:, self.solved] - (inverse @ residual[..., None])[..., 0], low, high)
            moved, values[:, self.solved] = np.abs(solved - values[:, self.solved]), solved
            if (moved < _NEWTON_TOLERANCE * (high - low)).all():
                break
        for k in self.solved:
            values[:, k] = self.factors[k].settable(values[:, k])
        return values

    def _linearise(self, values: Array, columns: list[int]) -> tuple[Array, Array]:
        """The equalities' residuals (n, e) and their slopes (n, e, columns)."""

        def residuals(x: Array) -> Array:
            return np.column_stack([r(x) + np.zeros(len(x)) for c in self.constraints for r in c.residuals])

        with np.errstate(all="ignore"):
            base, slopes = residuals(values), []
            for k in columns:
                moved, step = values.copy(), _DIFFERENCE_STEP * (self.factors[k].high - self.factors[k].low)
                moved[:, k] += step
                slopes.append((residuals(moved) - base) / step)
        return _finite(base), _finite(np.stack(slopes, axis=2))

    @cached_property
    def solved(self) -> list[int]:
        """The factors that the equalities determine: continuous and wide ones first, by Gaussian elimination."""
        if not self.is_mixture:
            return []
        probe = self.decode(halton(1, len(self.factors)) * 0.6 + 0.2)
        _, (slopes,) = self._linearise(probe, list(range(len(self.factors))))
        slopes *= [factor.high - factor.low for factor in self.factors]
        fineness = np.array([min(factor.count, 1e9) for factor in self.factors])
        solved = []
        for row, size in zip(slopes, np.abs(slopes).max(axis=1), strict=True):
            if (usable := np.abs(row) > _LEAST_PIVOT * size).any():
                k = int(np.argmax(np.where(usable, np.abs(row) * fineness, 0)))
                solved.append(k)
                slopes -= np.outer(slopes[:, k] / row[k], row)
        return solved


def _finite(array: Array) -> Array:
    return np.nan_to_num(array, posinf=0, neginf=0).clip(-1e100, 1e100)
