"""The surrogate of a response that is one number: a weighted ensemble of members, which may be only one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from designkit.domain import Domain
from designkit.gp.calibration.shared import SharedProcess
from designkit.gp.integrals.anova import Anova, decompose
from designkit.gp.integrals.corrected import corrected
from designkit.gp.integrals.distillation import distil
from designkit.gp.kernels.product import ProductKernel
from designkit.gp.output_warps import Logit
from designkit.gp.process import Process
from designkit.gp.solvers.dense.posterior import DenseProcess
from designkit.numerics import Array, Rng
from designkit.points import TARGET, Points
from designkit.surrogates.findings import findings, kernel_name
from designkit.surrogates.forecast import UNBOUNDED, Bounds, Forecast
from designkit.surrogates.given_noise import GivenNoise
from designkit.surrogates.member import Member
from designkit.surrogates.mixture import Component, Mixture, within
from designkit.surrogates.surrogate import Surrogate
from designkit.surrogates.variance.integrated import IntegratedVariance, NewNoise
from designkit.surrogates.variance.pooled import PooledVariance
from designkit.surrogates.variance.single import ProcessVariance

_PLANNING_MEMBERS, _PLANNING_DRAWS = 9, 32  # whose covariances stand for those of all, in choosing runs
_NODES_IF_LARGE = 256


@dataclass(frozen=True)
class Ensemble(Surrogate):
    """Its variance includes the members' disagreement."""

    members: tuple[Member, ...]  # their weights add up to 1
    spread: float = 1.0
    given_noises: tuple[GivenNoise | None, ...] = (None, None)  # of a new run, by source; None if it was estimated
    sampled: bool = False  # whether the members are posterior draws of one model, whose average is taken as normal
    plateaus: Bounds = UNBOUNDED  # a floor and a ceiling that not even noise takes a reading past

    @cached_property
    def weights(self) -> Array:
        return np.array([member.weight for member in self.members])

    @property
    def rounding(self) -> Array:
        return np.array(
            [self.spread**2 * self.weights @ [m.process.hyper.inflation * m.process.nugget for m in self.members]]
        )

    def _noise(self, points: Points, level: Array) -> Array:
        """The variance that a new run adds at each point: its own noise, and the shifts of new groups."""
        own = self._own_noise(points, level)
        if self.members[0].process.prior.shifts is None:
            return own
        return own + self._typical(np.array([member.shifts_to_come(points, level) for member in self.members]))

    def _own_noise(self, points: Points, level: Array) -> Array:
        """For each point's source."""
        noise = np.zeros(len(points))
        for source, given in enumerate(self.given_noises):
            if (rows := points.source == source).any():
                noise[rows] = (self._estimated_noise(points, level) if given is None else given.variance(level))[rows]
        return noise

    def _estimated_noise(self, points: Points, level: Array) -> Array:
        return self._typical(np.array([member.noise(points, level) for member in self.members]))

    def _typical(self, each: Array) -> Array:
        """Of the members' variances: the weighted mean of posterior draws, or the weighted median of rival models."""
        if self.sampled:
            return self.weights @ each
        order = np.argsort(each, axis=0)
        middle = np.argmax(np.cumsum(self.weights[order], axis=0) >= 0.5, axis=0)
        return np.take_along_axis(each, np.take_along_axis(order, middle[None], axis=0), axis=0)[0]

    def _forecast(self, points: Points, latent: Callable[[Process], tuple[Array, Array]]) -> Forecast:
        parts = [member.part(points, *latent(member.process)) for member in self.members]
        parts = [
            Component(p.weight, p.scale, *(a[:, None] for a in (p.mean, p.variance, p.reading_mean, p.noise)))
            for p in parts
        ]
        bounds = self.members[0].bounds
        normal = self.sampled or (len(parts) == 1 and parts[0].scale.warp is None and not self.members[0].misfit)
        mixed = Mixture.of(parts, np.zeros((len(points), 1)), UNBOUNDED if normal else bounds)
        noise = self._noise(points, mixed.mean[:, 0])[:, None]
        if normal:
            return within(bounds, Forecast(mixed.mean, mixed.variance, noise), self.plateaus)
        if self.given_noises[TARGET] is not None:
            own = self._own_noise(points, mixed.mean[:, 0])[:, None]
            shifts = (np.reshape(member.process.prior.shifts_to_come(points), (-1, 1)) for member in self.members)
            parts = [
                replace(p, noise=own * p.scale.slope(p.scale.modelled(p.mean)) ** 2 + shift)
                for p, shift in zip(parts, shifts, strict=True)
            ]
        return replace(mixed, noise=noise, components=parts, plateaus=self.plateaus)

    def predict(self, points: Points) -> Forecast:
        return self._forecast(points, lambda process: process.predict(points))

    def leave_out(self, groups: Sequence[Array]) -> Forecast:
        points = self.members[0].process.runs[np.concatenate(groups)]
        return self._forecast(points, lambda process: process.leave_out(groups))

    def most_missed(self, count: int) -> Array:
        return self.members[0].process.most_missed(count)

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
        level, inflation = scale.modelled(latent := member.process.mean(points)), member.process.hyper.inflation
        return level - scale.modelled(latent - mean), inflation * variance / scale.slope(level) ** 2

    def covariance(self, points: Points, time: int = 0) -> Array:
        total, means = np.zeros((len(points), len(points))), []
        for member in self.members:
            at = member.view(points)
            total += member.weight * (member.covariance(at, at) + np.diag(member.white(at, member.misfit)))
            means.append(at.mean)
        apart = np.array(means) - self.weights @ means
        return total + apart.T * self.weights @ apart

    def contrast(self, points: Points, others: Points) -> Array:
        """Var[f(x) − f(x′)] for each pair. The members' `misfit` is left out, so that it is 0 where x = x′."""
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

    def condition_on(self, points: Points) -> "Ensemble":
        """The ensemble with every member conditioned on the ensemble's mean at these points, free of noise."""
        values = self.predict(points).mean[:, 0]
        return replace(self, members=tuple(member.condition_on(points, values) for member in self.members))

    def integrated_variance(self, domain: Domain, censoring: Bounds = UNBOUNDED) -> IntegratedVariance:
        """The variance averaged over the domain. Past a censoring threshold, noise is taken at that threshold."""

        def noise(points: Points, mean: Array) -> Array:
            return self._noise(points, np.where(points.is_target, np.clip(mean, *censoring), mean))

        return self.integrated_with(domain, censoring, noise)

    def integrated_with(self, domain: Domain, censoring: Bounds, noise: NewNoise) -> IntegratedVariance:
        if len(self.members) == 1 and self.members[0].is_plain and not self.members[0].misfit:
            return ProcessVariance(self.members[0], domain, noise, censoring)
        is_large = isinstance(self.members[0].process, SharedProcess)
        few = self.thinned(_PLANNING_DRAWS if self.sampled and not is_large else _PLANNING_MEMBERS).members
        points, mass = domain.nodes(_NODES_IF_LARGE) if is_large else domain.nodes()
        total = float(mass @ self.predict(points).variance[:, 0])
        return PooledVariance(self.members if self.sampled else few, few, domain, total, noise, censoring)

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

    def as_products(self, domain: Domain, frugal: bool = False) -> tuple[list[DenseProcess], Array]:
        """Processes with product kernels, and the loadings with which their means add up to this one's."""
        if all(member.is_plain for member in self.members):
            return [member.dense for member in self.members], self.weights * [m.scale.size for m in self.members]
        leader = self.members[0].process
        copy = distil(
            lambda at: self.predict(at).mean[:, 0], domain, leader.prior.main.core.nominal, len(leader.data), frugal
        )
        return [copy], np.array([copy.data.scale.size])

    def shift_variances(self) -> Array:
        """Under a warp, at the median result."""
        each = []
        for member in self.members:
            level = member.scale.modelled(np.median(member.process.data.y, keepdims=True))
            shifts = member.process.prior.shifts
            each.append(np.zeros(0) if shifts is None else shifts.variances / member.scale.slope(level) ** 2)
        return np.exp(self.weights @ np.log(np.array(each) + 1e-300))

    def thinned(self, count: int = 8) -> "Ensemble":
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
        cores = [member.process.prior.main.core for member in members]
        found: dict[str, Any] = {
            "kernel": kernel_name(cores[0]),
            "variance": float(np.median([core.variance for core in cores])) * self.spread**2,
            "lengthscales": _by_name(names, [core.effective_lengthscales for core in cores]),
        }
        if isinstance(cores[0], ProductKernel) and not cores[0].is_plain:
            found["weights"] = _by_name(names, [core.weights for core in cores])
        levelled = [each for each in self.members if isinstance(each.scale.warp, Logit)]
        if sum(each.weight for each in levelled) > 0.5 and isinstance(warp := levelled[0].scale.warp, Logit):
            found["levels_off"] = [warp.floor, warp.ceiling]
        if not members[0].process.points.is_target.all() and not self.sampled:
            found["source_scale"] = float(self.weights @ [member.ratio for member in self.members])
        ends = zip(("floor", "ceiling"), self.plateaus, strict=True)
        found |= {name: end for name, end in ends if np.isfinite(end)}
        return found | {"members": 1 if self.sampled else len(self.members), "found": findings(self.members, names)}


def _by_name(names: Sequence[str], values: list[Array]) -> dict[str, float]:
    return dict(zip(names, np.median(values, axis=0).tolist(), strict=True))
