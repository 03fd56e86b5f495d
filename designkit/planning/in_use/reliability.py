"""The chance that one setting breaks its limits in use, from a large sample that gathers where it does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from designkit.diagnostics.chances import Chance, chance_in
from designkit.numerics import Array, Rng
from designkit.objectives.importance import centres_towards
from designkit.objectives.outcome import OutcomeModel
from designkit.objectives.readings import ReadingModel, scatters
from designkit.objectives.tails import Sample
from designkit.planning.in_use.conditions import Conditions, Nodes
from designkit.planning.in_use.tail import Limit, Sketch
from designkit.study.study import Study
from designkit.surrogates.forecast import Forecast

_PER_STAGE, _STAGES = 512, 5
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

    chance: Chance
    of_variation: float  # if the model's means were exact. The rest is from its uncertainty

    def describe(self) -> dict[str, float]:
        found = self.chance.describe()
        parts = {"p_outside_variation": self.of_variation, "p_outside_model": self.chance.value - self.of_variation}
        return {"p_outside": found.pop("p_outside")} | parts | found


@dataclass(frozen=True)
class Reliability:
    """Of one setting."""

    outcomes: list[OutcomeModel]  # each is a `ReadingModel` if its noise counts
    study: Study
    sample: Sample
    forecasts: list[Forecast]  # of the noise-free responses

    @classmethod
    def at(
        cls, setting: Array, outcomes: Sequence[OutcomeModel], conditions: Conditions, nodes: Nodes
    ) -> "Reliability":
        points = conditions.points(setting[None], nodes.scores)
        judged = [
            ReadingModel(**vars(each)) if conditions.readings and scatters(each.fit) else each for each in outcomes
        ]
        forecasts = [each.surrogate.predict(points) for each in outcomes]
        return cls(judged, conditions.study, Sample(points, nodes.weights), forecasts)

    def _outside(self, outcomes: Sequence[OutcomeModel], forecasts: Sequence[Forecast]) -> float:
        logs = (each.log_chance(forecast) for each, forecast in zip(outcomes, forecasts, strict=True))
        return float(np.clip(self.sample.weights @ -np.expm1(sum(logs, np.zeros(len(self.sample.weights)))), 0, 1))

    def outside(self) -> float:
        return self._outside(self.outcomes, self.forecasts)

    def past(self, limit: Limit) -> float:
        """The chance of breaking that one limit."""
        k = [each.name for each in self.outcomes].index(limit.outcome.name)
        objective = self.outcomes[k].objective
        one_sided = replace(objective, at_least=-np.inf) if limit.side else replace(objective, at_most=np.inf)
        return self._outside([replace(self.outcomes[k], objective=one_sided)], [self.forecasts[k]])

    def risk(self, rng: Rng) -> Risk:
        if not self.outcomes:
            return Risk(Chance(0.0, 0.0, 0.0, 0.0, 0.0), 0.0)
        chance = chance_in(self.sample, self.outcomes, self.study, rng)
        if_exact = [Forecast(each.mean, 0 * each.variance, each.noise) for each in self.forecasts]
        return Risk(chance, min(self._outside(self.outcomes, if_exact), chance.value))
