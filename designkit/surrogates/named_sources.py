"""The surrogate of a response with named sources: an ensemble whose members differ in which sources they learn from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from designkit.domain import Domain
from designkit.gp.observations import groups_of
from designkit.gp.process import Process
from designkit.gp.units import Units
from designkit.numerics import Array, Rng
from designkit.points import SIMULATOR, TARGET, Points
from designkit.surrogates.ensemble import Ensemble
from designkit.surrogates.forecast import UNBOUNDED, Bounds, Forecast
from designkit.surrogates.independent import merged
from designkit.surrogates.source_member import SourceMember
from designkit.surrogates.surrogate import Surrogate
from designkit.surrogates.variance.integrated import IntegratedVariance, NewNoise


@dataclass(frozen=True, kw_only=True)
class NamedSources(Ensemble):
    """Its members work on values that are aligned with the target's. It answers in each source's own units."""

    units: Units
    runs: Points

    @property
    def parts(self) -> tuple[SourceMember, ...]:
        return cast(tuple[SourceMember, ...], self.members)

    @property
    def apart(self) -> Mapping[int, Ensemble]:
        return self.parts[0].apart

    def chance(self, source: int) -> float:
        """The weight of the members that learn from it."""
        return float(self.weights @ [source in member.sources for member in self.parts])

    def _of_source(
        self, source: int, jointly: Callable[[Ensemble], Forecast], alone: Callable[[Ensemble], Forecast]
    ) -> Forecast:
        """What the members that cover it say, and for the weight of the rest, what its own model does."""
        if source == TARGET:
            return jointly(Ensemble(self.members, self.spread, self.given_noises[:1], plateaus=self.plateaus))
        covering, found = [member for member in self.parts if member.covers(source)], []
        if share := sum(member.weight for member in covering):
            members = tuple(replace(member, weight=member.weight / share, bounds=UNBOUNDED) for member in covering)
            found.append((share, jointly(Ensemble(members, self.spread, (None,) * len(self.units)))))
        if len(covering) < len(self.members):
            found.append((1 - share, alone(self.apart[source])))
        mean = np.sum([weight * each.mean for weight, each in found], axis=0)
        variance = np.sum([weight * (each.variance + (each.mean - mean) ** 2) for weight, each in found], axis=0)
        size, given = self.units.sizes[source], self.given_noises[source]
        mean, noise = self.units.shifts[source] + size * mean, size**2 * max(found, key=lambda pair: pair[0])[1].noise
        return Forecast(mean, size**2 * variance, noise if given is None else given.variance(mean))

    def _predict(self, points: Points, source: int) -> Forecast:
        own = points[points.source == source]
        return self._of_source(source, lambda each: each.predict(own), lambda each: each.predict(own.of_source(source)))

    def predict(self, points: Points) -> Forecast:
        return merged(points.source, lambda source: self._predict(points, source))

    def leave_out(self, groups: Sequence[Array]) -> Forecast:
        return merged(self.runs.source[np.concatenate(groups)], lambda source: self._leave_out(groups, source))

    def _leave_out(self, groups: Sequence[Array], source: int) -> Forecast:
        of_run = self.runs.source
        groups = [group for group in groups if (of_run[group] == source).any()]
        runs = np.concatenate(groups)
        points = self.runs[runs[of_run[runs] == source]]
        if source in self.parts[0].untried:
            return self._predict(points, source)

        def latent(process: Process) -> tuple[Array, Array]:
            has = np.isin(of_run, process.points.source)
            mean, variance = process.leave_out(groups_of(groups, has))
            own = of_run[runs[has[runs]]] == source
            return mean[own], variance[own]

        return self._of_source(
            source,
            lambda each: each._forecast(points, latent),
            lambda each: each.leave_out(groups_of(groups, of_run == source)),
        )

    def discrepancy(self, points: Points) -> Forecast:
        """The target less the source just before it in the config."""
        high, low = Points.of(points.settings), Points.of(points.settings, SIMULATOR)
        one, other = self.predict(high), self.predict(low)
        variance = one.variance + other.variance - 2 * self._paired(high, low)[:, None]
        return Forecast(one.mean - other.mean, np.maximum(variance, 0), np.zeros_like(one.noise))

    def _paired(self, one: Points, other: Points, block: int = 128) -> Array:
        """The covariance of each point with its counterpart."""
        parts = (one[k : k + block].followed_by(other[k : k + block]) for k in range(0, len(one), block))
        return np.concatenate([np.zeros(0), *(self.covariance(each).diagonal(len(each) // 2) for each in parts)])

    def covariance(self, points: Points, time: int = 0) -> Array:
        sizes = self.units.sizes[points.source]
        return sizes[:, None] * super().covariance(points) * sizes

    def contrast(self, points: Points, others: Points) -> Array:
        if points.is_target.all() and others.is_target.all():
            return super().contrast(points, others)
        return Surrogate.contrast(self, points, others)

    def draws(self, points: Points, count: int, rng: Rng) -> Array:
        if points.is_target.all():
            return super().draws(points, count, rng)
        return Surrogate.draws(self, points, count, rng)

    def _aligned(self, points: Points, values: Array) -> Array:
        return (values - self.units.shifts[points.source]) / self.units.sizes[points.source]

    def condition_on(self, points: Points) -> "NamedSources":
        values = self._aligned(points, self.predict(points).mean[:, 0])
        apart = {
            source: own.condition_on(points.of_source(source)) if (points.source == source).any() else own
            for source, own in self.apart.items()
        }
        return replace(self, members=tuple(replace(m, apart=apart).condition_on(points, values) for m in self.parts))

    def _noise(self, points: Points, level: Array) -> Array:
        """In each source's own units, at an aligned `level`."""
        noise = np.zeros(len(points))
        for source in np.unique(points.source).tolist():
            rows = points.source == source
            if source == TARGET:
                noise[rows] = super()._noise(points[rows], level[rows])
            else:
                noise[rows] = self.thinned(1).predict(points[rows]).noise[:, 0]
        return noise

    def integrated_with(self, domain: Domain, censoring: Bounds, noise: NewNoise) -> IntegratedVariance:
        return super().integrated_with(
            domain, censoring, lambda points, mean: noise(points, mean) / self.units.sizes[points.source] ** 2
        )

    def describe(self, names: Sequence[str]) -> dict[str, Any]:
        return {key: value for key, value in super().describe(names).items() if key != "source_scale"}
