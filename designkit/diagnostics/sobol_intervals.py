"""How far the Sobol indices could be from those of the fitted mean, given the model's own uncertainty.

Responses are drawn from the model, and each one's indices are estimated by Saltelli's and Jansen's formulas on one
small design. The fitted mean's, on the same design, are taken off, which cancels most of that design's own error.
"""

from typing import NamedTuple

import numpy as np

from designkit.diagnostics.hidden_effects import Hidden
from designkit.gp.integrals.anova import Anova
from designkit.modelling.model import Fit
from designkit.numerics import Array
from designkit.points import Points

_BASE_POINTS, _DRAWS, _MEMBERS = 160, 200, 8


class Intervals(NamedTuple):
    """95%, each (d, 2)."""

    first: Array
    total: Array


def sobol_intervals(fit: Fit, anova: Anova, untold: list[str], hidden: Hidden) -> Intervals:
    """The factors whose effects the runs leave `untold` could have any index, and the `hidden` ones could have none."""
    rng, surrogate, factors = (
        np.random.default_rng(0),
        fit.surrogate.condensed().thinned(1 if fit.response.has_many_outputs else _MEMBERS),
        fit.study.factors,
    )
    a, b = np.split(fit.study.domain.draw(2 * _BASE_POINTS), 2)
    b = rng.permutation(b)
    found = Intervals(*np.tile([0.0, 1.0], (2, len(factors), 1)))
    margin = 2 * anova.share(np.array(anova.error))
    for k, factor in enumerate(factors):
        if factor.calibration or factor.name in untold:
            continue
        mixed = np.where(np.arange(len(factors)) == k, b, a)
        points = Points.of(np.vstack([a, b, mixed]))
        drawn, own = _indices(surrogate.draws(points, _DRAWS, rng)), _indices(surrogate.predict(points).mean[None])
        centres = anova.share(anova.first[k]), anova.share(anova.total[k])
        for interval, centre, shifts in zip(found, centres, drawn - own, strict=True):
            low, high = np.quantile(shifts, [0.025, 0.975])
            interval[k] = np.clip([centre + min(low, 0) - margin, centre + max(high, 0) + margin], 0, 1)
        if factor.name in hidden.alone:
            found.total[k, 0] = 0 if factor.name in hidden.wholly else max(found.total[k, 0] - centres[0], 0)
            found.first[k, 0] = 0
    return found


def _indices(values: Array) -> Array:
    """(first and total, draws) from (draws, points, times), with a curve's times pooled."""
    a, b, mixed = np.split(values - values.mean(axis=1, keepdims=True), 3, axis=1)
    variance = np.mean(a**2 + b**2, axis=(1, 2)) / 2 + 1e-300
    return np.array([np.mean(b * (mixed - a), axis=(1, 2)), np.mean((mixed - a) ** 2, axis=(1, 2)) / 2]) / variance
