"""Expected improvement on the best predicted value among the finished runs that meet the limits.

For one goal and a normal forecast it is sd × (z Φ(z) + φ(z)). For several it is the expected gain in hypervolume.
Either is multiplied by the chance of meeting the limits, and until some run meets them, that chance is all there is.
All of this is of the last source; `screening_run.py` says what a run of another is worth.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from designkit.diagnostics.group_findings import too_few_plots
from designkit.messages import log
from designkit.modelling.model import Model
from designkit.numerics import Array
from designkit.objectives.front import reference_point
from designkit.objectives.objectives import LOG_EVEN_CHANCE, Objectives
from designkit.objectives.outcome import OutcomeModel
from designkit.planning.criteria.aim import aim_of
from designkit.planning.criteria.ei_in_use import ImprovementInUse
from designkit.planning.criteria.past_the_limit import PastTheLimit
from designkit.planning.criteria.screening_run import Forecasts, Screening, correlations, on_the_target
from designkit.planning.criterion import Criterion
from designkit.planning.far_ends import far_ends
from designkit.planning.in_use.conditions import Conditions, say_what_varies
from designkit.planning.incumbents import Incumbents
from designkit.planning.plan import Plan
from designkit.points import Points
from designkit.study.response import Response
from designkit.study.study import Names, Study
from designkit.surrogates.forecast import Forecast

_CLEARANCE = 1e-4  # closing in on an optimum takes runs that are close together
_SLACK = 0.1  # in the logarithm of a bound, for the error of its quadrature
_NEGLIGIBLE, _OF_THE_NOISE = 1e-3, 0.02  # shares of what has been gained so far, and of the noise sd
_RUNS_PER_FACTOR, _FEWEST_RUNS = 5, 10  # with fewer, a model's confidence is no sign of convergence


@dataclass
class ExpectedImprovement(Criterion):
    """Planned runs are believed to give just what is predicted, free of noise, which spreads a batch out.

    But one on the border of a limit may well break it, and the whole batch must not hang on that. So a run is also
    credited for what it gains if the planned ones have bad luck, in proportion to the chance of that.
    """

    before: Objectives
    objectives: Objectives  # with the planned runs counted
    lucky: Incumbents  # with the planned runs that are expected to meet the limits
    unlucky: Incumbents  # with those that meet them even after bad luck
    log_risk: float  # the chance that those two differ
    gained: Array | None  # by goal, from a middling run to the best; None if it is too early to say
    model: Model | None = None
    names: Names = None
    screening: Screening = field(default_factory=Screening)

    has_ridges = True

    @classmethod
    def build(cls, plan: Plan) -> Criterion:
        problem = aim_of(plan)
        say_what_varies(plan.study, problem, plan.readings)
        if Conditions.of(plan.study, plan.readings) and plan.study.measured_for(problem.names):
            return ImprovementInUse.build(plan)
        model = plan.model(problem.names)
        objectives, study = Objectives.of(model, problem).thinned(), plan.study
        if any(each.objective.is_set for each in study.reported()):
            log.info(f"Seeking {problem}.")
        finished = objectives.finished()
        runs = study.points(_within_reach(study, finished))
        utilities, log_chance = objectives.prospects(runs)
        met = log_chance >= LOG_EVEN_CHANCE
        best = Incumbents(objectives, runs[:0], utilities[:0], far_ends(study, objectives, runs)).joined_by(
            runs[met], utilities[met]
        )
        if objectives.constrained and not met.any():
            log.info("No finished run meets the limits yet, so the first aim is to meet them.")
        if len(objectives.with_goals) == 1 and (best.utilities >= (only := objectives.with_goals[0]).ceiling).any():
            limit = only.fit.response.natural(np.array(only.sign * only.ceiling))
            log.warning(
                f"The optimum of {only.name} is past its censoring limit of {limit:g}, where runs all read "
                "alike. These runs are chosen as by icmse, to learn its surroundings. To find it, move the limit."
            )
            others = Objectives(tuple(each for each in objectives.constrained if each is not only))
            return replace(PastTheLimit.build(replace(plan, response=only.name, given_model=model)), limits=others)
        gained = None if plan.pending(problem.names).any() else _gained(study, objectives)
        screening = Screening.of(plan, objectives, ~plan.pending(problem.names) & ~plan.failed(problem.names))
        return cls(objectives, objectives, best, best, -np.inf, gained, model, problem.names, screening).informed(
            plan, problem.names
        )

    @staticmethod
    def refuse(plan: Plan, responses: Sequence[Response]) -> None:
        aim_of(plan)

    def score(self, points: Points) -> Array:
        if points.is_target.all():
            return self._score(points, self.objectives.forecasts(points))
        forecasts = self.objectives.forecasts(twins := self._twins(points))
        told = correlations(self.objectives, points, twins)
        return self._score(twins, forecasts) - self._log_share(told, forecasts, points)

    def bound(self, points: Points) -> Array | None:
        """As if there were no noise, and another source told all."""
        if not self.screening.costs or self.log_risk > -np.inf:
            return None
        forecasts = self.objectives.forecasts(self._twins(points))
        told = dict.fromkeys(forecasts, np.full(len(points), 0.999))
        share = 0.0 if points.is_target.all() else self._log_share(told, forecasts, points) + _SLACK
        return -self._log_gain(forecasts) - share

    def _log_share(self, told: dict[str, Array], forecasts: Forecasts, points: Points) -> Array:
        return self.screening.log_share(int(points.source[0]), told, forecasts, self._log_gain)

    def _twins(self, points: Points) -> Points:
        return points if points.is_target.all() else on_the_target(points, self.objectives.fits[0].study.calibration)

    def _log_gain(self, forecasts: Forecasts, points: Points | None = None) -> Array:
        """If the planned runs give what is expected."""
        with_goals = self.objectives.with_goals
        limits = [each for each in self.objectives.constrained if not each.objective.goal]
        log_odds = OutcomeModel.log_hope if self.lucky.utilities.size else OutcomeModel.log_chance
        gain = self.lucky.log_gain(with_goals, points, [forecasts[each.name] for each in with_goals])
        return gain + sum(log_odds(each, forecasts[each.name]) for each in limits)

    def _score(self, points: Points, forecasts: Forecasts) -> Array:
        with_goals, lucky = self.objectives.with_goals, self._log_gain(forecasts, points)
        if self.log_risk == -np.inf:
            return -lucky
        own = [forecasts[each.name] for each in with_goals]
        unlucky = self.unlucky.log_gain(with_goals, points, own) + self._log_chance_if_unlucky(points, forecasts)
        return -np.logaddexp(np.log1p(-np.exp(self.log_risk)) + lucky, self.log_risk + unlucky)

    def _log_chance_if_unlucky(self, points: Points, forecasts: dict[str, Forecast]) -> Array:
        """Bad luck moves each limited response towards its limit, by one sd of what the planned runs will show."""
        total = np.zeros(len(points))
        for each in self.before.constrained:
            explained = np.maximum(each.surrogate.predict(points).variance - forecasts[each.name].variance, 0)
            total += each.log_hope(forecasts[each.name], margin=np.sqrt(explained))
        return total

    def value(self, points: Points) -> Array:
        return np.exp(-self.score(points))

    def leads(self) -> Points | None:
        return self.lucky.leaders() if self.lucky.utilities.size else None

    def condition_on(self, points: Points, failed: bool = False) -> "ExpectedImprovement":
        later = replace(
            self, objectives=self.objectives.condition_on(points), screening=self.screening.after(points.source)
        )
        study = self.objectives.fits[0].study
        points = points[points.is_target & ~study.is_outside(study.space.decode(np.nan_to_num(points.settings)))]
        if failed or not len(points):
            return later
        utilities, log_chance = self.before.prospects(points)
        hoped = log_chance >= LOG_EVEN_CHANCE
        safe = hoped & (later._log_chance_if_unlucky(points, later.objectives.forecasts(points)) >= LOG_EVEN_CHANCE)
        risks = np.log(-np.expm1(log_chance[hoped & ~safe]) + 1e-300)
        return replace(
            later,
            lucky=self.lucky.joined_by(points[hoped], utilities[hoped]),
            unlucky=self.unlucky.joined_by(points[safe], utilities[safe]),
            log_risk=risks.max(initial=self.log_risk),
        )

    def has_converged(self, first: Points) -> bool:
        if not self.objectives.with_goals and self.gained is not None:
            log.info("ei has converged: a run meets the limits, and no response has a goal.")
            return True
        if self.gained is None:
            return False
        noise = _OF_THE_NOISE * np.array([each.fit.noise_sd for each in self.objectives.with_goals])
        share = max(_NEGLIGIBLE / len(self.gained) ** 2, np.max(noise / self.gained))
        if self.value(self._twins(first))[0] > share * np.prod(self.gained):
            return False
        what = self.objectives.with_goals[0].name if len(self.gained) == 1 else "the trade-off"
        log.info(f"ei has converged: no run on offer is expected to improve {what} noticeably. See `best`.")
        return True

    def clearance(self, runs: int, factors: int) -> float:
        return _CLEARANCE


def _within_reach(study: Study, values: Array) -> Array:
    """The runs that are to be beaten: not one that breaks a constraint. Held factors are moved to their values."""
    values = np.where(study.settable(), values, np.nan)
    values[:, list(study.held)] = list(study.held.values())
    allowed = values[~study.is_outside(values)]
    if len(allowed):
        return allowed
    space = study.space_for()
    return study.widen(space.decode(space.fixed_sample(max(len(values), 1))[: len(values)]))


def _gained(study: Study, objectives: Objectives) -> Array | None:
    """Only real physical runs that could be chosen again are a ground for stopping."""
    finished = study.allowed(objectives.finished())
    utilities, log_chance = objectives.prospects(study.points(finished))
    enough = (
        max(_RUNS_PER_FACTOR * (len(study.factors) - len(study.held)), _FEWEST_RUNS) if objectives.with_goals else 1
    )
    is_real = all(fit.training.is_target.any() and not too_few_plots(fit) for fit in objectives.fits)
    if not is_real or len(finished) < enough or not (met := log_chance >= LOG_EVEN_CHANCE).any():
        return None
    top = utilities[met].max(axis=0)
    return top - reference_point(top[None], np.median(utilities, axis=0), objectives.spreads)
