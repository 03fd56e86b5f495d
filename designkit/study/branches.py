"""The feasible region as branches, one for each way of meeting the constraints."""

import math
from collections.abc import Sequence

import numpy as np

from designkit.numerics import Array, blocks
from designkit.study.branching import Pin, is_thin, ways_to_meet
from designkit.study.equalities import Equalities
from designkit.study.factor import Factor
from designkit.study.formula import Condition

NO_BRANCH = -1


class Branches:
    """A setting belongs to the first branch whose conditions it meets, and those with more dimensions come first.

    So the branches do not overlap, and a thin one has only the settings that are not on the edge of a thicker one.
    """

    def __init__(self, factors: Sequence[Factor], clauses: Sequence[Condition]) -> None:
        def dimensions_lost(way: Sequence[Condition]) -> int:
            return sum(is_thin(each) and any(factors[k].count == math.inf for k in each.used) for each in way)

        self.ways = sorted(ways_to_meet(clauses, factors), key=dimensions_lost)
        self.equalities = [Equalities(factors, way) for way in self.ways]
        position: dict[Condition, int] = {}
        needed = [[position.setdefault(condition, len(position)) for condition in way] for way in self.ways]
        self.conditions = list(position)
        self._needs = np.zeros((len(self.ways), len(position)), np.float32)
        for row, columns in zip(self._needs, needed, strict=True):
            row[columns] = 1
        thin = np.array([is_thin(each) for each in position], bool)
        everywhere = self._needs.sum(axis=0) == len(self.ways)
        self._own_equalities = self._needs * (thin & ~everywhere)
        self.shared = Equalities(factors, [each for each, column in position.items() if everywhere[column]])

    def __len__(self) -> int:
        return len(self.ways)

    def pinned_values(self, column: int) -> list[float]:
        return [each.value for each in self.conditions if isinstance(each, Pin) and each.column == column]

    def of(self, values: Array) -> Array:
        """Each setting's branch, or NO_BRANCH."""
        return self._best(values, self._needs, np.ones(len(self)))

    def nearly_of(self, values: Array) -> Array:
        """The thinnest branch whose own equalities each setting meets, whatever else it breaks; or NO_BRANCH."""
        return self._best(values, self._own_equalities, 1 + self._own_equalities.sum(axis=1))

    def complete(self, values: Array, branch: Array) -> Array:
        """Each setting put on the equalities of its `branch`, or on those that all branches share."""
        values = values.astype(float)
        for number in np.unique(branch):
            equalities = self.shared if number == NO_BRANCH else self.equalities[number]
            values[branch == number] = equalities.complete(values[branch == number])
        return values

    def _best(self, values: Array, needs: Array, merit: Array) -> Array:
        found = np.zeros(len(values), np.int64)
        for rows in blocks(len(values), len(self)) if len(self) > 1 else ():
            broken = np.column_stack([~condition.holds(values[rows]) for condition in self.conditions])
            inside = broken.astype(np.float32) @ needs.T == 0
            found[rows] = np.where(inside.any(axis=1), np.argmax(inside * merit, axis=1), NO_BRANCH)
        return found
