"""The runs that a new one has to beat, and how much a new one is expected to gain over them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designkit.gp.forecast import Forecast
from designkit.modelling.aimed import Aimed
from designkit.modelling.front import OTHER_GOALS, Room, is_on_front, reference_point
from designkit.modelling.goals import Goals
from designkit.numerics import Array
from designkit.points import Points

_LEADS = 4  # of one goal's runs, the best
_LEAST_NOISE, _LEAST_SHRINK = 1e-3, 1e-3  # the first is a share of the results' spread


@dataclass(frozen=True)
class Incumbents:
    goals: Goals
    runs: Points  # that meet the limits
    merits: Array  # (runs, goals)
    poor: Array  # (goals,): merits that a trade-off should reach down to

    def joined_by(self, runs: Points, merits: Array) -> "Incumbents":
        merits = np.minimum(merits, [each.ceiling for each in self.goals.sought])
        return replace(self, runs=self.runs.followed_by(runs), merits=np.vstack([self.merits, merits]))

    @cached_property
    def reference(self) -> Array:
        scaled = self.merits / self.goals.spreads
        proper = is_on_front(scaled + OTHER_GOALS * scaled.sum(axis=1, keepdims=True))
        behind = reference_point(self.merits[proper], self.poor, self.goals.spreads)
        return np.maximum(behind, [each.floor for each in self.goals.sought])

    @cached_property
    def _room(self) -> Room:
        return Room.beyond(self.merits, self.reference)

    def leaders(self) -> Points:
        return self.runs[np.argsort(-self.merits[:, 0])[:_LEADS] if len(self.poor) == 1 else is_on_front(self.merits)]

    def log_gain(self, sought: list[Aimed], points: Points, forecasts: list[Forecast]) -> Array:
        """With nothing to beat, any run that meets the limits gains as much as any other."""
        if not self.merits.size:
            pairs = zip(sought, forecasts, strict=True)
            return sum((each.log_chance(forecast) for each, forecast in pairs), np.zeros(len(points)))
        excesses = [
            each.log_excess(forecast, self._room.levels[k], self._shrink(k, each, points, forecast))
            for k, (each, forecast) in enumerate(zip(sought, forecasts, strict=True))
        ]
        return self._room.log_gain(excesses)

    def _shrink(self, k: int, goal: Aimed, points: Points, forecast: Forecast) -> Array | float:
        """With noise, each level is itself uncertain, and a setting beside the run that set it rises and falls with it.

        So only the doubt about their difference can bring a gain. Otherwise the best run would be repeated for ever.
        Nor can one noisy run settle more than a part of the doubt about its setting.
        """
        if goal.fit.noise_sd < _LEAST_NOISE * goal.surrogate.spread:
            return 1.0
        levels = self._room.levels[k]
        holders = np.argmin(np.abs(self.merits[:, k] - levels[:, None]), axis=1)
        share = goal.surrogate.contrast(points, self.runs[holders]) / (forecast.variance + 1e-300)
        share = np.where(levels == self.merits[holders, k], share, 1.0)
        learnt = forecast.variance / (forecast.variance + forecast.noise + 1e-300)
        return np.sqrt(np.clip(np.minimum(share, learnt), _LEAST_SHRINK**2, 1))
