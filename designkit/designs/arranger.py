"""From a design on the unit cube to values that a study allows."""

from dataclasses import dataclass, replace

import numpy as np

from designkit import capacity
from designkit.designs import latin
from designkit.designs.layout import Layout
from designkit.designs.quotas import Quotas
from designkit.designs.subset import Rows, spread_subset
from designkit.errors import InputError, counted
from designkit.numerics import Array, Rng, squared_distances
from designkit.points import SIMULATOR
from designkit.study.space import Space
from designkit.study.study import Study

_POOL_SIZES = {"quick": 2000, "normal": 6000, "thorough": 20_000}  # feasible settings to pick from; time is linear
_POOL_PER_RUN = 2  # more of them, so that a large design still has a choice
_SAME_SETTING = 1e-16  # a squared distance on the unit cube that only rounding could cause


def design_space(study: Study, source: int = SIMULATOR) -> Space:
    """Of the factors that a design for this source sets."""
    if study.measured.all():
        raise InputError("every factor is measured, so a design has nothing to set. Just add rows with their results.")
    if not study.settable(source).any():
        raise InputError("with no control factor a physical run has nothing to set. Just add a row with its results.")
    return study.space_for(source)


@dataclass(frozen=True)
class Arranger:
    space: Space
    criterion: str
    effort: str
    placement: str
    rng: Rng

    @property
    def dimension(self) -> int:
        return len(self.space.factors)

    def arrange(self, layout: Layout, old: Array | None = None) -> Array:
        """Values for the layout's rows. `old` holds the values of its first rows, which are runs made already."""
        old = np.zeros((0, self.dimension)) if old is None else old
        points, n = layout.points.copy(), len(layout.points)
        for k, factor in enumerate(self.space.factors):
            points[len(old) :, k] = factor.fit_column(points[len(old) :, k], old[:, k], n)
        if self.criterion != "random" and n > 2 and (self.dimension > 1 or layout.parts is not None):
            from designkit.designs.annealing.optimise import optimise

            points = optimise(
                replace(layout, points=points, nominal=self.space.nominal), self.criterion, self.effort, self.rng
            )
        values = self.space.quantile(points)
        if layout.fixed is not None:
            values[: len(old)] = old
        return values

    def fresh(self, n: int) -> Array:
        return self.extend(np.zeros((0, self.dimension)), n)

    def extend(self, old: Array, added: int) -> Array:
        """`added` more runs around the `old` ones."""
        if self.space.constraints:
            return self._feasible(old, added)
        if not len(old):
            return self.arrange(latin.plain(added, self.dimension, self.placement, self.rng))
        return self.arrange(self.around(old, added), old)[len(old) :]

    def around(self, old: Array, added: int) -> Layout:
        """The `old` runs, and `added` more in the cells that they leave empty."""
        columns = zip(self.space.factors, old.T, strict=True)
        taken = np.column_stack([factor.taken(column, len(old) + added) for factor, column in columns])
        return latin.augmented(self.space.probability(old), added, self.placement, self.rng, taken)

    def grow(self, old: Array, added: int) -> Array:
        """The `old` runs, followed by any that are `added`."""
        return np.vstack([old, self.extend(old, added)]) if added > 0 else old

    def pick(self, pool: Array, count: int, old: Array) -> Array:
        """Indices of `count` rows of `pool` that go well with `old`; both are values."""
        balanced = np.array([factor.is_balanced(count + len(old)) for factor in self.space.factors])
        if self.space.is_mixture or self.space.has_branches or (self.space.constraints and self.criterion != "random"):
            balanced &= np.array([bool(factor.levels) for factor in self.space.factors])
        choices, made, quotas = self._rows(pool), self._rows(old), Quotas(self.space, pool, old, count)
        return spread_subset(choices, count, made, self.criterion, self.space.nominal, balanced, quotas, self.rng)

    def _rows(self, values: Array) -> Rows:
        points = self.space.probability(values)
        if self.criterion == "maxpro":
            starts, widths = self.space.stretch_of(values)
            if widths.any():
                points = starts + widths * self.rng.random(widths.shape)
        return Rows(points, self.space.branches.of(values))

    def _feasible(self, old: Array, added: int) -> Array:
        capacity.check(added + len(old), capacity.CONSTRAINED_RUNS, "runs in a design with constraints")
        size = _POOL_SIZES[self.effort] + _POOL_PER_RUN * (added + len(old))
        pool = self.space.sample(size, self.rng)
        pool = pool[squared_distances(pool, self.space.encode(old)).min(axis=1, initial=1) > _SAME_SETTING]
        if len(pool) < added:
            raise InputError(
                f"the constraints and steps leave only {counted(len(pool), 'new setting')}; ask for fewer runs."
            )
        values = self.space.decode(pool)
        return values[self.pick(values, added, old)]
