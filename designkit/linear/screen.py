"""One response's finished runs, as a linear model takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np

from designkit.linear.aliases import centre_runs
from designkit.linear.strata import indicators
from designkit.linear.terms import INTERACTIONS, LinearModel, Term, coded, row_products, terms_of
from designkit.numerics import Array
from designkit.study.factor import Factor
from designkit.study.groups import WHOLE_PLOT

_INSIDE = 0.7  # a distance from the middle of what was run, whose ends are at 1
_OFF_CENTRE = 0.2  # of half a factor's range


@dataclass(frozen=True)
class Screen:
    factors: tuple[Factor, ...]
    points: Array  # (n, d) on the unit cube
    y: Array
    spread: Array  # (n,): each run's noise, in some unit
    least_noise: float  # in that unit: what rounding, or the chance in passes and counts, gives by itself
    is_known: bool = False  # whether the noise is stated, and so is 1 in that unit
    groups: dict[str, Array] = field(default_factory=dict)  # each run's number in each grouping, from coarse to fine
    unfit: frozenset[Term] = frozenset()  # what no runs could tell from other terms, as a mixture's last part

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def mains(self) -> list[Term]:
        return [Term(factor.name, (k,)) for k, factor in enumerate(self.factors)]

    @cached_property
    def interactions(self) -> list[Term]:
        return list(terms_of(self.factors, INTERACTIONS)[len(self.factors) :])

    @cached_property
    def squares(self) -> list[Term]:
        """Of the numeric factors that were run between their ends."""
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        inside = (np.abs(2 * self.points - low - high) < _INSIDE * (high - low)).any(axis=0)
        return [Term(f"{f.name}^2", (k, k)) for k, f in enumerate(self.factors) if inside[k] and not f.nominal]

    @cached_property
    def is_centre(self) -> Array:
        """A mask of the centre points of a two-level design."""
        return centre_runs(self.factors, self.points) & bool(self.squares)

    def column(self, term: Term) -> Array:
        """(n, its columns). Centre points have one square for all factors, however a step has rounded them."""
        if term not in self._columns:
            if term.is_square and self.is_centre.any():
                found = np.outer(~self.is_centre, np.mean(self.coded[term.factors[0]][~self.is_centre] ** 2))
            else:
                found = row_products([self.coded[k] for k in term.factors])
            self._columns[term] = found
        return self._columns[term]

    @cached_property
    def _columns(self) -> dict[Term, Array]:
        return {}

    @cached_property
    def coded(self) -> list[Array]:
        """About the middle of a factor's range, or of the runs if they all lie well to one side."""
        found = [coded(factor, u) for factor, u in zip(self.factors, self.points.T, strict=True)]
        for factor, x in zip(self.factors, found, strict=True):
            if not factor.nominal and np.ptp(x) < 2 and abs(middle := (x.max() + x.min()) / 2) > _OFF_CENTRE:
                x -= middle
        return found

    def triples(self) -> list[Term]:
        return [Term("", each) for each in combinations(range(len(self.factors)), 3)]

    def weighted(self, columns: Array) -> Array:
        """So that every run has the same noise."""
        return np.asarray((columns.T / self.spread).T)

    def matrix(self, terms: Sequence[Term]) -> Array:
        """Weighted, with the constant first."""
        return self.weighted(np.hstack([np.ones((len(self), 1)), *map(self.column, terms)]))

    def places(self, terms: Sequence[Term]) -> dict[Term, slice]:
        """Of each one's columns in the `matrix`."""
        return LinearModel(self.factors, tuple(terms)).columns

    @cached_property
    def shifts(self) -> dict[str, Array]:
        """Weighted indicators of the groups."""
        return {name: self.weighted(indicators(group)) for name, group in self.groups.items()}

    @property
    def block_shifts(self) -> list[Array]:
        return [z for name, z in self.shifts.items() if name != WHOLE_PLOT]

    @cached_property
    def settings(self) -> Array:
        """A number for each run, which replicates share."""
        return np.unique(np.round(self.points, 6), axis=0, return_inverse=True)[1].ravel()
