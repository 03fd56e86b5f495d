"""Settings as coordinates in which plain distance is distance in lengthscales, and their nearest neighbours."""

import numpy as np

from designkit import capacity
from designkit.numerics import Array, blocks, squared_distances
from designkit.points import SAME_SETTING

_MOST_CORNERS = 24  # more levels than this get random directions, which are nearly as evenly apart
FEW_PAIRS = 3e7  # up to which comparing them all is about as quick as loading and building a tree


class ScaledSpace:
    """An ordered factor is one coordinate. Unordered levels are the corners of a simplex with sides of 1."""

    def __init__(self, runs: Array, nominal: Array) -> None:
        self.levels = {int(j): np.unique(np.round(runs[:, j], 12)) for j in np.flatnonzero(nominal)}
        self.corners = {j: _corners(len(levels)) for j, levels in self.levels.items()}
        widths = [self.corners[j].shape[1] if j in self.corners else 1 for j in range(len(nominal))]
        self.owners = np.repeat(np.arange(len(nominal)), widths)  # the factor of each coordinate

    def coordinates(self, settings: Array, lengthscales: Array) -> Array:
        columns = [self._of_levels(j, each) if j in self.levels else each for j, each in enumerate(settings.T)]
        return np.ascontiguousarray(np.column_stack(columns) / lengthscales[self.owners])

    def _of_levels(self, j: int, values: Array) -> Array:
        """A level that no run has is at the origin."""
        levels = self.levels[j]
        place = np.minimum(np.searchsorted(levels, values - SAME_SETTING), len(levels) - 1)
        return self.corners[j][place] * (np.abs(levels[place] - values) <= SAME_SETTING)[:, None]


def _corners(count: int) -> Array:
    if count <= _MOST_CORNERS:
        return np.eye(count) / np.sqrt(2)
    return np.random.default_rng(0).choice([-1.0, 1.0], (count, _MOST_CORNERS)) / np.sqrt(2 * _MOST_CORNERS)


def nearest_distances(settings: Array, runs: Array, nominal: Array | None = None) -> Array:
    """From each setting to the nearest run. Different unordered levels count as 1 apart."""
    if len(settings) * len(runs) <= FEW_PAIRS and len(runs) <= capacity.DENSE_RUNS:
        parts = (squared_distances(settings[rows], runs, nominal) for rows in blocks(len(settings), len(runs)))
        return np.sqrt(np.concatenate([np.zeros(0), *(part.min(axis=1) for part in parts)]))
    from scipy.spatial import KDTree

    ones = np.ones(runs.shape[1])
    space = ScaledSpace(np.vstack([runs, settings]), ones < 0 if nominal is None else nominal)
    return KDTree(space.coordinates(runs, ones), balanced_tree=False).query(space.coordinates(settings, ones))[0]
