"""Expected improvement on the best predicted value among the finished runs that meet the limits.

For one goal and a normal forecast it is sd × (z Φ(z) + φ(z)). For several it is the expected gain in hypervolume.
Either is multiplied by the chance of meeting the limits, and until some run meets them, that chance is all there is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designkit.errors import InputError
from designkit.messages import log
from designkit.modelling.front import Room, is_on_front, reference_point
from designkit.modelling.goals import Goals
from designkit.modelling.model import Model
from designkit.numerics import Array
from designkit.planning.criteria.icmse import Icmse
from designkit.planning.criterion import Criterion
from designkit.planning.plan import Plan
from designkit.points import Points
from designkit.study.aim import MINIMIZE
from designkit.study.response import Response
from designkit.study.study import Names, Study
from designkit.study.wishes import Wishes

_CLEARANCE = 1e-4  # closing in on an optimum takes runs that are close together
_EVEN = np.log(0.5)  # a run meets the limits if that is more likely than not
_LEADS = 4  # of one goal's runs, the best
_NEGLIGIBLE, _OF_THE_NOISE = 1e-3, 0.02  # shares of what has been gained so far, and of the noise sd
_RUNS_PER_FACTOR, _FEWEST_RUNS = 5, 10  # with fewer, a model's confidence is no sign of convergence


@dataclass
class ExpectedImprovement(Criterion):
    goals: Goals
    runs: Points  # finished or planned, of those that meet the limits
    merits: Array  # (runs, goals), as predicted
    typical: Array  # (goals,): the merit of a middling run
    can_converge: bool
    model: Model | None = None
    names: Names = None

    has_ridges = True

    @classmethod
    def build(cls, plan: Plan) -> Criterion:
        wishes = _wishes(plan)
        model = plan.model(wishes.names)
        goals, study = Goals.of(model, wishes).thinned(), plan.study
        if any(each.aim.is_set for each in study.responses):
            log.info(f"Seeking {wishes}.")
        finished = goals.finished()
        runs = study.points(_within_reach(study, finished))
        merits, log_chance = goals.prospects(runs)
        merits = np.minimum(merits, [each.ceiling for each in goals.sought])
        typical = np.median(merits, axis=0) if len(merits) else np.zeros(len(goals.sought))
        enough = len(finished) >= max(_RUNS_PER_FACTOR * len(study.factors), _FEWEST_RUNS)
        met, pending = log_chance >= _EVEN, plan.pending(wishes.names).any()
        if goals.limited and not met.any():
            log.info("No run meets the limits yet, so the first aim is to meet them.")
        if len(goals.sought) == 1 and (merits[met] >= (only := goals.sought[0]).ceiling).any():
            limit = only.fit.response.natural(np.array(only.sign * only.ceiling))
            log.warning(
                f"The optimum of {only.name} is past its censoring limit of {limit:g}, where runs all read "
                "alike. These runs are chosen as by icmse, to learn its surroundings. To find it, move the limit."
            )
            return Icmse.build(replace(plan, response=only.name, given_model=model))
        found = cls(goals, runs[met], merits[met], typical, enough and not pending, model, wishes.names)
        return found.informed(plan, wishes.names)

    @staticmethod
    def refuse(plan: Plan, responses: Sequence[Response]) -> None:
        _wishes(plan)

    @cached_property
    def _reference(self) -> Array:
        behind = reference_point(self.merits[is_on_front(self.merits)], self.typical, self.goals.spreads)
        return np.maximum(behind, [each.floor for each in self.goals.sought])

    @cached_property
    def _room(self) -> Room | None:
        return Room.beyond(self.merits, self._reference) if self.merits.size else None

    def score(self, points: Points) -> Array:
        log_chance, excesses = np.zeros(len(points)), list[Array]()
        for each in self.goals.responses:
            if each.aim.goal and self._room:
                excesses.append(each.log_excess(each.surrogate.predict(points), self._room.levels[len(excesses)]))
            elif each.aim.limits:
                log_chance += each.log_chance(each.surrogate.predict(points))
        return -log_chance - (self._room.log_gain(excesses) if self._room else 0)

    def value(self, points: Points) -> Array:
        return np.exp(-self.score(points))

    def leads(self) -> Points | None:
        if not self.merits.size:
            return None
        return self.runs[
            np.argsort(-self.merits[:, 0])[:_LEADS] if len(self.typical) == 1 else is_on_front(self.merits)
        ]

    def after(self, points: Points, failed: bool = False) -> "ExpectedImprovement":
        """Planned runs are believed to give just what is predicted, free of noise, which spreads a batch out."""
        later, study = replace(self, goals=self.goals.after(points)), self.goals.fits[0].study
        if failed:
            return later
        points = points[points.physical]
        points = points[~study.is_outside(study.space.decode(np.nan_to_num(points.settings)))]
        merits, log_chance = later.goals.prospects(points)
        merits, met = np.minimum(merits, [each.ceiling for each in self.goals.sought]), log_chance >= _EVEN
        return replace(later, runs=self.runs.followed_by(points[met]), merits=np.vstack([self.merits, merits[met]]))

    def has_converged(self, first: Points) -> bool:
        if not self.goals.sought and len(self.runs):
            log.info("ei has converged: a run meets the limits, and no response has a goal.")
            return True
        if not self.can_converge or not self._room:
            return False
        noise = _OF_THE_NOISE * np.array([each.fit.noise_sd for each in self.goals.sought])
        gained = self.merits.max(axis=0) - self._reference
        if self.value(first)[0] > np.prod(gained) * max(_NEGLIGIBLE / len(gained) ** 2, np.max(noise / gained)):
            return False
        what = self.goals.sought[0].name if len(gained) == 1 else "the trade-off"
        log.info(f"ei has converged: no run is expected to improve {what} noticeably. `best` gives the answer.")
        return True

    def clearance(self, runs: int, factors: int) -> float:
        return _CLEARANCE


def _wishes(plan: Plan) -> Wishes:
    """A loop that runs one response only cannot follow the limits of the others."""
    if not plan.physical:
        raise InputError("ei improves the physical response, so it proposes physical runs only.")
    wishes = Wishes.of(plan.study, plan.response, plan.options.direction, default=MINIMIZE)
    if plan.response is None:
        return wishes
    unknown = [r.name for r in wishes.responses if r.name != plan.response and not plan.runs.results[r.name].done.any()]
    for name in unknown:
        log.warning(f"{name} has no results, so its limits are not followed.")
    return Wishes(tuple(each for each in wishes.responses if each.name not in unknown))


def _within_reach(study: Study, values: Array) -> Array:
    """The runs that are to be beaten: not one that breaks a constraint. Held factors are moved to their values."""
    values = np.where(study.calibration, np.nan, values)
    values[:, list(study.held)] = list(study.held.values())
    allowed = values[~study.is_outside(values)]
    if len(allowed):
        return allowed
    space = study.space_for(physical=True)
    return study.widen(space.decode(space.fixed_sample(max(len(values), 1))[: len(values)]), physical=True)
