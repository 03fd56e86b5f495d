"""What a search minimises."""

from abc import ABC, abstractmethod

import numpy as np

from designkit.numerics import Array
from designkit.points import Points

FORBIDDEN = 1e6  # a score from here up is of a setting that is to be taken only if there is no other
_LINEAR_UP_TO = 100.0


class Scorer(ABC):
    screens = False  # whether `screen` is a cheaper approximation of `score`
    diminishing = False  # whether a planned run can only make other settings less attractive
    needs_precision = True  # if not, a setting near the best does as well, and the search is briefer
    has_ridges = False  # whether the best settings may lie along a sharp border, which steps along the axes leave

    @abstractmethod
    def score(self, points: Points) -> Array:
        """Of each of the points, which are all of one source. Smaller is better."""

    def screen(self, points: Points) -> Array:
        return self.score(points)

    def bound(self, points: Points) -> Array | None:
        """No more than the score of each, if that is much quicker to find. Most candidates then need no score."""
        return None

    def leads(self) -> Points | None:
        """Where to look closely, since a spread of settings could miss a narrow peak there."""
        return None


def forbidding(scores: Array, shortfall: Array) -> Array:
    """In the same order, but with every setting that has a shortfall after those that have none."""
    size = np.abs(scores)
    squeezed = np.minimum(size, _LINEAR_UP_TO) + np.log(np.clip(size, _LINEAR_UP_TO, 1e300) / _LINEAR_UP_TO)
    return np.sign(scores) * squeezed + np.where(shortfall > 0, FORBIDDEN * (2 + 1e3 * shortfall), 0)
