"""Sequential maximum projection: stay away from every run in every factor. It needs no results."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from designkit.numerics import Array
from designkit.planning.search import Criterion


@dataclass
class MaxPro(Criterion):
    runs: Array
    nominal: Array
    offsets: Array  # per factor: 1 / (number of values), so that a discrete factor may repeat
    coordinates: Callable[[Array], Array]  # from points to the scale on which `runs` are spread
    tailed: Array  # per factor: whether the ends of that scale are a distribution's far tails

    def score(self, points: Array) -> Array:
        """ln ψ over the pairs that the new run would be in."""
        points = self.coordinates(points)
        if not len(self.runs):
            return np.nansum((points - 0.5) ** 2, axis=1)
        logs = np.zeros((len(points), len(self.runs)))
        for j, offset in enumerate(self.offsets):
            gaps = np.abs(points[:, j, None] - self.runs[:, j])
            logs -= 2 * np.nan_to_num(np.log((gaps > 1e-9 if self.nominal[j] else gaps) + offset + 1e-12))
        tails = np.maximum(np.abs(points[:, self.tailed] - 0.5) - 0.5 + 0.25 / (len(self.runs) + 1), 0)
        penalty = np.minimum(100 * len(self.runs) * np.nansum(tails, axis=1), 100)
        return (logsumexp(logs, axis=1) - np.log(len(self.runs))) / len(self.offsets) + penalty

    def value(self, points: Array) -> Array:
        return np.exp(self.score(points))

    def after(self, points: Array, failed: bool = False) -> "MaxPro":
        return replace(self, runs=np.vstack([self.runs, self.coordinates(points)]))
