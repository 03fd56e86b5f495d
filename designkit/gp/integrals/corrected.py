"""Sobol indices of a mean whose product-kernel copy is not close enough to it.

Both are sampled on one design, by Saltelli's and Jansen's formulas, and their difference is added to the copy's exact
figures. So the sampling error is only that of the difference.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from designkit.domain import Domain
from designkit.gp.integrals.anova import Anova
from designkit.numerics import Array
from designkit.points import Points

Mean = Callable[[Points], Array]
_CLOSE = 1e-5  # of the variance: a copy with a smaller squared error needs no correction
_WORK, _FEWEST_POINTS, _MOST_POINTS = 4e6, 256, 8192  # the first is points × factors × runs


def corrected(anova: Anova, mean: Mean, copy: Mean, domain: Domain, runs: int) -> Anova:
    d = len(anova.first)
    count = int(np.clip(_WORK / (d * runs), _FEWEST_POINTS, _MOST_POINTS))
    a, b = np.split(domain.draw(2 * count), 2)
    b = np.random.default_rng(0).permutation(b)
    probes = Points.of(b[:_FEWEST_POINTS])
    if np.var(mean(probes) - copy(probes)) <= _CLOSE * anova.variance[0]:
        return anova
    terms = _terms(mean, a, b) - _terms(copy, a, b)
    shifts = terms.mean(axis=1, keepdims=True)
    first = np.maximum(anova.first + shifts[1 : d + 1], 0)
    return replace(
        anova,
        variance=np.maximum(anova.variance + shifts[0], first.sum()),
        first=first,
        total=np.maximum(anova.total + shifts[d + 1 :], first),
        error=float(terms[1:].std(axis=1).max() / np.sqrt(count)),
    )


def _terms(mean: Mean, a: Array, b: Array) -> Array:
    """(1 + 2d, points), whose means are the variance, the first-order variances and the total ones."""
    at_a, at_b, d = mean(Points.of(a)), mean(Points.of(b)), a.shape[1]
    changes = np.array([mean(Points.of(np.where(np.arange(d) == j, b, a))) for j in range(d)]) - at_a
    at_a, at_b = at_a - at_a.mean(), at_b - at_b.mean()
    return np.vstack([(at_a**2 + at_b**2) / 2, at_b * changes, changes**2 / 2])
