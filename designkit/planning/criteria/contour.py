"""Sharpen the border between the settings that meet the limits and those that do not.

With q(u) the chance of meeting a response's limits at u, a run at x is worth ∫ q (1 − q) ρ²(u, x) du: the variance of
which side u is on, times the share of u's variance that the run removes. The integral is over the factors'
distributions, so runs go to the parts of the border that `propagate` rests on. With several responses, each one's
border counts where the others are met.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, logsumexp

from designkit.domain import Domain
from designkit.errors import InputError
from designkit.messages import log
from designkit.modelling.model import Model
from designkit.numerics import Array
from designkit.objectives.objectives import Objectives
from designkit.objectives.outcome import OutcomeModel
from designkit.objectives.tails import Tails, by_importance
from designkit.planning.criterion import Criterion
from designkit.planning.plan import Plan
from designkit.points import Points
from designkit.study.problem import constrained_responses
from designkit.study.response import Response
from designkit.study.study import Names
from designkit.surrogates.forecast import Forecast
from designkit.surrogates.variance.integrated import IntegratedVariance, SummedVariance

_SAMPLE, _NODES = 4096, 384
_CAUTION = 2.0  # on the model's sd. A part of the border that it has overlooked costs more than one that is blurred
_CLEARANCE = 0.005


@dataclass
class Contour(Criterion):
    variance: IntegratedVariance
    nodes: Points
    ambiguity: float  # what one unit of gain stands for
    model: Model | None = None
    names: Names = None

    diminishing, needs_precision, measures_gain = True, False, True

    @classmethod
    def build(cls, plan: Plan) -> "Contour":
        cls.refuse(plan, ())
        study, problem = plan.study, constrained_responses(plan.study, plan.response)
        model = plan.model(problem.names)
        constrained, rng = (
            Objectives.of(model, problem).thinned().constrained,
            np.random.default_rng([plan.seed, len(plan.runs)]),
        )
        if not (constrained := [each for each in constrained if np.isfinite(each.limits).any()]):
            raise InputError("contour needs a limit that can be passed, and these are at the ends of the ranges.")
        controls = {k: value for k, value in study.held.items() if not study.calibration[k]}
        tails = Tails(replace(study, held=controls), rng)
        points, weights = tails.sample(_SAMPLE, [centres for each in constrained for centres in tails.centres(each)])
        forecasts = [each.surrogate.predict(points) for each in constrained]
        met = np.array([np.maximum(each.log_chance(f), -50) for each, f in zip(constrained, forecasts, strict=True)])
        logs = np.array([_log_ambiguity(*pair) for pair in zip(constrained, forecasts, strict=True)])
        logs += np.log(weights + 1e-300) + met.sum(axis=0) - met
        if (total := float(logsumexp(logs))) < np.log(1e-12):
            log.info("The model is sure on which side of the limits every setting is.")
        parts, shares, nodes = [], [], points[:0]
        for each, forecast, own in zip(constrained, forecasts, logs, strict=True):
            rows, times = by_importance(ambiguity := np.exp(np.maximum(own - total, -200)), _NODES, rng)
            mass = times * ambiguity[rows] / (forecast.variance[rows, 0] + each.surrogate.rounding[0] + 1e-100)
            domain = Domain(study.domain.rules, np.nan_to_num(points.settings[rows]), mass)
            variance = each.surrogate.integrated_variance(domain, each.fit.censoring)
            parts.append(cls(variance, nodes, 1.0).informed(plan, each.name).variance)
            shares.append(mass.sum())
            nodes = nodes.followed_by(points[rows])
        return cls(SummedVariance(parts, shares), nodes, float(np.exp(total)), model, problem.names)

    @staticmethod
    def refuse(plan: Plan, responses: Sequence[Response]) -> None:
        if not (names := constrained_responses(plan.study, plan.response).names):
            raise InputError("contour needs a limit. Give a response at_most or at_least in the config.")
        if not plan.study.measured_for(names):
            raise InputError("contour needs a limit that rests on a measured response; these are known exactly.")
        if not plan.study.control_factors:
            raise InputError("contour needs a control factor.")

    def score(self, points: Points) -> Array:
        return -self.variance.gain(points)

    def value(self, points: Points) -> Array:
        return self.ambiguity * self.variance.gain(points)

    def leads(self) -> Points:
        return self.nodes

    def condition_on(self, points: Points, failed: bool = False) -> "Contour":
        return replace(self, variance=self.variance.condition_on(points, failed))

    def clearance(self, runs: int, factors: int) -> float:
        return min(_CLEARANCE, super().clearance(runs, factors))


def _log_ambiguity(response: OutcomeModel, forecast: Forecast) -> Array:
    """ln q (1 − q), summed over the limits. If the model is sure everywhere, this still ranks the settings."""
    scores = [forecast.score(limit)[:, 0] / _CAUTION for limit in response.limits if np.isfinite(limit)]
    z = np.clip(scores, -1e6, 1e6)
    return logsumexp(log_ndtr(z) + log_ndtr(-z), axis=0)
