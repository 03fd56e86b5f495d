"""Knowing a screen, the runs that followed one, or a classical design, by their points on the unit cube."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from designkit.linear.aliases import centre_runs
from designkit.linear.terms import can_curve, coded
from designkit.numerics import Array
from designkit.study.factor import Factor

FEWEST_PER_FACTOR = 3  # settings, and two more, for a model of the whole space
_SAME = 0.02  # of a range: closer values are one level, typed in as it came out
_MOST_LEVELS, _LEVELS_PER_SETTING = 5, 0.6  # a central composite design in two factors has 5 in 9
_FEWEST_SETTINGS, _FEWEST_FOLLOWING, _MOST_RUNS = 4, 3, 1000
_BALANCED = 0.2  # the mean size of the coded columns' means; one run at a time in three factors has 0.5


class FollowUp(NamedTuple):
    runs: int  # after the screen
    held: dict[int, float]  # by position, the factors that none of those changed, on the unit cube


def is_classical(factors: Sequence[Factor], points: Array) -> bool:
    """Whether several factors are each at a few levels, which many settings share."""
    if len(factors) < 2 or not _FEWEST_SETTINGS <= len(points) <= _MOST_RUNS or np.isnan(points).any():
        return False
    counts, settings = _level_counts(points), _settings(points)
    most = counts[[not factor.nominal for factor in factors]].max(initial=0)
    is_few = most <= min(_MOST_LEVELS, _LEVELS_PER_SETTING * settings)
    return bool(is_few and settings >= _FEWEST_SETTINGS and np.sum(counts > 1) > 1)


def two_level_ranges(factors: Sequence[Factor], points: Array) -> list[str]:
    """Of a design with no third level but in centre points, the factors whose own curvature it cannot tell."""
    factors, points = _as_designed(factors, points)
    if not is_classical(factors, points):
        return []
    centres = centre_runs(factors, points)
    points = points[~centres]
    counts = {f.name: count for f, count in zip(factors, _level_counts(points), strict=True) if can_curve(f)}
    names = [name for name, count in counts.items() if count == 2]
    return names if max(counts.values(), default=0) == 2 and len(names) > centres.any() else []


def curved_factors(factors: Sequence[Factor], points: Array) -> Array | None:
    """A mask of those that vary and could curve, if the design is classical."""
    if not is_classical(*_as_designed(factors, points)):
        return None
    return np.array([can_curve(factor) and not factor.measured for factor in factors]) & (_level_counts(points) > 1)


def is_screen(factors: Sequence[Factor], points: Array) -> bool:
    """A balanced design at two or three levels, which is too small or too coarse to map the response."""
    if not is_classical(factors, points) or _coarse_rows(factors, points) < len(points):
        return False
    settings, possible = _settings(points), math.prod(float(factor.count) for factor in factors)
    is_small = settings < min(FEWEST_PER_FACTOR * len(factors) + 2, possible)
    is_even = _imbalances(factors, points)[-1] <= _BALANCED
    return bool(is_even and (is_small or two_level_ranges(factors, points)))


def follow_up(factors: Sequence[Factor], points: Array) -> FollowUp | None:
    """If a screen comes first, and the runs after it hold some factors. The screen ends where it is best balanced."""
    if len(points) > _MOST_RUNS or np.isnan(points).any() or (coarse := _coarse_rows(factors, points)) <= len(factors):
        return None
    imbalances = _imbalances(factors, points[:coarse])[len(factors) :].round(9)
    end = coarse - int(np.argmin(imbalances[::-1]))
    later = points[end:]
    if _settings(later) < _FEWEST_FOLLOWING or not is_screen(factors, points[:end]):
        return None
    is_held = (np.ptp(later, axis=0) < 1e-9) & (np.ptp(points, axis=0) > _SAME)
    return FollowUp(len(later), {int(k): later[0, k] for k in np.flatnonzero(is_held)}) if is_held.any() else None


def has_centre_points(factors: Sequence[Factor], points: Array) -> bool:
    return bool(centre_runs(*_as_designed(factors, points)).any())


def _as_designed(factors: Sequence[Factor], points: Array) -> tuple[list[Factor], Array]:
    return [factor for factor in factors if not factor.measured], points[:, [not f.measured for f in factors]]


def _levels(points: Array) -> Array:
    """Each value's level in its column, from 0."""
    order = np.argsort(points, axis=0, kind="stable")
    ordered, found = np.take_along_axis(points, order, axis=0), np.zeros(points.shape, int)
    np.put_along_axis(found, order[1:], np.cumsum(np.diff(ordered, axis=0) > _SAME, axis=0), axis=0)
    return found


def _level_counts(points: Array) -> Array:
    """Values that lie closely all along a stretch are many levels, and not one."""
    levels, counts = _levels(points), []
    for own, u in zip(levels.T, points.T, strict=True):
        is_tight = own.max() >= _MOST_LEVELS or all(np.ptp(u[own == k]) <= 2 * _SAME for k in range(own.max() + 1))
        counts.append(own.max() + 1 if is_tight else len(u))
    return np.array(counts)


def _settings(points: Array) -> int:
    return len(np.unique(_levels(points), axis=0))


def _coarse_rows(factors: Sequence[Factor], points: Array) -> int:
    """How many rows come before some ordered factor takes a fourth level."""
    count = len(points)
    for u in points.T[[not factor.nominal for factor in factors]]:
        is_new = np.ones(len(u), bool)
        for _ in range(3):
            is_new &= np.abs(u - u[np.argmax(is_new)]) > 2 * _SAME
        count = min(count, int(np.argmax(is_new))) if is_new.any() else count
    return count


def _imbalances(factors: Sequence[Factor], points: Array) -> Array:
    """Of the first row, the first two and so on, with each factor from −1 to 1 over the values that were run."""
    columns = [coded(factor, u) for factor, u in zip(factors, points.T, strict=True) if np.ptp(u) > _SAME]
    columns = [c if c.shape[1] > 1 else (2 * c - c.max() - c.min()) / np.ptp(c) for c in columns]
    sums = np.cumsum(np.hstack(columns or [np.ones((len(points), 1))]), axis=0)
    return np.abs(sums).mean(axis=1) / np.arange(1, len(points) + 1)
