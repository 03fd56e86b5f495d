"""A study's goals and limits together, as the model sees them. The responses' errors are taken as independent."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from designkit.gp.forecast import Forecast
from designkit.modelling.aimed import Aimed
from designkit.modelling.model import Fit, Model
from designkit.numerics import Array
from designkit.points import Points
from designkit.study.wishes import Wishes

LOG_EVEN_CHANCE = np.log(0.5)  # a run meets the limits if that is more likely than not


class Prospects(NamedTuple):
    merits: Array  # (points, goals)
    log_chance: Array  # of meeting every limit


@dataclass(frozen=True)
class Goals:
    responses: tuple[Aimed, ...]

    @classmethod
    def of(cls, model: Model, wishes: Wishes) -> "Goals":
        fits = (model.fits[name] for name in wishes.names)
        return cls(tuple(Aimed(fit, r.aim, fit.surrogate) for fit, r in zip(fits, wishes.responses, strict=True)))

    @property
    def fits(self) -> list[Fit]:
        return [each.fit for each in self.responses]

    @property
    def sought(self) -> list[Aimed]:
        """Those with a goal."""
        return [each for each in self.responses if each.aim.goal]

    @property
    def limited(self) -> list[Aimed]:
        return [each for each in self.responses if each.aim.limits]

    @property
    def spreads(self) -> Array:
        return np.array([each.surrogate.spread for each in self.sought])

    def finished(self) -> Array:
        """The distinct settings, in the user's units, that have a result for every one of the responses."""
        own = [fit.training.settings[fit.training.of_best_source] for fit in self.fits]
        keys = [[row.tobytes() for row in settings] for settings in own]
        complete = reduce(set.intersection, map(set, keys))
        rows = {key: row for row, key in enumerate(keys[0]) if key in complete}
        return own[0][sorted(rows.values())]

    def failed(self) -> Array:
        """The settings, in the user's units, that have failed and never been finished."""
        finished, width = {row.tobytes() for row in self.finished()}, len(self.fits[0].study.factors)
        rows = [row for fit in self.fits for row in fit.training.failed if row.tobytes() not in finished]
        return np.reshape(rows, (len(rows), width))

    def forecasts(self, points: Points) -> dict[str, Forecast]:
        return {each.name: each.surrogate.predict(points) for each in self.responses}

    def prospects(self, points: Points) -> Prospects:
        merits, log_chance = [np.zeros((len(points), 0))], np.zeros(len(points))
        for each in self.responses:
            if not len(points):
                return Prospects(np.zeros((0, len(self.sought))), log_chance)
            forecast = each.surrogate.predict(points)
            merits += [each.merit(forecast)] if each.aim.goal else []
            log_chance += each.log_chance(forecast)
        return Prospects(np.column_stack(merits), log_chance)

    def thinned(self, count: int = 8) -> "Goals":
        return Goals(tuple(replace(each, surrogate=each.surrogate.thinned(count)) for each in self.responses))

    def after(self, points: Points) -> "Goals":
        return Goals(tuple(each.after(points) for each in self.responses))
