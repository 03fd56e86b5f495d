"""Which of many runs to learn the links between sources from."""

import numpy as np

from designkit.numerics import Array, squared_gaps
from designkit.points import TARGET, Points

MOST_TARGET_RUNS = 150  # that sets of sources are judged on


def target_rows(points: Points, most: int) -> Array:
    """The same ones whichever other sources there are, so that the evidence is for the same results."""
    own = np.flatnonzero(points.is_target)
    return np.sort(own[np.random.default_rng(0).permutation(len(own))[:most]])


def informative_rows(points: Points, most: int) -> Array:
    """At most so many, shared out between the sources. Up to half of a source's are its nearest to the target's."""
    kept = [target_rows(points, max(most // 2, MOST_TARGET_RUNS))]
    sources, counts = np.unique(points.source[points.source != TARGET], return_counts=True)
    room = most - len(kept[0])
    for position, k in enumerate(np.argsort(counts, kind="stable")):
        own = np.flatnonzero(points.source == sources[k])
        kept.append(own[_chosen(points.settings[own], points.settings[kept[0]], room // (len(sources) - position))])
        room -= len(kept[-1])
    return np.sort(np.concatenate(kept))


def _chosen(settings: Array, anchors: Array, most: int) -> Array:
    if len(settings) <= most:
        return np.arange(len(settings))
    nearest = [np.argmin(squared_gaps(anchor[None], settings)) for anchor in anchors[: most // 2]]
    order = np.r_[np.array(nearest, int), np.random.default_rng(0).permutation(len(settings))]
    return order[np.sort(np.unique(order, return_index=True)[1])[:most]]
