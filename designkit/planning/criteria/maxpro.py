"""Sequential maximum projection: stay away from every run in every factor. It needs no results.

ψ = (mean over the runs of 1 / Π_j (x_j − run_j)²)^(1/d).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from designkit.numerics import Array
from designkit.planning.criterion import Criterion
from designkit.planning.plan import Plan
from designkit.points import Points
from designkit.study.factor import Factor

# The ends of a distribution's scale are its far tails, where no run is wanted: within a quarter of a run's share of
# either end, the score rises this steeply per run, up to this much.
_TAIL_SHARE, _TAIL_PENALTY = 0.25, 100


@dataclass
class MaxPro(Criterion):
    factors: tuple[Factor, ...]
    runs: Array  # by probability

    needs_a_sheet = False

    @classmethod
    def build(cls, plan: Plan) -> "MaxPro":
        factors = plan.study.factors
        return cls(factors, _by_probability(factors, plan.study.points_of(plan.runs)))

    def score(self, points: Points) -> Array:
        """ln ψ over the pairs that the new run would be in."""
        new = _by_probability(self.factors, points)
        if not len(self.runs):
            return np.nansum((new - 0.5) ** 2, axis=1)
        logs = np.zeros((len(new), len(self.runs)))
        for j, factor in enumerate(self.factors):
            gaps = np.abs(new[:, j, None] - self.runs[:, j])
            offset = 1 / factor.count  # so that a discrete factor may repeat a value
            logs -= 2 * np.nan_to_num(np.log((gaps > 1e-9 if factor.nominal else gaps) + offset + 1e-12))
        tailed = [factor.distribution is not None for factor in self.factors]
        tails = np.maximum(np.abs(new[:, tailed] - 0.5) - 0.5 + _TAIL_SHARE / (len(self.runs) + 1), 0)
        penalty = np.minimum(_TAIL_PENALTY * len(self.runs) * np.nansum(tails, axis=1), _TAIL_PENALTY)
        return (logsumexp(logs, axis=1) - np.log(len(self.runs))) / len(self.factors) + penalty

    def value(self, points: Points) -> Array:
        return np.exp(self.score(points))

    def after(self, points: Points, failed: bool = False) -> "MaxPro":
        return replace(self, runs=np.vstack([self.runs, _by_probability(self.factors, points)]))


def _by_probability(factors: tuple[Factor, ...], points: Points) -> Array:
    columns = zip(factors, points.settings.T, strict=True)
    return np.column_stack([f.probability(f.value_of(u)) if f.distribution else u for f, u in columns])
