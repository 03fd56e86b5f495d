"""The surrogate of many outputs: a basis, with one independent model for each coefficient (Hwang, §4.4)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from designkit.domain import Domain
from designkit.gp.integrals.anova import Anova, decompose
from designkit.numerics import Array, Rng
from designkit.points import Points
from designkit.surrogates.ensemble import Ensemble
from designkit.surrogates.findings import findings
from designkit.surrogates.forecast import UNBOUNDED, Bounds, Forecast
from designkit.surrogates.given_noise import GivenNoise
from designkit.surrogates.mixture import within
from designkit.surrogates.reduction import Reduction
from designkit.surrogates.surrogate import Surrogate
from designkit.surrogates.variance.integrated import IntegratedVariance, SummedVariance


@dataclass(frozen=True)
class BasisExpansion(Surrogate):
    coefficients: tuple[Ensemble, ...]
    reduction: Reduction
    detail: Array  # (times,): the variance of what the basis cannot follow
    wiggles: Array  # (times,): the variance of what it smooths away
    spread: float = 1.0
    given_noise: GivenNoise | None = None
    bounds: Bounds = UNBOUNDED

    @property
    def basis(self) -> Array:
        assert self.reduction.basis is not None
        return self.reduction.basis

    @property
    def rounding(self) -> Array:
        return self.basis**2 @ [each.rounding[0] for each in self.coefficients]

    @property
    def roughness(self) -> Array:
        return self.wiggles

    def _combine(self, part: Callable[[Ensemble], Forecast], detail: Array | float) -> Forecast:
        parts = [part(each) for each in self.coefficients]
        mean = np.hstack([each.mean for each in parts]) @ self.basis.T
        variance = np.hstack([each.variance for each in parts]) @ self.basis.T**2 + detail
        if self.given_noise is not None and self.given_noise.sd > 0:
            shifts = np.hstack([each.noise for each in parts]) @ self.basis.T**2 if self._is_grouped else 0.0
            return Forecast(mean, variance, self.given_noise.variance(mean) + shifts)
        noise = np.maximum(np.hstack([each.reading().variance - each.variance for each in parts]), 0)
        return Forecast(mean, variance, noise @ self.basis.T**2 + self.wiggles)

    @property
    def _is_grouped(self) -> bool:
        return self.coefficients[0].members[0].process.prior.shifts is not None

    def shift_variances(self) -> Array:
        """Averaged over the times."""
        return np.mean(self.basis**2, axis=0) @ np.array([each.shift_variances() for each in self.coefficients])

    def predict(self, points: Points) -> Forecast:
        return within(self.bounds, self._combine(lambda each: each.predict(points), self.detail))

    def in_parts(self, points: Points) -> tuple[Forecast, list[Forecast]]:
        """The outputs' forecast, before any bounds, and each coefficient's."""
        parts = {id(each): each.predict(points) for each in self.coefficients}
        return self._combine(lambda each: parts[id(each)], self.detail), [parts[id(each)] for each in self.coefficients]

    def leave_out(self, groups: Sequence[Array]) -> Forecast:
        return within(self.bounds, self._combine(lambda each: each.leave_out(groups), self.detail))

    def discrepancy(self, points: Points) -> Forecast:
        return self._combine(lambda each: each.discrepancy(points), 0.0)

    def covariance(self, points: Points, time: int = 0) -> Array:
        parts = zip(self.basis[time], self.coefficients, strict=True)
        return sum((b * b * each.covariance(points) for b, each in parts), self.detail[time] * np.eye(len(points)))

    def draws(self, points: Points, count: int, rng: Rng) -> Array:
        drawn = np.concatenate([each.draws(points, count, rng) for each in self.coefficients], axis=2)
        curves = (drawn.reshape(-1, drawn.shape[2]) @ self.basis.T).reshape(count, len(points), -1)
        if self.detail.any():
            curves += np.sqrt(self.detail) * rng.standard_normal(curves.shape, np.float32)
        return np.clip(curves, *self.bounds, out=curves)

    def condition_on(self, points: Points) -> "BasisExpansion":
        return replace(self, coefficients=tuple(each.condition_on(points) for each in self.coefficients))

    def integrated_variance(self, domain: Domain, censoring: Bounds = UNBOUNDED) -> IntegratedVariance:
        if self.given_noise is None:
            parts = [each.integrated_variance(domain) for each in self.coefficients]
        else:
            pairs = zip(self.coefficients, self.reduction.noise_gains, strict=True)
            parts = [each.integrated_with(domain, UNBOUNDED, partial(self._noise_of, gain)) for each, gain in pairs]
        return SummedVariance(parts, np.mean(self.basis**2, axis=0), floor=float(self.detail.mean()))

    def _noise_of(self, gain: float, points: Points, mean: Array) -> Array:
        """Of a coefficient, which is the curve's value at its knot."""
        assert self.given_noise is not None
        return points.is_target * gain**2 * self.given_noise.variance(mean)

    def anova(self, domain: Domain) -> Anova:
        parts = [each.as_products(domain, frugal=True) for each in self.coefficients]
        mix = block_diag(*(loadings for _, loadings in parts))
        return decompose([process for processes, _ in parts for process in processes], self.basis @ mix, domain)

    def thinned(self, count: int = 8) -> "BasisExpansion":
        return replace(self, coefficients=tuple(each.thinned(count) for each in self.coefficients))

    def describe(self, names: Sequence[str]) -> dict[str, Any]:
        kernels = ", ".join(sorted({each.describe(names)["kernel"] for each in self.coefficients}))
        spreads = np.array([each.spread**2 for each in self.coefficients]) + 1e-300
        pairs = zip(self.coefficients, spreads / spreads.sum(), strict=True)
        members = [replace(m, weight=share * m.weight) for each, share in pairs for m in each.members]
        most = max(len(each.members) for each in self.coefficients)
        return {"kernel": kernels, "members": most, "found": findings(members, names)}
