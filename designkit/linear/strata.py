"""How blocks and whole plots tie the runs of a linear model together."""

from collections.abc import Sequence

import numpy as np

from designkit.numerics import Array

USUAL_RATIO = 1.0  # of the variance between groups to that within them, as designs assume it (Goos and Jones, 2011)


def indicators(group: Array) -> Array:
    """(n, groups): 1 where a run is in a group. Any numbers will do as labels."""
    return (group[:, None] == np.unique(group)).astype(float)


def covariance(runs: int, groupings: Sequence[Array], ratios: Sequence[float] | None = None) -> Array:
    """V = I + Σ ratio × ZZᵀ over the groupings, in units of the variance within groups."""
    found = np.eye(runs)
    for group, ratio in zip(groupings, [USUAL_RATIO] * len(groupings) if ratios is None else ratios, strict=True):
        found += ratio * (group[:, None] == group)
    return found
