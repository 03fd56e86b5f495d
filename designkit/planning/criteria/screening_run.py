"""What a run of a cheaper source is worth to `ei`.

It improves nothing by itself. It tells whether the last source is worth running at that setting, so it is judged as the
first half of a plan: run it, and confirm it on the last source only if it looks good. With c and C the two costs, that
plan's gain for its cost is

    E[improvement, if confirmed] / (c + C × P(confirmed)),

with the bar for "looks good" put where this is greatest. A direct run has EI / C. A source that tells nothing gives
EI / (c + C), and so does a setting that would be confirmed anyway: then the direct run wins.
"""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np
from scipy.special import logsumexp, softmax

from designkit.numerics import Array, blocks
from designkit.objectives.objectives import Objectives
from designkit.points import TARGET, Points
from designkit.surrogates.forecast import Forecast
from designkit.surrogates.surrogate import Surrogate

Forecasts = dict[str, Forecast]
_PAIRS_AT_ONCE = 64  # each block's whole covariance is worked out, for its diagonal
_GRID, _REACH = 19, 4.5  # what a run may show of one response, in standard deviations
_DRAWS, _WIDENING = 64, 1.5  # and of several. They are spread wider than a normal, since gains are in its tails


def on_the_target(points: Points, calibration: Array) -> Points:
    """The same settings, as runs of the last source."""
    return Points.of(np.where(calibration, np.nan, points.settings))


def correlations(objectives: Objectives, points: Points, twins: Points) -> dict[str, Array]:
    """By response: how much runs at the `points` tell about their `twins` on the last source, from 0 to 1."""
    return {each.name: _correlation(each.surrogate, points, twins) for each in objectives.responses}


def log_share(
    told: dict[str, Array], forecasts: Forecasts, log_gain: Callable[[Forecasts], Array], relative_cost: float | None
) -> Array:
    """ln of the worth of runs with these `correlations`, over that of their twins, which have the `forecasts`.

    `relative_cost` is c / C. Without it nothing can be confirmed, and the share is the correlation itself.
    """
    if relative_cost is None:
        return np.log(np.max([*told.values()], axis=0) + 1e-300)
    signals, chances = _signals(len(told))
    gains = np.array([log_gain(_after(forecasts, told, signal)) for signal in signals])
    order = np.argsort(-gains, axis=0, kind="stable")
    weighted = np.take_along_axis(gains - gains.max(axis=0), order, axis=0) + np.log(chances)[order]
    kept = np.logaddexp.accumulate(weighted, axis=0) - logsumexp(weighted, axis=0)
    return np.max(kept - np.log1p(np.cumsum(chances[order], axis=0) / relative_cost), axis=0)


def relative_cost(costs: Mapping[int, float], source: int) -> float | None:
    return costs[source] / costs[TARGET] if costs.keys() >= {source, TARGET} else None


def _after(forecasts: Forecasts, correlations: dict[str, Array], signal: Array) -> Forecasts:
    """Once each response's reading has come out so many standard deviations in the last source's favour."""
    found = {}
    for (name, rho), z in zip(correlations.items(), signal, strict=True):
        before, told = forecasts[name], rho[:, None] ** 2 * forecasts[name].variance
        found[name] = Forecast(before.mean + z * np.sqrt(told), before.variance - told, before.noise)
    return found


def _correlation(surrogate: Surrogate, points: Points, twins: Points) -> Array:
    """Its size, between a reading at each of the points and the noise-free response at its twin."""
    parts = []
    for rows in blocks(len(points), 1, _PAIRS_AT_ONCE):
        covariance, n = surrogate.covariance(points[rows].followed_by(twins[rows])), len(points[rows])
        parts.append([covariance.diagonal()[:n], covariance.diagonal()[n:], covariance.diagonal(n)])
    own, last, shared = np.hstack(parts)
    floor = surrogate.rounding[0] + 1e-100
    own, last = np.maximum(own, 0) + surrogate.predict(points).noise[:, 0] + floor, np.maximum(last, 0) + floor
    return np.minimum(np.abs(shared) / np.sqrt(own * last), 1.0)


@cache
def _signals(responses: int) -> tuple[Array, Array]:
    """(outcomes, responses) normal scores, and the chance that each stands for."""
    if responses == 1:
        grid = np.linspace(-_REACH, _REACH, _GRID)
        return grid[:, None], softmax(-(grid**2) / 2)
    half = _WIDENING * np.random.default_rng(0).normal(size=(_DRAWS // 2, responses))
    signals = np.vstack([half, -half])
    return signals, softmax(-np.sum(signals**2, axis=1) * (1 - _WIDENING**-2) / 2)
