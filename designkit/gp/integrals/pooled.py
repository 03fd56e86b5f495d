"""The integrated variance of an average of models, whose disagreement a run can also settle.

The average's covariance is C(u, x) = Σ w c_k(u, x) + Σ w d_k(u) d_k(x), where d_k is member k's mean less the
average's. Taking the average as normal, a run at x removes ∫C(u, x)² du / (C(x, x) + noise).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from designkit.domain import Domain
from designkit.gp.integrals.gain import information_kept
from designkit.gp.integrals.variance import NO_LIMITS, IntegratedVariance, NewNoise, planned_noise
from designkit.gp.linalg import forgiving_cholesky, lower_solve
from designkit.gp.member import Member, View
from designkit.numerics import Array
from designkit.points import Points


@dataclass(frozen=True)
class _Seen:
    """The average at some points."""

    views: list[View]  # of the members whose covariances are used
    mean: Array
    apart: Array  # (members, points): √w d_k


@dataclass(frozen=True)
class _Pool:
    members: Sequence[Member]
    few: Sequence[Member]  # those that stand for all in the first sum, which costs far more than the second
    correction: float = 1.0  # on their covariances, to make the integrated variance that of all

    def see(self, points: Points) -> _Seen:
        weights = np.array([member.weight for member in self.members])
        means = np.array([member.modelled(member.process.mean(points)) for member in self.members])
        mean = weights @ means
        return _Seen([member.view(points) for member in self.few], mean, np.sqrt(weights)[:, None] * (means - mean))

    def within(self, at: _Seen) -> Array:
        parts = (member.weight * member.variance(view) for member, view in zip(self.few, at.views, strict=True))
        return self.correction * sum(parts, np.zeros(len(at.mean)))

    def variance(self, at: _Seen) -> Array:
        return self.within(at) + np.sum(at.apart**2, axis=0)

    def covariance(self, one: _Seen, other: _Seen) -> Array:
        total = one.apart.T @ other.apart
        for member, a, b in zip(self.few, one.views, other.views, strict=True):
            total += self.correction * member.weight * member.covariance(a, b)
        return total

    @property
    def rounding(self) -> float:
        return sum(member.weight * member.unit * max(member.process.nugget, 1e-14) for member in self.few)


@dataclass(frozen=True)
class _Planned:
    """Runs that are not made yet, and what they will explain."""

    points: Points
    noise: Array
    seen: _Seen
    root: Array  # of their covariance, noise included
    at_nodes: Array  # (runs, nodes): their covariance with the nodes, whitened


@dataclass(frozen=True)
class PooledVariance(IntegratedVariance):
    pool: _Pool
    nodes: _Seen
    mass: Array
    total: float  # before any planned run
    noise: NewNoise
    limits: tuple[float, float]
    planned: _Planned | None = None

    @classmethod
    def of(
        cls,
        members: Sequence[Member],
        few: Sequence[Member],
        domain: Domain,
        noise: NewNoise,
        limits: tuple[float, float],
    ) -> "PooledVariance":
        (points, mass), pool = domain.nodes(), _Pool(members, few)
        nodes = pool.see(points)
        within = sum(member.weight * member.unit * (mass @ member.process.predict(points)[1]) for member in members)
        pool = replace(pool, correction=float(within) / max(float(mass @ pool.within(nodes)), 1e-300))
        return cls(pool, nodes, mass, float(mass @ pool.variance(nodes)), noise, limits)

    @property
    def current(self) -> float:
        explained = 0.0 if self.planned is None else float(np.sum(self.planned.at_nodes**2 @ self.mass))
        return max(self.total - explained, 0.0)

    def gain(self, points: Points, draws: int = 0) -> Array:
        at = self.pool.see(points)
        covariance, variance = self.pool.covariance(self.nodes, at), self.pool.variance(at)
        if self.planned is not None:
            shared = lower_solve(self.planned.root, self.pool.covariance(self.planned.seen, at))
            covariance -= self.planned.at_nodes.T @ shared
            variance = np.maximum(variance - np.sum(shared**2, axis=0), 0)
        variance += np.where(points.physical, self.noise(points, at.mean), 0) + self.pool.rounding
        gain = self.mass @ covariance**2 / variance
        if self.limits != NO_LIMITS and points.physical[0]:
            gain *= information_kept(*((limit - at.mean) / np.sqrt(variance) for limit in self.limits))
        return np.minimum(gain, self.current)

    def after(self, points: Points, failed: bool = False) -> "PooledVariance":
        noise = np.zeros(len(points))
        if not failed:
            at = self.pool.see(points)
            own = self.noise(points, at.mean)
            noise = planned_noise(points.physical, at.mean, self.pool.variance(at), own, self.limits)
        if self.planned is not None:
            points, noise = self.planned.points.followed_by(points), np.r_[self.planned.noise, noise]
        seen = self.pool.see(points)
        root = forgiving_cholesky(self.pool.covariance(seen, seen) + np.diag(noise + self.pool.rounding))
        at_nodes = lower_solve(root, self.pool.covariance(seen, self.nodes))
        return replace(self, planned=_Planned(points, noise, seen, root, at_nodes))
