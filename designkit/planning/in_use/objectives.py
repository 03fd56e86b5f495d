"""A study's goals and limits in use, as a search for the best setting takes them."""

import operator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import log_ndtr

from designkit.modelling.failures import FailingRegion
from designkit.numerics import Array, Rng
from designkit.objectives.objectives import Objectives, Prospects
from designkit.objectives.outcome import OutcomeModel
from designkit.planning.in_use.conditions import Conditions, Nodes
from designkit.planning.in_use.goal import Goal
from designkit.planning.in_use.reliability import Reliability, centres_of, index_of
from designkit.planning.in_use.tail import Limit
from designkit.points import Points

_NODES_FOR_A_LIMIT, _NODES_IN_ALL_DIRECTIONS, _NODES_TO_CHECK = 64, 160, 8192
_MEMBERS_TO_SEARCH, _MEMBERS_TO_CHECK = 3, 16
_IN_PLAY = 2.5  # a limit whose index is this much above the least one has too little of the chance to follow


@dataclass(frozen=True, kw_only=True)
class ObjectivesInUse(Objectives):
    """Its points are settings, and their prospects are rough except near the one that it was last `checked_at`."""

    conditions: Conditions
    goals: tuple[Goal, ...]
    limits: tuple[Limit, ...]
    index_asked: float
    large_sample: Nodes | None = field(default=None, repr=False)
    overlap: float = 1.0  # the chance of breaking any limit, over what it would be if they broke independently

    @classmethod
    def over(cls, objectives: Objectives, conditions: Conditions, chance: float) -> "ObjectivesInUse":
        rng, index = np.random.default_rng(0), float(index_of(1 - chance))
        quick = objectives.thinned(_MEMBERS_TO_SEARCH)
        goals = tuple(Goal.of(each, conditions, rng) for each in quick.with_goals)
        limits = tuple(
            Limit(each, side, conditions.sample(_NODES_FOR_A_LIMIT, rng), index)
            for each in quick.constrained
            for side in (0, 1)
            if np.isfinite(each.limits[side])
        )
        responses = objectives.thinned(_MEMBERS_TO_CHECK).responses
        return cls(responses, conditions=conditions, goals=goals, limits=limits, index_asked=index)

    def settings_at(self, points: Points) -> Array:
        pairs = zip(self.conditions.study.factors, points.settings.T, strict=True)
        return np.column_stack([factor.value_of(column) for factor, column in pairs])

    def in_full(self, points: Points) -> Points:
        return self.conditions.study.points(self.conditions.typical(self.settings_at(points)))

    def chance_of_success(self, region: FailingRegion, points: Points) -> Array:
        nodes = self.conditions.nodes_for_a_mean
        failing = region.chance_of_failure(self.conditions.points(self.settings_at(points), nodes.scores))
        return 1 - failing.reshape(len(points), len(nodes.weights)) @ nodes.weights

    def finished(self) -> Array:
        return self.conditions.study.distinct(self.conditions.settings_of(super().finished()))

    def failed(self) -> Array:
        """A failure at one load does not rule a setting out."""
        return super().failed()[: 0 if self.conditions.variation.drawn else None]

    def indices(self, settings: Array) -> Array:
        """(limits, settings)."""
        found = [each.index(each.local(each.sketch(self.conditions, settings))) for each in self.limits]
        return np.reshape(found, (len(self.limits), len(settings)))

    def log_chance(self, indices: Array) -> Array:
        return self.overlap * log_ndtr(indices).sum(axis=0)

    def goal_figures(self, points: Points) -> list[Array]:
        settings = self.settings_at(points)
        return [each.outcome.fit.response.natural(each.worth(self.conditions, settings).figure) for each in self.goals]

    def prospects(self, points: Points) -> Prospects:
        settings = self.settings_at(points)
        utilities = [each.worth(self.conditions, settings).utility for each in self.goals]
        utilities_by_setting = np.reshape(utilities, (len(self.goals), len(settings))).T
        return Prospects(utilities_by_setting, self.log_chance(self.indices(settings)))

    def thinned(self, count: int = 8) -> "ObjectivesInUse":
        return self

    def focused_on(self, setting: Array, rng: Rng) -> "ObjectivesInUse":
        """With nodes that gather where this setting breaks its limits. It is still to be `checked_at` it."""
        indices = np.minimum(self.indices(setting[None])[:, 0], self.index_asked + 2 * _IN_PLAY)
        limits, centres = list(self.limits), [np.zeros((0, self.conditions.variation.dimensions + 1))]
        for k in np.flatnonzero(indices <= max(indices.min(initial=np.inf), self.index_asked) + _IN_PLAY):
            centres.append(centres_of(limits[k], self.conditions, setting, rng))
            limits[k] = replace(limits[k], nodes=self.conditions.sample(_NODES_FOR_A_LIMIT, rng, centres[-1]))
        large_sample = self.conditions.sample(_NODES_TO_CHECK, rng, np.vstack(centres))
        return replace(self, limits=tuple(limits), large_sample=large_sample)

    def with_goals_checked_at(self, setting: Array) -> "ObjectivesInUse":
        """Itself, if each goal's nodes serve there."""
        goals = tuple(each.checked_at(self.conditions, setting) for each in self.goals)
        return self if all(map(operator.is_, goals, self.goals)) else replace(self, goals=goals)

    def in_all_directions(self, setting: Array) -> "ObjectivesInUse":
        """For looking far from a setting: with more nodes, which favour no way of failing, corrected there."""
        nodes = self.conditions.sample(_NODES_IN_ALL_DIRECTIONS, np.random.default_rng(0))
        limits = tuple(Limit(each.outcome, each.side, nodes, self.index_asked) for each in self.limits)
        return replace(self, limits=limits).checked_at(setting)[0]

    def reliability(self, setting: Array) -> Reliability:
        assert self.large_sample is not None
        return Reliability.at(setting, self._limited, self.conditions, self.large_sample)

    @property
    def _limited(self) -> list[OutcomeModel]:
        return [each for each in self.constrained if np.isfinite(each.limits).any()]

    def checked_at(self, setting: Array) -> tuple["ObjectivesInUse", float]:
        """Corrected to agree with the large sample at this setting; and the chance there of breaking a limit."""
        found = self.reliability(setting)
        indices = np.array([float(index_of(found.past(each))) for each in self.limits])
        limits = tuple(self._corrected(each, setting, index) for each, index in zip(self.limits, indices, strict=True))
        outside, if_independent = found.outside(), log_ndtr(indices).sum()
        is_telling = 1e-12 < outside < 0.5 and if_independent < 0
        overlap = float(np.log1p(-outside) / if_independent) if is_telling else 1.0
        return replace(self, limits=limits, overlap=overlap), outside

    def _corrected(self, limit: Limit, setting: Array, index: float) -> Limit:
        """An index far from the one that is asked for says little of the error there."""
        if not -_IN_PLAY < index < self.index_asked + _IN_PLAY:
            return limit
        limit = replace(limit, focus=index, correction=0.0)
        rough = limit.index(limit.local(limit.sketch(self.conditions, setting[None])))[0]
        return replace(limit, correction=float(np.clip(index - rough, -_IN_PLAY, _IN_PLAY)))
