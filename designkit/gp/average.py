"""The surrogate of a response that is one number: a weighted average of members, which may be only one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from designkit.domain import Domain
from designkit.gp.forecast import Forecast
from designkit.gp.given_noise import GivenNoise
from designkit.gp.integrals.anova import Anova, decompose
from designkit.gp.integrals.pooled import PooledVariance
from designkit.gp.integrals.single import ProcessVariance
from designkit.gp.integrals.variance import NO_LIMITS, IntegratedVariance
from designkit.gp.leave_out import leave_out
from designkit.gp.member import Member
from designkit.gp.process import Process
from designkit.gp.surrogate import Surrogate
from designkit.numerics import Array, Rng
from designkit.points import Points


@dataclass(frozen=True)
class Average(Surrogate):
    """Its variance includes the members' disagreement."""

    members: tuple[Member, ...]  # their weights add up to 1
    given_noise: GivenNoise | None = None  # of a new physical run; None if it was estimated

    @cached_property
    def weights(self) -> Array:
        return np.array([member.weight for member in self.members])

    @property
    def spread(self) -> float:
        return self.members[0].process.data.scale

    @property
    def rounding(self) -> Array:
        return np.array([self.weights @ [member.unit * member.process.nugget for member in self.members]])

    @property
    def roughness(self) -> Array:
        return np.zeros(1)

    def _noise(self, mean: Array) -> Array:
        if self.given_noise is not None:
            return self.given_noise.variance(mean)
        return np.full(mean.shape, self.weights @ [member.noise for member in self.members])

    def _mix(self, part: Callable[[Process], tuple[Array, Array]]) -> tuple[Array, Array]:
        """From each process's standardised mean and variance to the average's, without the results' shift."""
        means, variances = np.array([part(member.process) for member in self.members]).transpose(1, 0, 2)
        means *= self.spread
        mean = self.weights @ means
        variance = (self.weights * [m.unit for m in self.members]) @ variances + self.weights @ (means - mean) ** 2
        return mean[:, None], variance[:, None]

    def _forecast(self, part: Callable[[Process], tuple[Array, Array]]) -> Forecast:
        mean, variance = self._mix(part)
        mean += self.members[0].process.data.shift
        return Forecast(mean, variance, self._noise(mean))

    def predict(self, points: Points) -> Forecast:
        return self._forecast(lambda process: process.predict(points))

    def leave_out(self, groups: Sequence[Array]) -> Forecast:
        return self._forecast(lambda process: leave_out(process, groups))

    def discrepancy(self, points: Points) -> Forecast:
        mean, variance = self._mix(lambda process: process.discrepancy(points))
        return Forecast(mean, variance, np.zeros_like(mean))

    def covariance(self, points: Points, time: int = 0) -> Array:
        total, means = np.zeros((len(points), len(points))), []
        for member in self.members:
            at = member.view(points)
            total += member.weight * member.covariance(at, at)
            means.append(at.mean)
        apart = np.array(means) - self.weights @ means
        return total + apart.T * self.weights @ apart

    def draws(self, points: Points, count: int, rng: Rng) -> Array:
        ends = np.floor(count * np.cumsum(self.weights) + rng.uniform(0.001, 0.999)).astype(int)
        counts = zip(self.members, np.diff(ends, prepend=0), strict=True)
        return rng.permutation(np.vstack([member.draws(points, n, rng) for member, n in counts if n]))[:, :, None]

    def after(self, points: Points) -> "Average":
        return replace(self, members=tuple(member.after(points) for member in self.members))

    def integrated_variance(self, domain: Domain, limits: tuple[float, float] = NO_LIMITS) -> IntegratedVariance:
        """Past a limit, the noise that matters is that of a reading at the limit."""
        return self.integrated_with(domain, limits, lambda _, mean: self._noise(np.clip(mean, *limits)))

    def integrated_with(
        self, domain: Domain, limits: tuple[float, float], noise: Callable[[Points, Array], Array]
    ) -> IntegratedVariance:
        """`noise` gives a new physical run's variance, from its point and the mean there."""
        if len(self.members) == 1:
            return ProcessVariance(self.members[0], domain, noise, limits)
        return PooledVariance.of(self.members, self.thinned(32).members, domain, noise, limits)

    def anova(self, domain: Domain) -> Anova:
        return decompose([member.process for member in self.members], self.spread * self.weights[None], domain)

    def thinned(self, count: int = 8) -> "Average":
        if len(self.members) <= count:
            return self
        step = len(self.members) // count
        kept = self.members[step // 2 :: step]
        return replace(self, members=tuple(replace(member, weight=1 / len(kept)) for member in kept))

    def describe(self) -> dict[str, Any]:
        terms = [member.process.prior.terms[0] for member in self.members]
        found: dict[str, Any] = {
            "kernel": ", ".join(sorted({t.family.name + ("" if t.is_plain else " (weighted)") for t in terms})),
            "variance": float(np.median([term.variance for term in terms])) * self.spread**2,
            "lengthscales": np.median([term.lengthscales for term in terms], axis=0),
        }
        if not terms[0].is_plain:
            found["weights"] = np.median([term.weights for term in terms], axis=0)
        return found
