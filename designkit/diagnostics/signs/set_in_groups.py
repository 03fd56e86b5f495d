"""Factors that keep their values for stretches of runs, far longer than a random order would leave them."""

from typing import NamedTuple

import numpy as np

from designkit.diagnostics.signs.circumstances import Order, ranks_of, stretches
from designkit.diagnostics.signs.readings import Readings
from designkit.numerics import Array

_CLEAR, _ALSO = 3.1, 2.3  # standard deviations under a random order's changes: of the first factor, and of further ones
_MOST_CHANGES = 0.6  # of a random order's
_MOST_ALONE, _MOST_AT_ONE_VALUE = 0.2, 0.7  # shares of the runs; a search that settles on one value passes these


class WholePlots(NamedTuple):
    factors: list[str]
    groups: Array  # a number for each of the readings
    recur: (
        bool  # whether two of them share a setting. If none do, their shifts cannot be told from the factors' effects
    )


def apparent_whole_plots(readings: Readings, order: Order) -> WholePlots | None:
    """Repeats in a row count as one run, and some other factor must change within the groups."""
    factors, sequence = readings.fit.study.factors, np.argsort(order.ranks, kind="stable")
    values = np.nan_to_num(readings.fit.training.settings[readings.rows][sequence])
    distinct = values[np.unique(stretches(values), return_index=True)[1]]
    free = [k for k, f in enumerate(factors) if f.role.is_set_in_target_runs and not f.hard_to_change]
    scores = {k: _steadiness(distinct[:, k]) for k in free}
    held: list[int] = []
    for k in sorted(free, key=lambda k: -scores[k]):
        if scores[k] > (_ALSO if held else _CLEAR) and 2 * (stretches(distinct[:, [*held, k]])[-1] + 1) <= len(
            distinct
        ):
            held.append(k)
    if not held:
        return None
    groups = stretches(values[:, held])
    recur = len(np.unique(values[:, held], axis=0)) <= groups[-1]
    return WholePlots([factors[k].name for k in sorted(held)], groups[np.argsort(sequence)], bool(recur))


def _steadiness(values: Array) -> float:
    """The runs test for several kinds, as a normal score; 0 unless the stretches are typical."""
    n, counts = len(values), np.bincount(ranks_of(values)).astype(float)
    lengths = np.bincount(stretches(values[:, None]))
    if n < 4 or np.sum(lengths == 1) > _MOST_ALONE * n or counts.max() > _MOST_AT_ONE_VALUE * n:
        return 0.0
    squares, cubes = np.sum(counts**2), np.sum(counts**3)
    changes, expected = len(lengths) - 1, n - squares / n
    variance = (squares * (squares + n * (n + 1)) - 2 * n * cubes - n**3) / (n**2 * (n - 1))
    return float((expected - changes) / np.sqrt(variance)) if changes <= _MOST_CHANGES * expected else 0.0
