"""The surrogate of sources that turn out to be unrelated: each has an ensemble of its own."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designkit.domain import Domain
from designkit.gp.observations import groups_of
from designkit.numerics import Array, Rng
from designkit.points import SIMULATOR, TARGET, Points
from designkit.surrogates.ensemble import Ensemble
from designkit.surrogates.forecast import Bounds, Forecast
from designkit.surrogates.mixture import Component, Mixture
from designkit.surrogates.variance.integrated import IntegratedVariance, NewNoise


@dataclass(frozen=True, kw_only=True)
class IndependentSources(Ensemble):
    """Its inherited `members` model the target source, and `others` the rest."""

    others: tuple[Ensemble, ...]  # of the further sources, in order
    source_of_run: Array

    def _of(self, source: int) -> Ensemble:
        own = Ensemble(self.members, self.spread) if source == TARGET else self.others[source - 1]
        return replace(own, given_noises=(self.given_noises[source], None))

    def _each(self, sources: Array) -> Iterator[tuple[int, Ensemble, Array]]:
        """Each of these sources, with its ensemble and a mask of its rows."""
        return ((source, self._of(source), sources == source) for source in np.unique(sources).tolist())

    def _by_source(self, sources: Array, forecast: Callable[[Ensemble, int], Forecast]) -> Forecast:
        return merged(sources, lambda source: forecast(self._of(source), source))

    def predict(self, points: Points) -> Forecast:
        return self._by_source(points.source, lambda each, source: each.predict(points.of_source(source)))

    def leave_out(self, groups: Sequence[Array]) -> Forecast:
        sources = self.source_of_run
        return self._by_source(
            sources[np.concatenate(groups)], lambda each, source: each.leave_out(groups_of(groups, sources == source))
        )

    def discrepancy(self, points: Points) -> Forecast:
        high, low = (self._of(source).predict(Points.of(points.settings)) for source in (TARGET, SIMULATOR))
        return Forecast(high.mean - low.mean, high.variance + low.variance, np.zeros_like(high.noise))

    def covariance(self, points: Points, time: int = 0) -> Array:
        total = np.zeros((len(points), len(points)))
        for source, ensemble, rows in self._each(points.source):
            total[np.ix_(rows, rows)] = ensemble.covariance(points.of_source(source))
        return total

    def draws(self, points: Points, count: int, rng: Rng) -> Array:
        drawn = np.empty((count, len(points), 1))
        for source, ensemble, rows in self._each(points.source):
            drawn[:, rows] = ensemble.draws(points.of_source(source), count, rng)
        return drawn

    def condition_on(self, points: Points) -> "IndependentSources":
        ensembles = [self._of(TARGET), *self.others]
        for source, ensemble, _ in self._each(points.source):
            ensembles[source] = ensemble.condition_on(points.of_source(source))
        return replace(self, members=ensembles[TARGET].members, others=tuple(ensembles[1:]))

    def integrated_with(self, domain: Domain, censoring: Bounds, noise: NewNoise) -> IntegratedVariance:
        return _OfTheTarget(self._of(TARGET).integrated_with(domain, censoring, noise))

    def describe(self, names: Sequence[str]) -> dict[str, Any]:
        found = super().describe(names)
        unused = " The simulator's runs tell nothing about it, and are not used for it."
        return found | {"source_scale": 0.0, "found": found["found"] + unused}


def merged(sources: Array, forecast: Callable[[int], Forecast]) -> Forecast:
    """Of rows with these sources, from each one's. If they are mixed, any but the first are taken as normal."""
    found = [(forecast(source), sources == source) for source in np.unique(sources).tolist()]
    if len(found) == 1:
        return found[0][0]
    mean, variance, noise = moments = np.zeros((3, len(sources), 1))
    for each, rows in found:
        moments[:, rows] = each.mean, each.variance, each.noise
    if not found or not isinstance(first := found[0][0], Mixture):
        return Forecast(mean, variance, noise)
    components = []
    for own in first.components:
        latent, squared_slope = own.scale.latent(mean), own.scale.slope(mean) ** 2
        both = np.array([latent, squared_slope * variance, latent, squared_slope * noise])
        both[:, found[0][1]] = own.mean, own.variance, own.reading_mean, own.noise
        components.append(Component(own.weight, own.scale, *both))
    return Mixture(mean, variance, noise, components, first.bounds)


class _OfTheTarget(IntegratedVariance):
    """The target's integrated variance, which runs of any other source do not lower."""

    def __init__(self, inner: IntegratedVariance) -> None:
        self.inner, self.has_bounds = inner, inner.has_bounds

    @property
    def current(self) -> float:
        return self.inner.current

    def gain(self, points: Points, draws: int = 0) -> Array:
        return self.inner.gain(points, draws) if points.is_target[0] else np.zeros(len(points))

    def condition_on(self, points: Points, failed: bool = False) -> "_OfTheTarget":
        own = points.of_source(TARGET)
        return _OfTheTarget(self.inner.condition_on(own, failed)) if len(own) else self
