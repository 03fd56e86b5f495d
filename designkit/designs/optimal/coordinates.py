"""The values that coordinate exchange chooses among: a list for each factor, or for those that constraints tie."""

from dataclasses import dataclass
from math import prod

import numpy as np

from designkit.numerics import Array, Rng, cartesian
from designkit.study.factor import Factor
from designkit.study.space import Space

FINE_GRID = 21
_DIGITS = 4  # of a factor's range
_MOST_ON_A_GRID, _MOST_LINES, _INSIDE = 1500, 1500, 40
_ALONG_A_LINE, _HALVINGS = 9, 11
_NEAR_EACH = 24


@dataclass(frozen=True)
class Coordinate:
    factors: list[int]
    values: Array  # (values, factors) on the unit cube, sorted so that equal hard-to-change settings are together
    is_hard: Array  # (factors,)

    @classmethod
    def of(cls, factors: list[int], values: Array, is_hard: Array) -> "Coordinate":
        values = values[np.unique(np.round(values, 9), axis=0, return_index=True)[1]]
        return cls(factors, values[np.lexsort([np.arange(len(values)), *np.round(values[:, is_hard], 9).T])], is_hard)

    @property
    def alike(self) -> Array:
        """(values, 2): where those with each one's hard-to-change settings begin and end."""
        is_new = (np.abs(np.diff(self.values[:, self.is_hard], axis=0)) > 1e-9).any(axis=1)
        edges, group = np.r_[0, np.flatnonzero(is_new) + 1, len(self.values)], np.cumsum(np.r_[0, is_new])
        return np.column_stack([edges[group], edges[group + 1]])

    def nearest(self, points: Array) -> Array:
        """The position of each whole setting's value."""
        return np.array([np.argmin(np.sum((self.values - row) ** 2, axis=1)) for row in points[:, self.factors]])

    def with_more(self, points: Array) -> "Coordinate":
        return self.of(self.factors, np.vstack([self.values, points[:, self.factors]]), self.is_hard)


def grid(factor: Factor, count: int) -> Array:
    """On the unit cube: every unordered level, or the values that can be set nearest to an even grid."""
    if factor.nominal:
        return factor.encode(factor.value_at(np.arange(len(factor.levels))))
    top = factor.encode(factor.settable(np.array([factor.high])))[0]
    return np.unique(factor.encode(factor.decode(np.linspace(0, top, count), _DIGITS)))


def tied_factors(space: Space) -> list[list[int]]:
    """The sets of factors that constraints join. A factor that is constrained by itself is a set too."""
    sets: list[set[int]] = []
    for used in space.restricted:
        joined = set(used).union(*(each for each in sets if each & set(used)))
        sets = [each for each in sets if not each & joined] + [joined]
    return sorted(sorted(each) for each in sets if each)


def coordinates_of(space: Space, count: int, is_hard: Array, rng: Rng) -> list[Coordinate]:
    """With `count` values of a free factor. Tied ones get a grid, their borders, and some of the inside."""
    tied = tied_factors(space)
    free = [k for k in range(len(space.factors)) if not any(k in each for each in tied)]
    found = [Coordinate.of([k], grid(space.factors[k], count)[:, None], is_hard[[k]]) for k in free]
    return found + [_Region(space, each, is_hard, rng).coordinate(count) for each in tied]


def refined(
    space: Space, coordinates: list[Coordinate], points: Array, radius: float, is_hard: Array, rng: Rng
) -> list[Coordinate]:
    """With the values of these points, and finer ones: for tied factors, within about `radius` of them."""
    tied, found = tied_factors(space), []
    for each in coordinates:
        if each.factors in tied:
            found.append(each.with_more(_Region(space, each.factors, is_hard, rng).around(points, radius)))
        else:
            fine = grid(space.factors[each.factors[0]], FINE_GRID)[:, None]
            found.append(Coordinate.of(each.factors, np.vstack([each.values, fine]), each.is_hard))
    return found


@dataclass(frozen=True)
class _Region:
    """Of some tied factors. Its points are whole settings, in which the other factors stay at feasible values."""

    space: Space
    factors: list[int]
    is_hard: Array
    rng: Rng

    @property
    def moving(self) -> list[int]:
        """Those that no equality determines."""
        return [k for k in self.factors if k not in self.space.solved]

    def coordinate(self, count: int) -> Coordinate:
        inside = self.space.sample(_INSIDE * len(self.factors), self.rng)
        others = [k for k in range(inside.shape[1]) if k not in self.factors]
        inside[:, others] = inside[0, others]
        corners = self._on_a_grid(inside, max(count, 3), _MOST_ON_A_GRID)
        on_grid, feasible = self.space.settle(corners)
        origins = np.vstack([corners, inside]) if self.space.has_branches or not feasible.any() else corners
        borders = self._borders(origins)
        found = np.vstack([on_grid[feasible], borders, self._middles(borders), self._borders(inside[:_INSIDE])])
        if not self.is_hard[self.factors].any() or not len(found):
            found = np.vstack([found, inside])
        elif not self.is_hard[self.factors].all():  # so that a plot's runs can differ, whatever its settings
            found = np.vstack([found, self._borders(found, [k for k in self.moving if not self.is_hard[k]])])
        return Coordinate.of(self.factors, found[:, self.factors], self.is_hard[self.factors])

    def _on_a_grid(self, inside: Array, count: int, most: int) -> Array:
        axes = [grid(self.space.factors[k], count) for k in self.moving]
        if not axes:
            return inside[:1]
        if prod(map(len, axes)) <= most:
            values = cartesian(axes)
        else:  # a sample, in which few or many factors may be at their least, as in a mixture
            values = np.column_stack([self.rng.choice(axis, most) for axis in axes])
            values = np.where(self.rng.random(values.shape) < self.rng.random((most, 1)), 0.0, values)
        points = np.tile(inside[0], (len(values), 1))
        points[:, self.moving] = values
        return points

    def _borders(self, origins: Array, along: list[int] | None = None) -> Array:
        """The feasible ends of the lines through these points, along each factor that has an order."""
        along = [k for k in (self.moving if along is None else along) if not self.space.factors[k].nominal]
        if not along or not len(origins):
            return origins[:0]
        lines = np.repeat(origins, len(along), axis=0)
        axes = np.tile(np.eye(origins.shape[1], dtype=bool)[along], (len(origins), 1))
        rows = np.unique(np.where(axes, -1, lines), axis=0, return_index=True)[1]
        rows = self.rng.permutation(rows)[:_MOST_LINES]
        lines, axes, stops = lines[rows], axes[rows], np.linspace(0, 1, _ALONG_A_LINE)
        holds = np.column_stack([self._at(lines, axes, np.full(len(lines), stop))[1] for stop in stops])
        lines, axes, holds = (np.concatenate([each[holds.any(axis=1)]] * 2) for each in (lines, axes, holds))
        is_upper = np.arange(len(lines)) >= len(lines) // 2
        good = np.where(is_upper, stops[::-1][holds[:, ::-1].argmax(axis=1)], stops[holds.argmax(axis=1)])
        bad = np.clip(good + np.where(is_upper, 1, -1) * stops[1], 0, 1)
        for _ in range(_HALVINGS):
            middle = (good + bad) / 2
            is_good = self._at(lines, axes, middle)[1]
            good, bad = np.where(is_good, middle, good), np.where(is_good, bad, middle)
        return self._tidied(self._at(lines, axes, good)[0])

    def _at(self, lines: Array, axes: Array, positions: Array) -> tuple[Array, Array]:
        return self.space.settle(np.where(axes, positions[:, None], lines), lines)

    def _tidied(self, points: Array) -> Array:
        """With three digits of each factor's range, which is the exact border as a rule, where that is feasible."""
        tidy, feasible = self.space.settle(self.space.encode(self.space.decode(points, _DIGITS - 1)), points)
        return np.where(feasible[:, None], tidy, points)

    def _middles(self, borders: Array) -> Array:
        """Of some pairs of them, which include the middles of edges."""
        if not len(borders := np.unique(borders, axis=0)):
            return borders
        one, other = borders[self.rng.integers(len(borders), size=(2, min(len(borders) ** 2, 10 * _INSIDE)))]
        middles, feasible = self.space.settle(np.where(self.is_hard | self.space.nominal, one, (one + other) / 2), one)
        return self._tidied(middles[feasible])

    def around(self, points: Array, radius: float) -> Array:
        """Feasible settings near these, with the same hard-to-change values, and the borders near those."""
        easy = [k for k in self.moving if not (self.is_hard[k] or self.space.factors[k].nominal)]
        origins = np.repeat(
            points[np.unique(points[:, self.factors], axis=0, return_index=True)[1]], _NEAR_EACH, axis=0
        )
        trials, shape = origins.copy(), (len(origins), len(easy))
        trials[:, easy] += radius * self.rng.normal(size=shape) * (self.rng.random(shape) < 0.6)
        trials, feasible = self.space.settle(trials, origins)
        return np.vstack([self._tidied(trials[feasible]), self._borders(trials[~feasible], easy)])
