"""The surrogate of a response that is one number: a weighted average of members, which may be only one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from designkit.domain import Domain
from designkit.gp.calibration.shared import SharedProcess
from designkit.gp.features.output_warp import Logit
from designkit.gp.findings import findings, kernel_name
from designkit.gp.forecast import Forecast
from designkit.gp.given_noise import GivenNoise
from designkit.gp.integrals.anova import Anova, decompose
from designkit.gp.integrals.corrected import corrected
from designkit.gp.integrals.imitation import imitate
from designkit.gp.integrals.pooled import PooledVariance
from designkit.gp.integrals.single import ProcessVariance
from designkit.gp.integrals.variance import NO_LIMITS, IntegratedVariance, NewNoise
from designkit.gp.member import Member
from designkit.gp.mixture import UNBOUNDED, Mixture, Part, within
from designkit.gp.process import Process
from designkit.gp.surrogate import Surrogate
from designkit.gp.term import Term
from designkit.numerics import Array, Rng
from designkit.points import Points

_PLANNING_MEMBERS, _PLANNING_DRAWS = 4, 32  # whose covariances stand for those of all, in choosing runs
_NODES_IF_LARGE = 256


@dataclass(frozen=True)
class Average(Surrogate):
    """Its variance includes the members' disagreement."""

    members: tuple[Member, ...]  # their weights add up to 1
    spread: float = 1.0
    given_noise: GivenNoise | None = None  # of a new physical run; None if it was estimated
    sampled: bool = False  # whether the members are posterior draws of one model, whose average is taken as normal
    given_simulator_noise: GivenNoise | None = None

    @cached_property
    def weights(self) -> Array:
        return np.array([member.weight for member in self.members])

    @property
    def rounding(self) -> Array:
        return np.array(
            [self.spread**2 * self.weights @ [m.process.hyper.inflation * m.process.nugget for m in self.members]]
        )

    @property
    def roughness(self) -> Array:
        return np.zeros(1)

    def _noise(self, points: Points, level: Array) -> Array:
        """Of a new run of each point's source."""
        physical, simulator = (
            self._estimated_noise(points, level) if given is None else given.variance(level)
            for given in (self.given_noise, self.given_simulator_noise if not points.physical.all() else GivenNoise(0))
        )
        return np.where(points.physical, physical, simulator)

    def _estimated_noise(self, points: Points, level: Array) -> Array:
        """Rival models may put it at nothing or at a lot, so theirs is the median."""
        each = np.array([member.noise(points, level) for member in self.members])
        if self.sampled:
            return self.weights @ each
        order = np.argsort(each, axis=0)
        middle = np.argmax(np.cumsum(self.weights[order], axis=0) >= 0.5, axis=0)
        return np.take_along_axis(each, np.take_along_axis(order, middle[None], axis=0), axis=0)[0]

    def _forecast(self, points: Points, latent: Callable[[Process], tuple[Array, Array]]) -> Forecast:
        parts = [member.part(points, *latent(member.process)) for member in self.members]
        parts = [
            Part(p.weight, p.scale, *(a[:, None] for a in (p.mean, p.variance, p.reading_mean, p.noise))) for p in parts
        ]
        bounds = self.members[0].bounds
        normal = self.sampled or (len(parts) == 1 and parts[0].scale.warp is None and not self.members[0].misfit)
        mixed = Mixture.of(parts, np.zeros((len(points), 1)), UNBOUNDED if normal else bounds)
        noise = self._noise(points, mixed.mean[:, 0])[:, None]
        if normal:
            return within(bounds, Forecast(mixed.mean, mixed.variance, noise))
        if self.given_noise is not None:
            parts = [replace(p, noise=noise * p.scale.slope(p.scale.modelled(p.mean)) ** 2) for p in parts]
        return replace(mixed, noise=noise, parts=parts)

    def predict(self, points: Points) -> Forecast:
        return self._forecast(points, lambda process: process.predict(points))

    def leave_out(self, groups: Sequence[Array]) -> Forecast:
        points = self.members[0].process.runs[np.concatenate(groups)]
        return self._forecast(points, lambda process: process.leave_out(groups))

    def discrepancy(self, points: Points) -> Forecast:
        means, variances = np.array([self._discrepancy_of(member, points) for member in self.members]).swapaxes(0, 1)
        mean = self.weights @ means
        variance = self.weights @ (variances + (means - mean) ** 2)
        return Forecast(mean[:, None], variance[:, None], np.zeros((len(points), 1)))

    @staticmethod
    def _discrepancy_of(member: Member, points: Points) -> tuple[Array, Array]:
        scale, (mean, variance) = member.scale, member.process.discrepancy(points)
        if scale.warp is None:
            return scale.size * mean, member.unit * variance
        physical = member.process.mean(points)
        level = scale.modelled(physical)
        return level - scale.modelled(physical - mean), member.process.hyper.inflation * variance / scale.slope(
            level
        ) ** 2

    def covariance(self, points: Points, time: int = 0) -> Array:
        total, means = np.zeros((len(points), len(points))), []
        for member in self.members:
            at = member.view(points)
            total += member.weight * (member.covariance(at, at) + np.diag(member.white(at, member.misfit)))
            means.append(at.mean)
        apart = np.array(means) - self.weights @ means
        return total + apart.T * self.weights @ apart

    def contrast(self, points: Points, others: Points) -> Array:
        """Without the misfit, so that it vanishes as two settings meet."""
        total, gaps = np.zeros((len(points), len(others))), []
        for member in self.members:
            one, other = member.view(points), member.view(others)
            own = member.variance(one)[:, None] + member.variance(other) - 2 * member.covariance(one, other)
            total += member.weight * own
            gaps.append(one.mean[:, None] - other.mean)
        return total + np.tensordot(self.weights, (gaps - np.tensordot(self.weights, gaps, 1)) ** 2, 1)

    def draws(self, points: Points, count: int, rng: Rng) -> Array:
        ends = np.floor(count * np.cumsum(self.weights) + rng.uniform(0.001, 0.999)).astype(int)
        counts = zip(self.members, np.diff(ends, prepend=0), strict=True)
        return rng.permutation(np.vstack([member.draws(points, n, rng) for member, n in counts if n]))[:, :, None]

    def after(self, points: Points) -> "Average":
        """Every member is told the average's mean, which settles their disagreement there too."""
        values = self.predict(points).mean[:, 0]
        return replace(self, members=tuple(member.after(points, values) for member in self.members))

    def integrated_variance(self, domain: Domain, limits: tuple[float, float] = NO_LIMITS) -> IntegratedVariance:
        """Past a limit, the noise that matters is that of a reading at the limit."""

        def noise(points: Points, mean: Array) -> Array:
            return self._noise(points, np.where(points.physical, np.clip(mean, *limits), mean))

        return self.integrated_with(domain, limits, noise)

    def integrated_with(self, domain: Domain, limits: tuple[float, float], noise: NewNoise) -> IntegratedVariance:
        if len(self.members) == 1 and self.members[0].is_plain and not self.members[0].misfit:
            return ProcessVariance(self.members[0], domain, noise, limits)
        is_large = isinstance(self.members[0].process, SharedProcess)
        few = self.thinned(_PLANNING_DRAWS if self.sampled and not is_large else _PLANNING_MEMBERS).members
        points, mass = domain.nodes(_NODES_IF_LARGE) if is_large else domain.nodes()
        total = float(mass @ self.predict(points).variance[:, 0])
        return PooledVariance(self.members if self.sampled else few, few, domain, total, noise, limits)

    def anova(self, domain: Domain) -> Anova:
        processes, loadings = self.as_products(domain)
        found, copy = decompose(processes, loadings[None], domain), processes[0]
        if all(member.is_plain for member in self.members):
            return found
        return corrected(
            found,
            lambda at: self.weights @ [member.mean(at) for member in self.members],
            lambda at: loadings[0] * copy.mean(at),
            domain,
            len(self.members[0].process.data),
        )

    def as_products(self, domain: Domain, frugal: bool = False) -> tuple[list[Process], Array]:
        """Processes with product kernels, and the loadings with which their means add up to this one's."""
        if all(member.is_plain for member in self.members):
            return [member.process for member in self.members], self.weights * [m.scale.size for m in self.members]
        leader = self.members[0].process
        copy = imitate(
            lambda at: self.predict(at).mean[:, 0], domain, leader.prior.terms[0].core.nominal, len(leader.data), frugal
        )
        return [copy], np.array([copy.data.scale.size])

    def thinned(self, count: int = 8) -> "Average":
        if len(self.members) <= count:
            return self
        step = len(self.members) // count
        if self.sampled:
            kept = list(self.members[step // 2 :: step])
        else:
            leader, *others = self.members
            kept = [leader, *sorted(others, key=lambda member: -member.weight)[: count - 1]]
        total = sum(member.weight for member in kept)
        return replace(self, members=tuple(replace(member, weight=member.weight / total) for member in kept))

    def describe(self, names: Sequence[str]) -> dict[str, Any]:
        """Of the median draw, or of the likeliest of rival models."""
        members = self.members if self.sampled else self.members[:1]
        cores = [member.process.prior.terms[0].core for member in members]
        found: dict[str, Any] = {
            "kernel": kernel_name(cores[0]),
            "variance": float(np.median([core.variance for core in cores])) * self.spread**2,
            "lengthscales": _by_name(names, [core.effective_lengthscales for core in cores]),
        }
        if isinstance(cores[0], Term) and not cores[0].is_plain:
            found["weights"] = _by_name(names, [core.weights for core in cores])
        levelled = [each for each in self.members if isinstance(each.scale.warp, Logit)]
        if sum(each.weight for each in levelled) > 0.5 and isinstance(warp := levelled[0].scale.warp, Logit):
            found["levels_off"] = [warp.floor, warp.ceiling]
        if not members[0].process.points.physical.all() and not self.sampled:
            found["source_scale"] = float(self.weights @ [member.ratio for member in self.members])
        return found | {"members": 1 if self.sampled else len(self.members), "found": findings(self.members, names)}


def _by_name(names: Sequence[str], values: list[Array]) -> dict[str, float]:
    return dict(zip(names, np.median(values, axis=0).tolist(), strict=True))
