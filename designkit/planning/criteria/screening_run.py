"""What a run of a cheaper source is worth to `ei`.

It improves nothing by itself. It tells whether the last source is worth running at that setting, so it is judged as the
first half of a plan: run it, and confirm it on the last source only if it looks good. With c and C the two costs, that
plan's gain for its cost is

    E[improvement, if confirmed] / (c + C × P(confirmed)),

with the bar for "looks good" put where this is greatest. A direct run has EI / C. A source that tells nothing gives
EI / (c + C), and so does a setting that would be confirmed anyway: then the direct run wins.

That looks one step ahead, but a setting that is confirmed early is soon beaten. So a run that tells much gets a head
start, until as much has been spent on the cheaper sources as on the last. At worst that doubles the cost.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy.special import logsumexp, softmax

from designkit.numerics import Array, blocks
from designkit.objectives.objectives import Objectives
from designkit.planning.candidates import spread_candidates
from designkit.planning.plan import Plan
from designkit.points import TARGET, Points
from designkit.study.costs import Costs, total_cost
from designkit.surrogates.forecast import Forecast
from designkit.surrogates.surrogate import Surrogate

Forecasts = dict[str, Forecast]
LogGain = Callable[[Forecasts], Array]
# The head start grows to this between these correlations. On two seeds of the frameworks in benchmarks/by_cost.py,
# finding the best cost 14 without it.
_LOG_HEAD_START, _CLOSE, _PROBES = np.log(100), (0.5, 0.8), 16
_LEAST_SHARE = 0.05  # of the last source's cost, that any run counts for there. Or it would last for hundreds of fits
_PAIRS_AT_ONCE = 64  # each block's whole covariance is worked out, for its diagonal
_GRID, _REACH = 19, 4.5  # what a run may show of one response, in standard deviations
_DRAWS, _WIDENING = 64, 1.5  # and of several. They are spread wider than a normal, since gains are in its tails


def on_the_target(points: Points, calibration: Array) -> Points:
    """The same settings, as runs of the last source."""
    return Points.of(np.where(calibration, np.nan, points.settings))


@dataclass(frozen=True)
class Screening:
    """The sources that `ei` may screen with, and what has been spent."""

    costs: Costs = field(default_factory=dict)
    related: frozenset[int] = frozenset()  # the sources that follow the last one closely enough for a head start
    lead: float = 0.0  # by how much more has gone on the last source than on the others

    @classmethod
    def of(cls, plan: Plan, objectives: Objectives, counted: Array) -> "Screening":
        """After the rows that the mask `counted` picks."""
        related = []
        for source in plan.costs.keys() - {TARGET}:
            points = plan.study.points(spread_candidates(replace(plan, source=source), _PROBES), source)
            told = correlations(objectives, points, on_the_target(points, plan.study.calibration))
            related += [source] * bool(np.median(_greatest(told)) > _CLOSE[0])
        return cls(plan.costs, frozenset(related)).after(plan.runs.sources[counted])

    def after(self, sources: Array) -> "Screening":
        last = self.costs.get(TARGET, 0.0)
        signed = {k: last if k == TARGET else -max(cost, _LEAST_SHARE * last) for k, cost in self.costs.items()}
        return replace(self, lead=self.lead + total_cost(signed, sources))

    def log_share(self, source: int, told: dict[str, Array], forecasts: Forecasts, log_gain: LogGain) -> Array:
        ratio = self.costs[source] / self.costs[TARGET] if self.costs.keys() >= {source, TARGET} else None
        share = log_share(told, forecasts, log_gain, ratio)
        if source in self.related and self.lead > 0:
            share += np.interp(_greatest(told), _CLOSE, [0, _LOG_HEAD_START])
        return share


def correlations(objectives: Objectives, points: Points, twins: Points) -> dict[str, Array]:
    """By response: how much runs at the `points` tell about their `twins` on the last source, from 0 to 1."""
    return {each.name: _correlation(each.surrogate, points, twins) for each in objectives.responses}


def log_share(told: dict[str, Array], forecasts: Forecasts, log_gain: LogGain, relative_cost: float | None) -> Array:
    """ln of the worth of runs with these `correlations`, over that of their twins, which have the `forecasts`.

    `relative_cost` is c / C. Without it nothing can be confirmed, and the share is the correlation itself.
    """
    if relative_cost is None:
        return np.log(_greatest(told) + 1e-300)
    signals, chances = _signals(len(told))
    gains = np.array([log_gain(_after(forecasts, told, signal)) for signal in signals])
    order = np.argsort(-gains, axis=0, kind="stable")
    weighted = np.take_along_axis(gains - gains.max(axis=0), order, axis=0) + np.log(chances)[order]
    kept = np.logaddexp.accumulate(weighted, axis=0) - logsumexp(weighted, axis=0)
    return np.max(kept - np.log1p(np.cumsum(chances[order], axis=0) / relative_cost), axis=0)


def _greatest(told: dict[str, Array]) -> Array:
    return np.asarray(np.max([*told.values()], axis=0))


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
