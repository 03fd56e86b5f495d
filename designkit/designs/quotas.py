"""Limits that keep a log-scaled stepped factor log-spaced when a design is picked from a pool.

Left to itself, such a design would use every value about equally often, as it keeps its runs apart.
"""

import numpy as np

from designkit.domain import NODES
from designkit.numerics import Array, cell_of
from designkit.study.space import Space

_BANDS = 8  # of a factor's scale; each may take its share of the runs, rounded up


class Quotas:
    def __init__(self, space: Space, pool: Array, old: Array, added: int) -> None:
        """`pool` and `old` are values."""
        columns = [k for k, factor in enumerate(space.factors) if factor.has_log_steps]

        def bands(points: Array) -> Array:
            return cell_of(points[:, columns], _BANDS) + _BANDS * np.arange(len(columns))

        self._bands, self._room = bands(space.encode(pool)), np.zeros(_BANDS * len(columns))
        if columns:
            points, weights = space.weighted_sample(NODES, np.random.default_rng(0))
            np.add.at(self._room, bands(points), (len(old) + added) * weights[:, None])
            np.subtract.at(self._room, bands(space.encode(old)), 1)

    def count(self, row: int, runs: int) -> None:
        """So many more runs at a row of the pool."""
        self._room[self._bands[row]] -= runs

    def within(self, rows: Array) -> Array:
        """Those of these rows of the pool that overfill the fewest bands."""
        overfilled = np.sum(self._room[self._bands[rows]] <= 0, axis=1)
        return rows[overfilled == overfilled.min()]
