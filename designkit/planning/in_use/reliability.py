"""The chance that one setting breaks its limits in use, from a large sample that gathers where it does."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from designkit.numerics import Array, Rng
from designkit.objectives.importance import centres_towards
from designkit.objectives.outcome import OutcomeModel
from designkit.objectives.tails import by_importance
from designkit.planning.in_use.conditions import Conditions, Nodes
from designkit.planning.in_use.tail import Limit, Sketch
from designkit.points import Points
from designkit.study.kinds import NUMBER
from designkit.surrogates.forecast import LEAST_DEFINED, Forecast

_PER_STAGE, _STAGES = 512, 5
_JOINT_POINTS, _DRAWS = 300, 600
_LEAST_CHANCE = 1e-300


def index_of(outside: Array | float) -> Array:
    """The reliability index of a chance of breaking a limit."""
    return -ndtri(np.clip(outside, _LEAST_CHANCE, 1 - 1e-12))


def centres_of(limit: Limit, conditions: Conditions, setting: Array, rng: Rng) -> Array:
    """Of the scores, the error's included, at which this limit is broken."""

    def margin(z: Array) -> Array:
        margins = limit.margins(Sketch.of(limit.outcome, conditions, setting[None], z[:, :-1]), z[:, -1])[0]
        return np.where(conditions.is_possible(z[:, :-1]), margins, margins.max())

    return centres_towards(margin, conditions.variation.dimensions + 1, _PER_STAGE, _STAGES, rng)


class Risk(NamedTuple):
    """The chance of breaking a limit, and what it is made of."""

    total: float
    of_variation: float  # if the model's means were exact. The rest is from its uncertainty
    lower: float  # the 95% interval of the true chance, over the surfaces that the results allow
    upper: float

    def describe(self) -> dict[str, float]:
        return {
            "p_outside": self.total,
            "p_outside_variation": self.of_variation,
            "p_outside_model": self.total - self.of_variation,
            "p_outside_lower": self.lower,
            "p_outside_upper": self.upper,
        }


@dataclass(frozen=True)
class Reliability:
    """Of one setting."""

    outcomes: Sequence[OutcomeModel]
    readings: bool
    points: Points
    weights: Array
    forecasts: Sequence[Forecast]  # of the noise-free responses

    @classmethod
    def at(
        cls, setting: Array, outcomes: Sequence[OutcomeModel], conditions: Conditions, nodes: Nodes
    ) -> "Reliability":
        points = conditions.points(setting[None], nodes.scores)
        forecasts = [each.surrogate.predict(points) for each in outcomes]
        return cls(outcomes, conditions.readings, points, nodes.weights, forecasts)

    def _counts_noise(self, k: int) -> bool:
        return self.readings and self.outcomes[k].fit.response.kind == NUMBER

    def _judged(self, k: int) -> Forecast:
        return self.forecasts[k].reading() if self._counts_noise(k) else self.forecasts[k]

    def outside_by_node(self) -> Array:
        logs = (each.log_chance(self._judged(k)) for k, each in enumerate(self.outcomes))
        return -np.expm1(sum(logs, np.zeros(len(self.weights))))

    def outside(self) -> float:
        return float(np.clip(self.weights @ self.outside_by_node(), 0, 1))

    def past(self, limit: Limit) -> float:
        """The chance of breaking that one limit."""
        k = [each.name for each in self.outcomes].index(limit.outcome.name)
        forecast, sign = self._judged(k), 1 - 2 * limit.side
        past = ndtr(sign * forecast.score(limit.outcome.limits[limit.side])[:, 0])
        return float(self.weights @ (1 - (1 - past) * forecast.chance_defined))

    def _outside_given(self, surfaces: Sequence[Array], rows: Array | slice) -> Array:
        """The chance at each of these nodes, if each response were known to have these values."""
        inside = np.ones(1)
        for k, (each, values) in enumerate(zip(self.outcomes, surfaces, strict=True)):
            sd = np.sqrt(self._counts_noise(k) * self.forecasts[k].noise[rows, 0]) + 1e-14 * each.surrogate.spread
            inside = inside * (ndtr((each.limits[1] - values) / sd) - ndtr((each.limits[0] - values) / sd))
            inside = inside * (self.forecasts[k].chance_defined[rows] >= LEAST_DEFINED)
        return 1 - inside

    def risk(self, rng: Rng) -> Risk:
        outside, total = self.outside_by_node(), self.outside()
        if not self.outcomes:
            return Risk(0.0, 0.0, 0.0, 0.0)
        if_exact = self._outside_given([each.mean[:, 0] for each in self.forecasts], slice(None))
        chances = total + np.sqrt(self.weights**2 @ (outside - total) ** 2) * rng.normal(size=_DRAWS)
        doubt = self.weights * np.sqrt(np.clip(outside * (1 - outside), 0, None))
        if doubt.sum() > 1e-6 * total:
            rows, times = by_importance(doubt, _JOINT_POINTS, rng)
            surfaces = [each.surrogate.draws(self.points[rows], _DRAWS, rng)[:, :, 0] for each in self.outcomes]
            chances += (self._outside_given(surfaces, rows) - outside[rows]) @ (times * self.weights[rows])
        lower, upper = np.clip(np.quantile(chances, [0.025, 0.975]), 0, 1).tolist()
        return Risk(total, min(float(self.weights @ if_exact), total), min(lower, total), max(upper, total))
