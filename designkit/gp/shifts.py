"""Random shifts: for each grouping of the runs, such as days, a term of the covariance that is constant in a group."""

from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array
from designkit.points import NO_GROUP, Points


@dataclass(frozen=True)
class Shifts:
    """Only the target source has them. A point in no group has no shift, which makes it one of an average group."""

    variances: Array  # (groupings,)
    held: tuple[int, ...] = ()  # by grouping: the group of the points that name none

    def _groups(self, points: Points) -> Array:
        own = points.groups_in(len(self.variances))
        return points.is_target[:, None] * (np.where(own == NO_GROUP, self.held, own) if self.held else own)

    def __call__(self, a: Points, b: Points) -> Array:
        total = np.zeros((len(a), len(b)))
        for variance, one, other in zip(self.variances, self._groups(a).T, self._groups(b).T, strict=True):
            if one.any() and other.any():
                total += variance * together(one, other)
        return total

    def diagonal(self, points: Points) -> Array:
        return (self._groups(points) != NO_GROUP) @ self.variances

    def to_come(self, points: Points) -> Array:
        """The variance that a reading gets from being in new groups, where its point is in none."""
        return points.is_target * ((self._groups(points) == NO_GROUP) @ self.variances)


def together(one: Array, other: Array) -> Array:
    """A mask of the pairs that share a group."""
    return (one[:, None] == other) & (other != NO_GROUP)
