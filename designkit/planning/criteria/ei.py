"""Expected improvement on the best predicted value among the runs so far: for a normal, sd × (z Φ(z) + φ(z))."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from designkit.errors import InputError
from designkit.gp.surrogate import Surrogate
from designkit.modelling.model import Model
from designkit.numerics import Array
from designkit.planning.criterion import Criterion
from designkit.planning.plan import Plan
from designkit.points import Points
from designkit.study.response import Response

_CLEARANCE = 1e-4  # closing in on an optimum takes runs that are close together


@dataclass
class ExpectedImprovement(Criterion):
    surrogate: Surrogate
    sign: float  # +1 to maximise, −1 to minimise
    best: float  # times `sign`
    model: Model | None = None

    @classmethod
    def build(cls, plan: Plan) -> "ExpectedImprovement":
        model = plan.model()
        cls.refuse(plan, [fit.response for fit in model.fits.values()])
        (fit,) = model.fits.values()
        surrogate, sign = fit.surrogate.thinned(), 1.0 if plan.options.maximize else -1.0
        at_runs = surrogate.predict(plan.study.points(fit.training.settings[fit.training.of_best_source]))
        return cls(surrogate, sign, float(np.max(sign * at_runs.mean)), model).informed(plan)

    @staticmethod
    def refuse(plan: Plan, responses: Sequence[Response]) -> None:
        if not plan.physical:
            raise InputError("ei improves the physical response, so it proposes physical runs only.")
        if len(responses) > 1 or responses[0].times:
            raise InputError("ei needs one response that is not a curve. Name it with --response.")

    def score(self, points: Points) -> Array:
        return -self.surrogate.predict(points).log_improvement(self.best, self.sign, 1e-12 * self.surrogate.spread)[
            :, 0
        ]

    def value(self, points: Points) -> Array:
        return np.exp(-self.score(points))

    def after(self, points: Points, failed: bool = False) -> "ExpectedImprovement":
        """Planned runs are believed to give just what is predicted, free of noise, which spreads a batch out."""
        believed = self.sign * self.surrogate.predict(points[points.physical]).mean
        return replace(self, surrogate=self.surrogate.after(points), best=believed.max(initial=self.best))

    def clearance(self, runs: int, factors: int) -> float:
        return _CLEARANCE
