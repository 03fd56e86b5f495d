"""The distribution of a measured factor for which the config gives none."""

from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array, cell_of


@dataclass(frozen=True)
class Recorded:
    """Each of the values is as likely as another. A study's measured factors list theirs in one order of the runs."""

    values: tuple[float, ...]

    def cdf(self, values: Array, low: float, high: float) -> Array:
        """At a recorded value it is half way up the step."""
        ordered = np.sort(self.values)
        below = np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")
        return np.where(values <= low, 0, np.where(values >= high, 1, below / (2 * len(ordered))))

    def quantile(self, u: Array, low: float, high: float) -> Array:
        return np.clip(np.sort(self.values)[cell_of(u, len(self.values))], low, high)
