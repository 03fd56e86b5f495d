"""A goal over all that varies: the response's mean or quantile, or its root mean square distance from a target."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from designkit.numerics import Array, Rng
from designkit.objectives.outcome import OutcomeModel
from designkit.planning.in_use.conditions import Conditions, Nodes
from designkit.planning.in_use.tail import UNDEFINED, Sketch, local_fit
from designkit.study.objective import ON_TARGET

_NODES_FOR_A_QUANTILE = 192  # they are never corrected by a larger sample, as a limit's are


class Worth(NamedTuple):
    """At each setting, on the modelled scale."""

    figure: Array  # the mean or the quantile
    utility: Array
    sd: Array  # the model's, at the nodes that count
    shares: Array  # (settings, nodes): how much each node counts


@dataclass(frozen=True)
class Goal:
    outcome: OutcomeModel
    nodes: Nodes

    @classmethod
    def of(cls, outcome: OutcomeModel, conditions: Conditions, rng: Rng) -> "Goal":
        if outcome.objective.quantile is None:
            return cls(outcome, conditions.nodes_for_a_mean)
        return cls(outcome, conditions.sample(_NODES_FOR_A_QUANTILE, rng))

    def worth(self, conditions: Conditions, settings: Array) -> Worth:
        objective, response, weights = self.outcome.objective, self.outcome.fit.response, self.nodes.weights
        sketch = Sketch.of(self.outcome, conditions, settings, self.nodes.scores)
        if objective.quantile is None:
            figure = response.modelled(response.natural(sketch.mean) @ weights + (1e-300 if response.log else 0))
            shares = np.tile(weights, (len(settings), 1))
            scatter = ((sketch.mean - figure[:, None]) ** 2 + sketch.noise) @ weights
        else:
            side = 1 if objective.quantile <= 0.5 else -1  # the fit is of a lower tail
            values = side * (sketch.mean + np.sqrt(sketch.noise) * self.nodes.errors)
            local = local_fit(values, weights, side * float(ndtri(objective.quantile)))
            figure, shares, scatter = side * local.quantile, local.shares, np.zeros(len(settings))
        sd = np.sqrt(np.sum(shares * sketch.variance, axis=1))
        if objective.goal == ON_TARGET:
            utility = -np.sqrt((figure - response.modelled(np.array(objective.target))) ** 2 + scatter + sd**2)
        else:
            utility = self.outcome.sign * figure
        undefined = np.maximum(~sketch.is_defined @ weights - 0.01, 0)
        return Worth(figure, utility - UNDEFINED * self.outcome.surrogate.spread * undefined, sd, shares)
