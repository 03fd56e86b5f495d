"""Where in a curve or field its uncertainty lies.

Independent coefficients spread it over every place that a peak or front ever visits, but the errors are where that
feature is now. So half of the variance is moved to the outputs in which the most similar runs differ from the
prediction. docs/benchmarks.md has the coverage there.
"""

from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array

_NEIGHBOURS, _MOST_RUNS, _SHARE_MOVED = 5, 200, 0.5


@dataclass(frozen=True)
class Emphasis:
    scores: Array  # (runs, components), on orthogonal components with a mean square of 1

    @classmethod
    def of(cls, scores: Array) -> "Emphasis | None":
        """None where the runs are too few for some to be nearer than others."""
        return cls(scores[:: -(-len(scores) // _MOST_RUNS)]) if len(scores) > _NEIGHBOURS + 1 else None

    def __call__(self, predicted: Array, basis: Array) -> Array:
        """(points, outputs): the factor on the variance, given the coefficients (points, components)."""
        middle = self.scores.mean(axis=0)
        scores, predicted = self.scores - middle, predicted - middle
        distances = np.maximum(np.sum(predicted**2, 1)[:, None] + np.sum(scores**2, 1) - 2 * predicted @ scores.T, 0)
        weights = np.exp(-2 * distances / (np.partition(distances, _NEIGHBOURS, axis=1)[:, [_NEIGHBOURS]] + 1e-300))
        weights /= weights.sum(axis=1, keepdims=True)
        runs, mean = scores @ basis.T, predicted @ basis.T
        nearby = np.maximum(weights @ runs**2 - 2 * mean * (weights @ runs) + mean**2, 0)
        # What that would be if the runs nearby differed in each output in proportion to all the runs.
        shares = np.mean(runs**2, axis=0) / (np.sum(scores**2) / len(scores) + 1e-300)
        even = np.sum(weights * distances, axis=1, keepdims=True) * shares
        ratio = np.divide(nearby, even, out=np.ones_like(nearby), where=even > 1e-12 * np.mean(runs**2, axis=0))
        return 1 - _SHARE_MOVED + _SHARE_MOVED * ratio
