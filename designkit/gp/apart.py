"""The surrogate of two sources that turn out to be unrelated: each has an average of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designkit.domain import Domain
from designkit.gp.average import Average
from designkit.gp.forecast import Forecast
from designkit.gp.integrals.variance import IntegratedVariance, NewNoise
from designkit.gp.leave_out import groups_of
from designkit.gp.mixture import Mixture, Part
from designkit.numerics import Array, Rng
from designkit.points import Points


@dataclass(frozen=True, kw_only=True)
class Apart(Average):
    """As an Average it is that of the physical runs."""

    simulator: Average
    physical: Array  # of each run

    def _both(self) -> tuple[Average, Average]:
        own = Average(self.members, self.spread, self.given_noise)
        return own, replace(self.simulator, given_noise=self.given_simulator_noise)

    def _by_source(self, physical: Array, forecast: Callable[[Average, bool], Forecast]) -> Forecast:
        """Where the sources are mixed, the simulator's rows are taken as normal."""
        found = [
            forecast(each, source)
            for each, source in zip(self._both(), (True, False), strict=True)
            if source in physical
        ]
        if len(found) < 2:
            return found[0] if found else Forecast(*np.zeros((3, 0, 1)))

        def merged(of_physical: Array, of_simulator: Array) -> Array:
            whole = np.empty((len(physical), 1))
            whole[physical], whole[~physical] = of_physical, of_simulator
            return whole

        own, other = found
        moments = [merged(getattr(own, name), getattr(other, name)) for name in ("mean", "variance", "noise")]
        if not isinstance(own, Mixture):
            return Forecast(*moments)
        parts = []
        for part in own.parts:
            mean, slope = part.scale.latent(other.mean), part.scale.slope(other.mean)
            pairs = zip(
                (part.mean, part.variance, part.reading_mean, part.noise),
                (mean, slope**2 * other.variance, mean, slope**2 * other.noise),
                strict=True,
            )
            parts.append(Part(part.weight, part.scale, *(merged(*pair) for pair in pairs)))
        return Mixture(moments[0], moments[1], moments[2], parts, own.bounds)

    def predict(self, points: Points) -> Forecast:
        return self._by_source(points.physical, lambda each, source: each.predict(_of(points, source)))

    def leave_out(self, groups: Sequence[Array]) -> Forecast:
        physical = self.physical[np.concatenate(groups)]
        return self._by_source(
            physical, lambda each, source: each.leave_out(groups_of(groups, self.physical == source))
        )

    def discrepancy(self, points: Points) -> Forecast:
        high, low = (each.predict(Points.of(points.settings)) for each in self._both())
        return Forecast(high.mean - low.mean, high.variance + low.variance, np.zeros_like(high.noise))

    def covariance(self, points: Points, time: int = 0) -> Array:
        total = np.zeros((len(points), len(points)))
        for each, source in zip(self._both(), (True, False), strict=True):
            if (rows := points.physical == source).any():
                total[np.ix_(rows, rows)] = each.covariance(_of(points, source))
        return total

    def draws(self, points: Points, count: int, rng: Rng) -> Array:
        drawn = np.empty((count, len(points), 1))
        for each, source in zip(self._both(), (True, False), strict=True):
            if (rows := points.physical == source).any():
                drawn[:, rows] = each.draws(_of(points, source), count, rng)
        return drawn

    def after(self, points: Points) -> "Apart":
        pairs = zip(self._both(), (True, False), strict=True)
        own, other = (each.after(_of(points, source)) if source in points.physical else each for each, source in pairs)
        return replace(self, members=own.members, simulator=other)

    def integrated_with(self, domain: Domain, limits: tuple[float, float], noise: NewNoise) -> IntegratedVariance:
        return _OfPhysicalRuns(self._both()[0].integrated_with(domain, limits, noise))

    def describe(self, names: Sequence[str]) -> dict[str, Any]:
        found = super().describe(names)
        unused = " The simulator's runs tell nothing about it, and are not used for it."
        return found | {"source_scale": 0.0, "found": found["found"] + unused}


def _of(points: Points, source: bool) -> Points:
    return Points.of(points.settings[points.physical == source])


class _OfPhysicalRuns(IntegratedVariance):
    def __init__(self, inner: IntegratedVariance) -> None:
        self.inner, self.has_bounds = inner, inner.has_bounds

    @property
    def current(self) -> float:
        return self.inner.current

    def gain(self, points: Points, draws: int = 0) -> Array:
        return self.inner.gain(points, draws) if points.physical[0] else np.zeros(len(points))

    def after(self, points: Points, failed: bool = False) -> "_OfPhysicalRuns":
        return _OfPhysicalRuns(self.inner.after(_of(points, True), failed)) if points.physical.any() else self
