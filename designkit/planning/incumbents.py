"""The runs that a new one has to beat, and how much a new one is expected to gain over them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designkit.numerics import Array
from designkit.objectives.front import OTHER_GOALS, Room, is_on_front, reference_point
from designkit.objectives.objectives import Objectives
from designkit.objectives.outcome import OutcomeModel
from designkit.points import Points
from designkit.surrogates.forecast import Forecast

_LEADS = 4  # of one goal's runs, the best
_LEAST_NOISE, _LEAST_SHRINK = 1e-3, 1e-3  # the first is a share of the results' spread


@dataclass(frozen=True)
class Incumbents:
    objectives: Objectives
    runs: Points  # that meet the limits
    utilities: Array  # (runs, goals)
    poor: Array  # (goals,): utilities that a trade-off should reach down to

    def joined_by(self, runs: Points, utilities: Array) -> "Incumbents":
        utilities = np.minimum(utilities, [each.ceiling for each in self.objectives.with_goals])
        return replace(self, runs=self.runs.followed_by(runs), utilities=np.vstack([self.utilities, utilities]))

    @cached_property
    def reference(self) -> Array:
        scaled = self.utilities / self.objectives.spreads
        proper = is_on_front(scaled + OTHER_GOALS * scaled.sum(axis=1, keepdims=True))
        behind = reference_point(self.utilities[proper], self.poor, self.objectives.spreads)
        return np.maximum(behind, [each.floor for each in self.objectives.with_goals])

    @cached_property
    def _room(self) -> Room:
        return Room.beyond(self.utilities, self.reference)

    def leaders(self) -> Points:
        return self.runs[
            np.argsort(-self.utilities[:, 0])[:_LEADS] if len(self.poor) == 1 else is_on_front(self.utilities)
        ]

    def log_gain(self, with_goals: list[OutcomeModel], points: Points | None, forecasts: list[Forecast]) -> Array:
        """With nothing to beat, any run that meets the limits gains as much as any other.

        Without the `points` that the forecasts are for, noise is not allowed for.
        """
        if not self.utilities.size:
            pairs = zip(with_goals, forecasts, strict=True)
            return sum((each.log_chance(forecast) for each, forecast in pairs), np.zeros(()))
        excesses = [
            each.log_excess(forecast, self._room.levels[k], self._shrink(k, each, points, forecast))
            for k, (each, forecast) in enumerate(zip(with_goals, forecasts, strict=True))
        ]
        return self._room.log_gain(excesses)

    def _shrink(self, k: int, goal: OutcomeModel, points: Points | None, forecast: Forecast) -> Array | float:
        """With noise, each level is itself uncertain, and a setting beside the run that set it rises and falls with it.

        So only the variance of their difference can bring a gain. Otherwise the best run would be repeated for ever.
        Nor can one noisy run settle more than a part of the variance at its setting.
        """
        if points is None or (goal.fit.noise_sd < _LEAST_NOISE * goal.surrogate.spread and not goal.fit.shift_sds):
            return 1.0
        levels = self._room.levels[k]
        holders = np.argmin(np.abs(self.utilities[:, k] - levels[:, None]), axis=1)
        share = goal.surrogate.contrast(points, self.runs[holders]) / (forecast.variance + 1e-300)
        share = np.where(levels == self.utilities[holders, k], share, 1.0)
        learnt = forecast.variance / (forecast.variance + forecast.noise + 1e-300)
        return np.sqrt(np.clip(np.minimum(share, learnt), _LEAST_SHRINK**2, 1))
