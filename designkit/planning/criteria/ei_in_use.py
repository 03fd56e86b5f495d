"""Expected improvement where factors vary in use.

One run cannot show what a setting is worth, since that is a mean or a tail over many conditions. So there are two
steps. First the settings are found that may beat the best one which is surely reliable, by their expected improvement.
Then each stakes that on the conditions that decide it: those that make up the goal, and those at which its limits are
reached. A run, with its values for the random factors, is worth the share of those stakes' variance that it removes.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, softmax

from designkit.domain import Domain
from designkit.messages import log
from designkit.modelling.failures import FailingRegion
from designkit.modelling.model import Model
from designkit.numerics import Array, Rng, squared_distances
from designkit.objectives.objectives import Objectives
from designkit.objectives.outcome import OutcomeModel
from designkit.objectives.tails import by_importance
from designkit.planning.criteria.aim import aim_of
from designkit.planning.criterion import Criterion
from designkit.planning.in_use.conditions import Conditions
from designkit.planning.in_use.objectives import ObjectivesInUse
from designkit.planning.in_use.reliability import index_of
from designkit.planning.plan import Plan
from designkit.points import Points
from designkit.study.study import Names
from designkit.surrogates.forecast import log_excess
from designkit.surrogates.variance.integrated import IntegratedVariance, SummedVariance

_CHANCES_IF_UNSAID = (0.95, 0.999)
_SURVEY, _ROUNDS, _TRIALS = 256, 4, 64
_SURE = 1.5  # sds of the model, by which a setting must be reliable to be the one to beat
_FOCI, _APART = 6, 0.08  # the second is a distance on the unit cube
_NODES, _CLEARANCE = 256, 0.005
_OTHER_GOALS = 0.05


class _Outlook(NamedTuple):
    """What the models say of some settings. Indices are by the models' means."""

    utilities: Array  # (goals, settings), in spreads of the results
    utility_sds: Array
    indices: Array  # (limits, settings)
    index_sds: Array

    @classmethod
    def of(cls, objectives: ObjectivesInUse, settings: Array) -> "_Outlook":
        goals, limits = (
            np.zeros((2, len(objectives.goals), len(settings))),
            np.zeros((2, len(objectives.limits), len(settings))),
        )
        for k, goal in enumerate(objectives.goals):
            worth = goal.worth(objectives.conditions, settings)
            goals[:, k] = np.array([worth.utility, worth.sd]) / goal.outcome.surrogate.spread
        for k, limit in enumerate(objectives.limits):
            sketch = limit.sketch(objectives.conditions, settings)
            local = limit.local(sketch, counts_model=False)
            sd = np.sum(local.shares * np.sqrt(sketch.variance), axis=1) / limit.outcome.surrogate.spread
            limits[:, k] = limit.index(local), sd / local.sd + 1e-6
        return cls(*goals, *limits)

    def certainty(self, index_asked: float) -> Array:
        """(limits, settings): by how many of the model's sds each limit stays within the risk that the others leave."""
        allowed, risks = ndtr(-index_asked), ndtr(-self.indices)
        left = np.maximum(allowed - (risks.sum(axis=0) - risks), allowed / max(len(risks), 1))
        return np.clip((self.indices - index_of(left)) / self.index_sds, -1e6, 1e6)


class _Stakes(NamedTuple):
    log_gain: Array  # (settings,): expected improvement
    of_goals: Array  # (goals, settings): shares of that which hang on each
    of_limits: Array
    log_rank: Array  # like `log_gain`, but by which the best of the surely reliable settings comes first


def _stakes(outlook: _Outlook, weights: Array, index_asked: float, is_allowed: Array) -> _Stakes:
    """Several goals count by the one that is furthest behind its own best, given the `weights`."""
    certainty = outlook.certainty(index_asked)
    log_met = log_ndtr(certainty).sum(axis=0) + np.where(is_allowed, 0, -1e30)
    is_sure = (certainty > _SURE).all(axis=0) & is_allowed
    doubts = np.sqrt(ndtr(certainty) * ndtr(-certainty)) + 1e-12
    if not len(weights):
        spans = np.log(np.minimum(outlook.index_sds, 1).sum(axis=0) + 1e-300)
        return _Stakes(log_met + spans, outlook.utilities, doubts / doubts.sum(axis=0), log_met)
    if not is_sure.any():
        return _Stakes(log_met, 0 * outlook.utilities, doubts / doubts.sum(axis=0), log_met)
    behind = weights[:, None] * (outlook.utilities - outlook.utilities[:, is_sure].max(axis=1, keepdims=True))
    utility = behind.min(axis=0) + _OTHER_GOALS * behind.sum(axis=0)
    sds = weights[:, None] * outlook.utility_sds + 1e-9
    sd = np.sqrt(np.sum(sds**2, axis=0))
    log_gain = np.log(sd) + log_excess((utility - utility[is_sure].max()) / sd)
    gain = np.exp(log_gain)
    parts = np.vstack([sds**2 / sd**2 * np.minimum(gain, 0.4 * sd), gain * doubts]) + 1e-300
    parts /= parts.sum(axis=0)
    long_odds = 2 * np.minimum(log_met - np.log(0.5), 0)  # as in `OutcomeModel.log_hope`
    rank = np.where(is_sure, utility, -np.inf)
    return _Stakes(log_gain + log_met + long_odds, parts[: len(sds)], parts[len(sds) :], rank)


class _Prospector:
    """A rough search for the promising settings. Runs need only land near them."""

    def __init__(self, objectives: ObjectivesInUse, weights: Array, region: FailingRegion | None, rng: Rng) -> None:
        self.objectives, self.weights, self.region, self.rng = objectives, weights, region, rng
        self.study = objectives.conditions.of_settings
        self.space = self.study.space_for()
        finished = self.study.allowed(objectives.finished())[-_TRIALS:, self.study.settable()]
        self.pool = np.vstack([self.space.sample(_SURVEY, rng), self.space.encode(finished)])
        self.outlook = _Outlook.of(objectives, self._settings(self.pool))

    def _settings(self, pool: Array) -> Array:
        return self.study.widen(self.space.decode(pool))

    def stakes(self) -> _Stakes:
        is_allowed = np.ones(len(self.pool), bool)
        if self.region is not None:
            typical = self.objectives.in_full(self.study.points(self._settings(self.pool)))
            is_allowed = self.region.outlook(typical)[1] == 0
        return _stakes(self.outlook, self.weights, self.objectives.index_asked, is_allowed)

    def refine(self) -> None:
        for round_ in range(_ROUNDS):
            stakes = self.stakes()
            leaders = self.pool[[int(np.argmax(stakes.log_rank)), *self.foci(stakes)[:3]]]
            if round_ == 1:
                self._focus(leaders[0])
            origins = leaders[np.arange(_TRIALS) % len(leaders)]
            radii = 10 ** self.rng.uniform(-1.5, 0, (_TRIALS, 1)) * 0.2 / 2**round_
            trials, feasible = self.space.settle(origins + radii * self.rng.normal(size=origins.shape), origins)
            found = _Outlook.of(self.objectives, self._settings(trials[feasible]))
            self.pool = np.vstack([self.pool, trials[feasible]])
            self.outlook = _Outlook(*(np.hstack(pair) for pair in zip(self.outlook, found, strict=True)))

    def _focus(self, leader: Array) -> None:
        """On where the leader breaks its limits, keeping the settings that are still worth a look."""
        stakes, setting = self.stakes(), self._settings(leader[None])[0]
        kept = np.union1d(*(np.argsort(-each, kind="stable")[:_TRIALS] for each in (stakes.log_gain, stakes.log_rank)))
        self.objectives = self.objectives.focused_on(setting, self.rng).with_goals_checked_at(setting)
        self.pool = self.pool[kept]
        self.outlook = _Outlook.of(self.objectives, self._settings(self.pool))

    def foci(self, stakes: _Stakes) -> list[int]:
        """The most promising rows of the pool, skipping any that is next to a better one."""
        chosen, is_free = list[int](), np.ones(len(self.pool), bool)
        while is_free.any() and len(chosen) < _FOCI:
            chosen.append(int(np.flatnonzero(is_free)[np.argmax(stakes.log_gain[is_free])]))
            is_free &= squared_distances(self.pool, self.pool[chosen[-1:]], self.space.nominal)[:, 0] > _APART**2
        return chosen

    def staked_points(self) -> list[tuple[OutcomeModel, Points, Array]]:
        """For each goal and limit, the conditions that decide it at the promising settings, and what hangs on each."""
        stakes, conditions, found = self.stakes(), self.objectives.conditions, []
        rows = self.foci(stakes)
        settings, worths = self._settings(self.pool[rows]), softmax(stakes.log_gain[rows])
        for goal, shares in zip(self.objectives.goals, stakes.of_goals, strict=True):
            by_node = goal.worth(conditions, settings).shares * (worths * shares[rows])[:, None]
            found.append((goal.outcome, conditions.points(settings, goal.nodes.scores), by_node.ravel()))
        for limit, shares in zip(self.objectives.limits, stakes.of_limits, strict=True):
            local = limit.local(limit.sketch(conditions, settings), counts_model=False)
            by_node = local.shares**2 * np.sqrt(limit.nodes.weights)  # at the limit, and there the likelier ones
            by_node *= (worths * shares[rows] / by_node.sum(axis=1))[:, None]
            found.append((limit.outcome, conditions.points(settings, limit.nodes.scores), by_node.ravel()))
        return found


@dataclass
class ImprovementInUse(Criterion):
    variance: IntegratedVariance
    nodes: Points
    model: Model | None = None
    names: Names = None

    diminishing, needs_precision, measures_gain = True, False, True

    @classmethod
    def build(cls, plan: Plan) -> Criterion:
        problem, conditions = aim_of(plan), Conditions(plan.study, plan.readings)
        log.info(f"Seeking {problem}.")
        model = plan.model(problem.names)
        objectives, rng = Objectives.of(model, problem), np.random.default_rng([plan.seed, len(plan.runs)])
        staked, region = [], plan.failing_region(problem.names)
        for chance in _chances(plan, objectives):
            for weights in _trade_offs(len(objectives.with_goals), rng):
                prospector = _Prospector(ObjectivesInUse.over(objectives, conditions, chance), weights, region, rng)
                prospector.refine()
                staked += prospector.staked_points()
        parts, shares, leads = [], [], plan.study.points(plan.runs.values[:0])
        for each in objectives.thinned().responses:
            own = [(points, stakes) for outcome, points, stakes in staked if outcome.name == each.name]
            if not own or not each.fit.rests_on:
                continue
            stakes = np.concatenate([stakes for _, stakes in own]) + 1e-300
            rows, times = by_importance(stakes, _NODES, rng)
            nodes = Points.of(np.vstack([points.settings for points, _ in own])[rows])
            variance = each.surrogate.predict(nodes).variance[:, 0] + each.surrogate.rounding[0] + 1e-100
            mass = times * stakes[rows] / variance
            domain = Domain(plan.study.domain.rules, np.nan_to_num(nodes.settings), mass)
            part = cls(each.surrogate.integrated_variance(domain, each.fit.censoring), nodes)
            parts.append(part.informed(plan, each.name).variance)
            shares.append(mass.sum())
            leads = leads.followed_by(nodes)
        return cls(SummedVariance(parts, shares), leads, model, problem.names)

    def score(self, points: Points) -> Array:
        return -self.variance.gain(points)

    def value(self, points: Points) -> Array:
        return self.variance.gain(points)

    def leads(self) -> Points:
        return self.nodes

    def condition_on(self, points: Points, failed: bool = False) -> "ImprovementInUse":
        return replace(self, variance=self.variance.condition_on(points, failed))

    def clearance(self, runs: int, factors: int) -> float:
        return min(_CLEARANCE, super().clearance(runs, factors))


def _chances(plan: Plan, objectives: Objectives) -> tuple[float, ...]:
    if (chance := plan.options.chance or plan.study.assurance.chance) is not None:
        return (chance,)
    if not objectives.constrained:
        return _CHANCES_IF_UNSAID[:1]
    log.info("These runs serve chances from 0.95 to 0.999 of meeting the limits. To aim at one, give --chance.")
    return _CHANCES_IF_UNSAID


def _trade_offs(goals: int, rng: Rng) -> list[Array]:
    """Weights on the goals: two sets for each batch, so that in time the whole trade-off has its turn."""
    return [np.ones(goals)] if goals < 2 else list(rng.dirichlet(np.ones(goals), 2))
