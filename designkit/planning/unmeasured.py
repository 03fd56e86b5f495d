"""Any criterion, for runs whose measured factors will be known only once they are made."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from designkit.numerics import Array
from designkit.planning.criterion import Criterion
from designkit.planning.plan import MEASURED_DRAWS, Plan
from designkit.points import Points
from designkit.study.measured import measured_draws
from designkit.study.study import Study


@dataclass
class OverMeasured(Criterion):
    """A run is worth its average over draws of those factors, and each planned run is given the next draw.

    The criterion within always gets values for them. A simulator run has the typical ones.
    """

    criterion: Criterion
    study: Study
    draws: Array  # (draws, d) on the unit cube
    planned: int

    def __post_init__(self) -> None:
        for name in ("screens", "diminishing", "needs_precision", "has_ridges", "polishes", "measures_gain"):
            setattr(self, name, getattr(self.criterion, name))
        self.model, self.names = self.criterion.model, self.criterion.names

    @classmethod
    def build(cls, plan: Plan) -> Criterion:
        raise TypeError("it is made from another criterion, by `over_measured`")

    def score(self, points: Points) -> Array:
        return self.criterion.pooled(self._at_each_draw(self.criterion.score, points))

    def screen(self, points: Points) -> Array:
        return self.criterion.pooled(self._at_each_draw(self.criterion.screen, points))

    def value(self, points: Points) -> Array:
        return self._at_each_draw(self.criterion.value, points).mean(axis=0)

    def condition_on(self, points: Points, failed: bool = False) -> "OverMeasured":
        turns = (self.planned + np.arange(len(points))) % len(self.draws)
        later = self.criterion.condition_on(self._at(points, self.draws[turns]), failed)
        return replace(self, criterion=later, planned=self.planned + len(points))

    def log_worth(self, scores: Array) -> Array:
        return self.criterion.log_worth(scores)

    def has_converged(self, first: Points) -> bool:
        return self.criterion.has_converged(first)

    def clearance(self, runs: int, factors: int) -> float:
        return self.criterion.clearance(runs, factors)

    def leads(self) -> Points | None:
        return self.criterion.leads()

    def _at_each_draw(self, score: Callable[[Points], Array], points: Points) -> Array:
        draws = self.draws if points.is_target.any() else self.draws[:1]
        return np.array([score(self._at(points, draw)) for draw in draws])

    def _at(self, points: Points, draws: Array) -> Points:
        drawn = np.where(points.is_target[:, None], draws, np.nan)
        return self.study.filled(replace(points, settings=np.where(self.study.measured, drawn, points.settings)))


def over_measured(criterion: Criterion, plan: Plan) -> Criterion:
    if not plan.study.measured.any():
        return criterion
    draws = measured_draws(plan.study, MEASURED_DRAWS if criterion.depends_on_measured else 1)
    return OverMeasured(criterion, plan.study, plan.study.space.encode(draws), int(plan.pending().sum()))
