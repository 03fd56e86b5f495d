"""A goal over all that varies: the response's mean or quantile, or its root mean square distance from a target."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from designkit.numerics import Array, Rng
from designkit.objectives.outcome import OutcomeModel
from designkit.objectives.tails import by_importance
from designkit.planning.in_use.conditions import Conditions, Nodes
from designkit.planning.in_use.tail import UNDEFINED, Sketch, local_fit
from designkit.study.objective import ON_TARGET

_NODES_FOR_A_QUANTILE, _NODES_IF_FOCUSED, _NODES_TO_CHECK = 128, 192, 8192
_TOLERATED = 0.05  # an error in the utility, over the response's mean absolute deviation in use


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

    def checked_at(self, conditions: Conditions, setting: Array) -> "Goal":
        """Itself if a large sample agrees there. If not, as when a rare loss rules the mean, it has nodes from that."""
        large = replace(self, nodes=conditions.sample(_NODES_TO_CHECK, np.random.default_rng(0)))
        sketch, weights = Sketch.of(self.outcome, conditions, setting[None], large.nodes.scores), large.nodes.weights
        exact = large._worth(sketch)
        values = (sketch.mean + np.sqrt(sketch.noise) * large.nodes.errors)[0]
        apart = np.abs(values - weights @ values)
        error = abs(exact.utility[0] - self.worth(conditions, setting[None]).utility[0])
        if error <= _TOLERATED * (weights @ apart) + 1e-9 * self.outcome.surrogate.spread:
            return self
        counts = exact.shares[0] if self.outcome.objective.quantile is not None else weights * apart + 1e-300
        order = np.argsort(values, kind="stable")  # so that the picks are stratified
        rows, times = by_importance(
            (weights + 2 * counts / counts.sum())[order], _NODES_IF_FOCUSED, np.random.default_rng(0)
        )
        scores, errors, kept = (part[order][rows] for part in large.nodes)
        return replace(self, nodes=Nodes(scores, errors, kept * times / (kept @ times)))

    def worth(self, conditions: Conditions, settings: Array) -> Worth:
        return self._worth(Sketch.of(self.outcome, conditions, settings, self.nodes.scores))

    def _worth(self, sketch: Sketch) -> Worth:
        objective, response, weights = self.outcome.objective, self.outcome.fit.response, self.nodes.weights
        if objective.quantile is None:
            figure = response.modelled(response.natural(sketch.mean) @ weights + (1e-300 if response.log else 0))
            shares = np.tile(weights, (len(sketch.mean), 1))
            scatter = ((sketch.mean - figure[:, None]) ** 2 + sketch.noise) @ weights
        else:
            side = 1 if objective.quantile <= 0.5 else -1  # the fit is of a lower tail
            values = side * (sketch.mean + np.sqrt(sketch.noise) * self.nodes.errors)
            local = local_fit(values, weights, side * float(ndtri(objective.quantile)))
            figure, shares, scatter = side * local.quantile, local.shares, np.zeros(len(sketch.mean))
        sd = np.sqrt(np.sum(shares * sketch.variance, axis=1))
        if objective.goal == ON_TARGET:
            utility = -np.sqrt((figure - response.modelled(np.array(objective.target))) ** 2 + scatter + sd**2)
        else:
            utility = self.outcome.sign * figure
        undefined = np.maximum(~sketch.is_defined @ weights - 0.01, 0)
        return Worth(figure, utility - UNDEFINED * self.outcome.surrogate.spread * undefined, sd, shares)
