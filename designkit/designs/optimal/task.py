"""What an optimal design is asked to be, and how good a design is by that."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from designkit.designs.grouping import Grouping
from designkit.designs.optimal.coordinates import Coordinate
from designkit.designs.optimal.exchange_loop import Problem
from designkit.linear.moments import moments
from designkit.linear.strata import covariance
from designkit.linear.terms import LinearModel, coded, independent_columns
from designkit.numerics import Array
from designkit.study.space import Space

_RIDGE = 1e-7  # keeps the information matrix of a poor start from being singular
_MOMENT_SAMPLE = 4096


@dataclass(frozen=True)
class OldRuns:
    points: Array
    grouping: Grouping = field(default_factory=Grouping)

    def followed_by(self, new: Grouping, runs: int) -> Grouping:
        """The groups of these runs and then of so many new ones. If only one part has groups, the other is one."""

        def joined(first: Array | None, second: Array | None) -> Array | None:
            if first is None and second is None:
                return None
            first = np.zeros(len(self.points), int) if first is None else first
            return np.r_[first, first.max(initial=-1) + 1 + (np.zeros(runs, int) if second is None else second)]

        return Grouping(joined(self.grouping.block, new.block), joined(self.grouping.plot, new.plot))


@dataclass(frozen=True)
class Task:
    space: Space  # of the new runs
    model: LinearModel
    is_i_optimal: bool
    runs: int
    grouping: Grouping = field(default_factory=Grouping)  # of the new runs, in order
    old: OldRuns | None = None
    doubted: tuple[int, float] = (0, 0.0)  # how many of the last columns may well be 0, and the precision of that prior

    @property
    def is_hard(self) -> Array:
        return np.array([f.hard_to_change and self.grouping.plot is not None for f in self.space.factors], bool)

    @property
    def old_points(self) -> Array:
        return np.zeros((0, len(self.space.factors))) if self.old is None else self.old.points

    @cached_property
    def columns(self) -> Array:
        """A mask of the model's columns that some design could tell apart."""
        if not self.space.restricted:
            return np.ones(self.model.size, bool)
        return independent_columns(self.model.matrix(np.vstack([self.old_points, self.model.probes(self.space)])))

    def matrix(self, points: Array) -> Array:
        return self.model.matrix(points)[:, self.columns]

    @cached_property
    def whole_grouping(self) -> Grouping:
        return self.grouping if self.old is None else self.old.followed_by(self.grouping, self.runs)

    @cached_property
    def precision(self) -> Array:
        groupings = [each for each in (self.whole_grouping.block, self.whole_grouping.plot) if each is not None]
        return np.linalg.inv(covariance(len(self.old_points) + self.runs, groupings))

    @cached_property
    def moments(self) -> Array:
        if not self.is_i_optimal:
            return np.zeros((0, 0))
        if any(len(term.factors) > 2 for term in self.model.terms):  # cubes have no closed form there
            x = self.matrix(self.space.fixed_sample(_MOMENT_SAMPLE))
            return x.T @ x / len(x)
        return np.ascontiguousarray(moments(self.model, self.space)[np.ix_(self.columns, self.columns)])

    @cached_property
    def prior(self) -> Array:
        count, precision = self.doubted
        return np.r_[np.full(self.model.size - count, _RIDGE), np.full(count, precision)][self.columns]

    def merit(self, points: Array) -> float:
        """The logarithm of |M|^(1/p) or of 1 / tr(M⁻¹ moments), so a difference of 0.01 is 1% in efficiency."""
        x = self.matrix(np.vstack([self.old_points, points]))
        information = x.T @ self.precision @ x + np.diag(self.prior)
        if self.is_i_optimal:
            return float(-np.log(np.trace(np.linalg.solve(information, self.moments))))
        return float(np.linalg.slogdet(information)[1] / len(information))

    def problem(self, coordinates: list[Coordinate]) -> Problem:
        factors, tables, bases, used = self.space.factors, [], {}, 1
        for each in coordinates:
            parts = [coded(factors[k], u) for k, u in zip(each.factors, each.values.T, strict=True)]
            for k, part in zip(each.factors, parts, strict=True):
                bases[k] = range(used, used := used + part.shape[1])
            tables.append(np.hstack(parts))
        picks = [(), *(pick for term in self.model.terms for pick in product(*(bases[k] for k in term.factors)))]
        products = np.array([(*pick, 0, 0, 0)[:3] for pick in picks])[self.columns]
        bases_from = np.cumsum([1, *(table.shape[1] for table in tables)])
        touched = [np.flatnonzero(((products >= a) & (products < b)).any(axis=1)) for a, b in pairwise(bases_from)]
        values_from, plot = np.cumsum([0, *map(len, tables)]), self.grouping.plot
        return Problem(
            coded=np.vstack(
                [np.pad(table, ((0, 0), (0, np.diff(bases_from).max() - table.shape[1]))) for table in tables]
            ),
            values_from=values_from,
            alike=np.vstack([each.alike + start for each, start in zip(coordinates, values_from, strict=False)]),
            bases_from=bases_from,
            products=np.ascontiguousarray(products),
            touched=np.concatenate(touched),
            touched_from=np.cumsum([0, *map(len, touched)]),
            plots_from=np.zeros(1, int) if plot is None else np.cumsum([0, *np.bincount(plot)]),
            old=np.ascontiguousarray(self.matrix(self.old_points)),
            precision=np.ascontiguousarray(self.precision),
            prior=self.prior,
            moments=self.moments,
        )
