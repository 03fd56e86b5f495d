"""What `ei` turns to when its goal is past a censoring limit, where no run can be seen to improve on another.

It is ICMSE's gain, which learns the surroundings of the optimum, times the chance of meeting the other limits.
"""

from dataclasses import dataclass, replace

import numpy as np

from designkit.modelling.model import Model
from designkit.numerics import Array
from designkit.objectives.objectives import Objectives
from designkit.planning.criteria.icmse import Icmse
from designkit.planning.criteria.screening_run import on_the_target
from designkit.planning.criterion import Criterion
from designkit.planning.plan import Plan
from designkit.points import Points


@dataclass
class PastTheLimit(Criterion):
    learning: Criterion
    limits: Objectives | None = None
    model: Model | None = None

    screens, needs_precision = True, False

    @classmethod
    def build(cls, plan: Plan) -> "PastTheLimit":
        learning = Icmse.build(plan)
        return cls(learning, model=learning.model)

    def screen(self, points: Points) -> Array:
        return self._within_limits(self.learning.screen(points), points)

    def score(self, points: Points) -> Array:
        return self._within_limits(self.learning.score(points), points)

    def _within_limits(self, scores: Array, points: Points) -> Array:
        if self.model and not points.is_target.all():
            points = on_the_target(points, self.model.study.calibration)
        return -self.learning.log_worth(scores) - (self.limits.prospects(points).log_chance if self.limits else 0)

    def value(self, points: Points) -> Array:
        return np.exp(-self.score(points))

    def condition_on(self, points: Points, failed: bool = False) -> "PastTheLimit":
        return replace(self, learning=self.learning.condition_on(points, failed))

    def clearance(self, runs: int, factors: int) -> float:
        return self.learning.clearance(runs, factors)
