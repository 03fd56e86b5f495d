"""The conditions that a chosen setting meets in use, and weighted samples of them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax

from designkit.errors import listing
from designkit.messages import log
from designkit.numerics import Array, Rng, halton, latin_halton, normal_rule
from designkit.objectives.importance import Proposal
from designkit.points import Points
from designkit.study.problem import Problem
from designkit.study.roles import CONTROL, MEASURED
from designkit.study.space import Space
from designkit.study.study import Study
from designkit.study.variation import Variation

_NODES_FOR_A_MEAN, _NODES_PER_DIMENSION = 32, 4


class Nodes(NamedTuple):
    """A weighted sample of standard normal scores."""

    scores: Array  # (nodes, dimensions): those of the `Variation`
    errors: Array  # (nodes,): one more, which stands for the model's error and any noise
    weights: Array  # they add up to 1


@dataclass(frozen=True)
class Conditions:
    """A *setting* has NaN for each factor that is drawn. With scores, it gives the points that the models take."""

    study: Study
    readings: bool = False  # whether the noise of a new result counts

    @classmethod
    def of(cls, study: Study, readings: bool = False) -> "Conditions | None":
        """None if nothing varies, or nothing is left to choose."""
        found = cls(study, readings)
        can_choose = any(factor.role.is_chosen for factor in study.factors)
        return found if can_choose and (found.variation.dimensions or readings) else None

    @cached_property
    def variation(self) -> Variation:
        return Variation(self.study)

    @cached_property
    def of_settings(self) -> Study:
        """The study as a search for settings sees it: the drawn factors are not set, and constrain nothing."""
        study, drawn = self.study, self.variation.drawn
        factors = tuple(
            replace(factor, role=MEASURED if k in drawn else CONTROL) if factor.role.varies_in_use else factor
            for k, factor in enumerate(study.factors)
        )
        constraints = tuple(text for text, used in self._columns_used.items() if used.isdisjoint(drawn))
        return replace(study, factors=factors, constraints=constraints, correlations=())

    @cached_property
    def _columns_used(self) -> dict[str, set[int]]:
        constraints = self.study.space.constraints
        return {each.text: {k for clause in each.clauses for k in clause.used} for each in constraints}

    @property
    def unheeded_constraints(self) -> list[str]:
        """Those that tie a drawn factor to another kind. They limit the runs, but a choice cannot rule out a load."""
        drawn = set(self.variation.drawn)
        return [text for text, used in self._columns_used.items() if used & drawn and not used <= drawn]

    @cached_property
    def _possible(self) -> Space | None:
        """With the constraints that tie drawn factors together, which say what can occur."""
        texts = [
            text for text, used in self._columns_used.items() if len(used) > 1 and used <= set(self.variation.drawn)
        ]
        return Space(self.study.factors, texts) if texts else None

    def settings_of(self, values: Array) -> Array:
        """The rows without their drawn factors."""
        settings = values.copy()
        settings[:, self.variation.drawn] = np.nan
        return settings

    def values(self, settings: Array, scores: Array) -> Array:
        """(settings × scores, d) in the user's units. The scores change fastest."""
        variation, drawn = self.variation, len(self.variation.drawn)
        conditions = np.full((len(scores), len(self.study.factors)), np.nan)  # the same at every setting
        variation.draw(conditions, scores[:, :drawn])
        values = np.where(np.isnan(conditions), settings[:, None], conditions).reshape(-1, conditions.shape[1])
        variation.wobble(values, np.tile(scores[:, drawn:], (len(settings), 1)))
        return values

    def points(self, settings: Array, scores: Array) -> Points:
        return self.study.points(self.values(settings, scores))

    def typical(self, settings: Array) -> Array:
        """With each drawn factor at its median."""
        return self.values(settings, np.zeros((1, self.variation.dimensions)))

    def sample(self, count: int, rng: Rng, centres: Array | None = None) -> Nodes:
        """It reaches into all the tails, and gathers round any `centres`, which have a column for the error too."""
        dimensions = self.variation.dimensions + 1
        scores, log_weights = Proposal(np.zeros((0, dimensions)) if centres is None else centres).draw(count, rng)
        return self._possible_only(Nodes(scores[:, :-1], scores[:, -1], softmax(log_weights)))

    def even_sample(self, count: int) -> Nodes:
        """A Latin hypercube of equal weights."""
        scores = ndtri(latin_halton(count, self.variation.dimensions + 1))
        return self._possible_only(Nodes(scores[:, :-1], scores[:, -1], np.full(count, 1 / count)))

    @cached_property
    def nodes_for_a_mean(self) -> Nodes:
        """Few, but with the exact mean and covariance, so that a quadratic in the scores is averaged exactly."""
        dimensions = self.variation.dimensions
        if dimensions == 0:
            return Nodes(np.zeros((1, 0)), np.zeros(1), np.ones(1))
        half = ndtri(halton(max(_NODES_FOR_A_MEAN, _NODES_PER_DIMENSION * dimensions) // 2, dimensions))
        scores, weights = np.vstack([half, -half]), np.full(2 * len(half), 0.5 / len(half))
        if dimensions == 1 and all(self.study.factors[k].count == np.inf for k in self.variation.drawn):
            nodes, weights = normal_rule(_NODES_FOR_A_MEAN // 2)
            scores = nodes[:, None]
        sizes, axes = np.linalg.eigh(scores.T * weights @ scores)
        scores = scores @ axes / np.sqrt(sizes) @ axes.T
        return self._possible_only(Nodes(scores, np.zeros(len(scores)), weights))

    def is_possible(self, scores: Array) -> Array:
        if self._possible is None:
            return np.ones(len(scores), bool)
        anywhere = np.array([[factor.low for factor in self.study.factors]])
        return self._possible.violation(self.values(anywhere, scores)) == 0

    def _possible_only(self, nodes: Nodes) -> Nodes:
        if (kept := self.is_possible(nodes.scores)).sum() < min(2, len(kept)):
            return nodes
        return Nodes(nodes.scores[kept], nodes.errors[kept], nodes.weights[kept] / nodes.weights[kept].sum())


def say_what_varies(study: Study, problem: Problem, readings: bool) -> None:
    """Tell the user what an answer averages over, and which of the config's settings have no effect on it."""
    conditions = Conditions(study, readings)
    drawn, wobbling = (
        [study.factors[k].name for k in each] for each in (conditions.variation.drawn, conditions.variation.wobbling)
    )
    if not any(factor.role.is_chosen for factor in study.factors):
        if drawn:
            log.warning(
                "Every factor is random or measured, which leaves nothing to choose, so here they are chosen as if "
                "they could be set. For the chance of breaking a limit, use propagate."
            )
        return
    parts = [listing(drawn)] * bool(drawn) + [f"the wobble of {listing(wobbling)}"] * bool(wobbling)
    if parts := parts + ["the noise of a new result"] * readings:
        log.info(f"Allowing for {'; '.join(parts)}.")
    for text in conditions.unheeded_constraints:
        log.warning(
            f"The constraint '{text}' limits the runs only, since no choice can rule out a value of a factor that "
            "varies in use. For the answer to heed it, make it a formula response with a limit."
        )
    for each in problem.responses:
        if each.objective.quantile is not None and not each.objective.goal:
            log.warning(f"The quantile of {each.name} has no effect without a goal. Limits go by --chance.")
        elif each.objective.quantile is not None and not parts:
            log.warning(f"The quantile of {each.name} has no effect, since nothing varies. For noise, give --readings.")
