"""A study's goals and limits together, as the model sees them. The responses' errors are taken as independent."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from designkit import capacity
from designkit.modelling.failures import FailingRegion
from designkit.modelling.model import Fit, Model
from designkit.numerics import Array
from designkit.objectives.contenders import contenders
from designkit.objectives.outcome import OutcomeModel
from designkit.points import Points
from designkit.study.problem import Problem
from designkit.surrogates.forecast import Forecast

LOG_EVEN_CHANCE = np.log(0.5)  # a run meets the limits if that is more likely than not


class Prospects(NamedTuple):
    utilities: Array  # (points, goals)
    log_chance: Array  # of meeting every limit


@dataclass(frozen=True)
class Objectives:
    responses: tuple[OutcomeModel, ...]

    @classmethod
    def of(cls, model: Model, problem: Problem) -> "Objectives":
        fits = (model.reported[name] for name in problem.names)
        return cls(
            tuple(OutcomeModel(fit, r.objective, fit.surrogate) for fit, r in zip(fits, problem.responses, strict=True))
        )

    @property
    def fits(self) -> list[Fit]:
        return [each.fit for each in self.responses]

    @property
    def with_goals(self) -> list[OutcomeModel]:
        """Those with a goal."""
        return [each for each in self.responses if each.objective.goal]

    @property
    def constrained(self) -> list[OutcomeModel]:
        return [each for each in self.responses if each.objective.limits]

    @property
    def spreads(self) -> Array:
        return np.array([each.surrogate.spread for each in self.with_goals])

    def finished(self) -> Array:
        """The distinct settings, in the user's units, that have a result for every one of the responses.

        Of very many, only the `contenders`.
        """
        study = self.fits[0].study
        first, *others = (fit.training.settings[fit.training.of_best_source] for fit in self.fits)
        for settings in others:
            first = first[study.is_among(first, settings)]
        first = study.distinct(first[::-1])[::-1]
        return first[contenders(self.responses, first)] if len(first) > capacity.DENSE_RUNS else first

    def failed(self) -> Array:
        """The settings, in the user's units, that have failed and never been finished."""
        study = self.fits[0].study
        rows = np.vstack([fit.training.failed.reshape(-1, len(study.factors)) for fit in self.fits])
        return rows[~study.is_among(rows, self.finished())]

    def in_full(self, points: Points) -> Points:
        """With a typical value for any factor that a setting leaves open."""
        return points

    def chance_of_success(self, region: FailingRegion, points: Points) -> Array:
        return 1 - region.chance_of_failure(points)

    def goal_figures(self, points: Points) -> list[Array]:
        """What each goal is judged by, in its response's units."""
        return [each.fit.moments(each.surrogate.predict(points))[0][:, 0] for each in self.with_goals]

    def forecasts(self, points: Points) -> dict[str, Forecast]:
        return {each.name: each.surrogate.predict(points) for each in self.responses}

    def prospects(self, points: Points) -> Prospects:
        utilities, log_chance = [np.zeros((len(points), 0))], np.zeros(len(points))
        for each in self.responses:
            if not len(points):
                return Prospects(np.zeros((0, len(self.with_goals))), log_chance)
            forecast = each.surrogate.predict(points)
            utilities += [each.utility(forecast)] if each.objective.goal else []
            log_chance += each.log_chance(forecast)
        return Prospects(np.column_stack(utilities), log_chance)

    def thinned(self, count: int = 8) -> "Objectives":
        return Objectives(tuple(replace(each, surrogate=each.surrogate.thinned(count)) for each in self.responses))

    def condition_on(self, points: Points) -> "Objectives":
        return Objectives(tuple(each.condition_on(points) for each in self.responses))
