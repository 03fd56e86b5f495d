"""Sequential maximum projection: stay away from every run in every factor. It needs no results.

ψ = (mean over the runs of 1 / Π_j (x_j − run_j)²)^(1/d).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from designkit.numerics import Array
from designkit.planning.criterion import Criterion
from designkit.planning.plan import Plan
from designkit.points import Points
from designkit.study.space import Space

# The ends of a distribution's scale are its far tails, where no run is wanted: within a quarter of a run's share of
# either end, the score rises this steeply per run, up to this much.
_TAIL_SHARE, _TAIL_PENALTY = 0.25, 100
_GOLDEN = 0.6180339887498949  # its multiples fill an interval evenly, however many there are
_SAME = 1e-12
_FIXED_OFFSET = 0.2  # on the gaps in a factor that is held, which would otherwise be zero


@dataclass
class MaxPro(Criterion):
    space: Space
    settings: Array  # of the runs
    fixed: set[int]  # factors that the new runs cannot vary

    needs_a_sheet = uses_the_model = depends_on_measured = False

    @classmethod
    def build(cls, plan: Plan) -> "MaxPro":
        return cls(plan.study.space, plan.study.points_of(plan.runs).settings, {*plan.study.held, *plan.shared})

    def score(self, points: Points) -> Array:
        """ln ψ over the pairs that the new run would be in."""
        factors = self.space.factors
        if not len(self.settings):
            return np.nansum((self._by_probability(points.settings) - 0.5) ** 2, axis=1)
        runs, new = self._runs, self._positions(points.settings, are_runs=False)
        logs = np.zeros((len(new), len(runs)))
        counted = [(j, factor) for j, factor in enumerate(factors) if not factor.measured]
        for j, factor in counted:
            gaps = np.abs(new[:, j, None] - runs[:, j])
            offset = 0 if factor.has_log_steps else 1 / factor.count  # so that a discrete factor may repeat a value
            offset += _FIXED_OFFSET if j in self.fixed else 0
            logs -= 2 * np.nan_to_num(np.log((gaps > 1e-9 if factor.nominal else gaps) + offset + 1e-12))
        tailed = [factor.distribution is not None and not factor.measured for factor in factors]
        from_centre = np.where(self._stretches(points.settings)[1] > 0, 0, np.abs(new - 0.5))  # a pin is no tail
        tails = np.maximum(from_centre[:, tailed] - 0.5 + _TAIL_SHARE / (len(runs) + 1), 0)
        penalty = np.minimum(_TAIL_PENALTY * len(runs) * np.nansum(tails, axis=1), _TAIL_PENALTY)
        return (logsumexp(logs, axis=1) - np.log(len(runs))) / len(counted) + penalty

    def value(self, points: Points) -> Array:
        return np.exp(self.score(points))

    def condition_on(self, points: Points, failed: bool = False) -> "MaxPro":
        return replace(self, settings=np.vstack([self.settings, points.settings]))

    @cached_property
    def _runs(self) -> Array:
        return self._positions(self.settings, are_runs=True)

    def _positions(self, settings: Array, are_runs: bool) -> Array:
        """By probability. Runs that share a log step or a pinned value take turns over the stretch it stands for."""
        positions = self._by_probability(settings)
        starts, widths = self._stretches(settings)
        for j in np.flatnonzero(widths.any(axis=0)):
            column, made = settings[:, j], np.sort(self.settings[:, j])
            rank = np.argsort(np.argsort(column, kind="stable")) if are_runs else np.searchsorted(made, column + _SAME)
            earlier = rank - np.searchsorted(made, column - _SAME)  # runs at the same value
            spread = starts[:, j] + widths[:, j] * ((0.5 + earlier * _GOLDEN) % 1)
            positions[:, j] = np.where(widths[:, j] > 0, spread, positions[:, j])
        return positions

    def _stretches(self, settings: Array) -> tuple[Array, Array]:
        starts, widths = self.space.stretch_of(self.space.decode(np.nan_to_num(settings)))
        return starts, np.where(np.abs(settings - 0.5) <= 0.5 + _SAME, widths, 0)

    def _by_probability(self, settings: Array) -> Array:
        columns = zip(self.space.factors, settings.T, strict=True)
        return np.column_stack([f.probability(f.value_of(u)) if f.distribution else u for f, u in columns])
