"""One tail of a response's distribution in use, at many settings, from a few nodes that they all share.

Counting the nodes past a limit would give a chance that moves in jumps, and is mostly 0 or 1. So the sorted values
are regressed on their normal scores near the level of interest. That gives a quantile and a local sd that change
smoothly with the setting, and from those the reliability index: the normal score of the chance of meeting the limit.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from designkit.numerics import Array, blocks
from designkit.objectives.outcome import OutcomeModel
from designkit.planning.in_use.conditions import Conditions, Nodes
from designkit.study.kinds import NUMBER
from designkit.surrogates.forecast import LEAST_DEFINED

_BANDWIDTH = 0.5  # in normal scores
_MOST_COUNTED = 0.999
_POINTS_AT_ONCE = 4096
_LEAST_SD, UNDEFINED = 1e-9, 1e6  # in spreads of the results; a formula with no value is that far on the wrong side


class Sketch(NamedTuple):
    """A response at (settings, nodes), taken as normal."""

    mean: Array
    variance: Array  # of the model
    noise: Array  # 0 unless readings count
    is_defined: Array

    @classmethod
    def of(cls, outcome: OutcomeModel, conditions: Conditions, settings: Array, scores: Array) -> "Sketch":
        parts = np.empty((4, len(settings), len(scores)))
        counts_noise = conditions.readings and outcome.fit.response.kind == NUMBER
        for rows in blocks(len(settings), len(scores), _POINTS_AT_ONCE):
            forecast = outcome.surrogate.sketch(conditions.points(settings[rows], scores))
            found = forecast.mean, forecast.variance, counts_noise * forecast.noise, forecast.chance_defined
            parts[:, rows] = [each.reshape(-1, len(scores)) for each in found]
        return cls(parts[0], parts[1], parts[2], parts[3] >= LEAST_DEFINED)


class Local(NamedTuple):
    """A tail near one level, at each setting."""

    quantile: Array
    sd: Array  # its change for one unit of normal score
    shares: Array  # (settings, nodes): of each node in the quantile
    counted: Array  # the weight of the nodes at which the value is below 0


def local_fit(values: Array, weights: Array, score: float) -> Local:
    """Of each row of `values`, near the quantile that has this normal score."""
    order = np.argsort(values, axis=1, kind="stable")
    ranked = np.empty_like(values)
    np.put_along_axis(ranked, order, np.cumsum(weights[order], axis=1) - weights[order] / 2, axis=1)
    gaps = ndtri(np.clip(ranked, 1e-300, 1 - 1e-15)) - score
    shares = (1 + (gaps / _BANDWIDTH) ** 2 / 3) ** -3
    shares /= shares.sum(axis=1, keepdims=True)
    centre, level = (np.sum(shares * each, axis=1, keepdims=True) for each in (gaps, values))
    slope = np.sum(shares * (gaps - centre) * (values - level), axis=1)
    sd = np.maximum(slope, 0) / (np.sum(shares * (gaps - centre) ** 2, axis=1) + 1e-300)
    return Local(level[:, 0] - sd * centre[:, 0], sd, shares, (values < 0) @ weights)


@dataclass(frozen=True)
class Limit:
    """One limit of one response, with the nodes that follow it."""

    outcome: OutcomeModel
    side: int  # 0 for at_least, 1 for at_most
    nodes: Nodes
    focus: float  # the reliability index near which it is most exact
    correction: float = 0.0  # to the index, from a large sample at one setting

    def margins(self, sketch: Sketch, errors: Array, counts_model: bool = True) -> Array:
        """How far inside the limit the response is, in spreads of the results."""
        sd = np.sqrt(counts_model * sketch.variance + sketch.noise)
        inside = (1 - 2 * self.side) * (sketch.mean - self.outcome.limits[self.side]) + sd * errors
        return np.where(sketch.is_defined, inside / self.outcome.surrogate.spread, -UNDEFINED)

    def sketch(self, conditions: Conditions, settings: Array) -> Sketch:
        return Sketch.of(self.outcome, conditions, settings, self.nodes.scores)

    def local(self, sketch: Sketch, counts_model: bool = True) -> Local:
        found = local_fit(self.margins(sketch, self.nodes.errors, counts_model), self.nodes.weights, -self.focus)
        return found._replace(sd=found.sd + _LEAST_SD)

    def index(self, local: Local) -> Array:
        """Far below the focus the regression may be too hopeful, and there a count of the nodes is good enough."""
        by_count = -ndtri(np.minimum(local.counted, _MOST_COUNTED))
        return self.correction + np.minimum(self.focus + local.quantile / local.sd, by_count + _BANDWIDTH)
