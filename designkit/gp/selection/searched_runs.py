"""Which of very many runs the search sees: a random part, unless that would leave out the only runs of some places.

An optimiser's history is mostly clusters. A random part of it shows the response at their scale alone, and the prior
that suits them swings wildly between the few runs elsewhere.
"""

import numpy as np
from scipy.spatial import KDTree

from designkit.gp.observations import Observations
from designkit.gp.selection.candidates import mixed_order
from designkit.gp.solvers.vecchia.loops import farthest_first
from designkit.numerics import Array, squared_gaps
from designkit.scaled_space import ScaledSpace

# A run is lonely if the random part is this many of its own spacings away. Uniform runs in 2 to 20 factors have none.
_LONELY, _FEWEST_LONELY = 6.0, 10
_SPREAD_SHARE = 0.75  # the rest stay random, since runs that are close together show the noise
_COARSE_RUNS, _FINEST = 20, 0.05  # spread runs are no closer than this share of the spacing of so many


def searched_rows(data: Observations, nominal: Array, count: int) -> Array:
    """At most `count`, with all of a scarce source."""
    settings, source, sampled = data.points.settings, data.points.source, mixed_order(data)[:count]
    places = ScaledSpace(settings, nominal).coordinates(settings, np.ones(len(nominal)))
    rows = []
    for k in np.unique(source[sampled]):
        own, chosen = np.flatnonzero(source == k), sampled[source[sampled] == k]
        is_thinned = _COARSE_RUNS / _SPREAD_SHARE < len(chosen) < len(own)
        rows.append(_evened(places, own, chosen) if is_thinned else chosen)
    return np.concatenate(rows)


def _evened(places: Array, rows: Array, sampled: Array) -> Array:
    """`sampled` if it reaches wherever the `rows` do, and otherwise mostly those first in maximin order."""
    columns = np.ascontiguousarray((places[rows] - places[rows].mean(axis=0)).T, np.float32)
    spread, tree = rows[farthest_first(columns, int(_SPREAD_SHARE * len(sampled)))], KDTree(places[sampled])
    spacing = np.median(tree.query(places[sampled], 2)[0][:, 1])
    if np.sum(tree.query(places[spread])[0] > _LONELY * spacing) < _FEWEST_LONELY:
        return sampled
    squares = np.where(np.tri(len(spread), k=-1, dtype=bool), squared_gaps(places[spread], places[spread]), np.inf)
    gaps = np.sqrt(np.maximum(squares.min(axis=1), 0))  # from each to those before it
    spread = spread[gaps >= _FINEST * gaps[_COARSE_RUNS - 1]]
    return np.union1d(spread, sampled[: int(max(len(spread), len(sampled) / 4) * (1 / _SPREAD_SHARE - 1))])
