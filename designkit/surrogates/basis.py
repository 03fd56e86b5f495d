"""The surrogate of many outputs: a basis, with one independent model for each coefficient (Hwang, §4.4)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import stdtrit

from designkit.domain import Domain
from designkit.gp.integrals.anova import Anova, decompose
from designkit.numerics import Z95, Array, Rng, blocks
from designkit.points import Points
from designkit.surrogates.components import Components
from designkit.surrogates.emphasis import Emphasis
from designkit.surrogates.ensemble import Ensemble
from designkit.surrogates.findings import findings
from designkit.surrogates.forecast import UNBOUNDED, Bounds, Forecast
from designkit.surrogates.given_noise import GivenNoise
from designkit.surrogates.mixture import within
from designkit.surrogates.reduction import Reduction
from designkit.surrogates.surrogate import Surrogate
from designkit.surrogates.variance.integrated import IntegratedVariance, SummedVariance


@dataclass(frozen=True)
class Joint(Forecast):
    """An output is its mean + scale × (the basis × the coefficients' errors + outside × a standard normal)."""

    scale: Array
    outside: Array


@dataclass(frozen=True)
class BasisExpansion(Surrogate):
    coefficients: tuple[Ensemble, ...]
    reduction: Reduction
    detail: Array  # (times,): the variance of what the basis cannot follow
    wiggles: Array  # (times,): the variance of what it smooths away
    spread: float = 1.0
    given_noise: GivenNoise | None = None
    bounds: Bounds = UNBOUNDED
    # What components lose of a new run fades near their own runs, and grows as their coefficients get less sure.
    growth: Array | None = None  # (times,): that variance, for each unit of the coefficients' summed variance
    emphasis: Emphasis | None = None
    is_field: bool = False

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

    def with_growth(self, groups: Sequence[Array]) -> "BasisExpansion":
        """Such that these groups of runs, each left out, lose on average what the reduction found that they do.

        That was measured at each output on just so many groups, so it is widened to Student's 95% interval.
        """
        widening = (stdtrit(max(len(groups) - 1, 2), 0.975) / Z95) ** 2
        detail, unseen = widening * self.detail, widening * np.asarray(self.reduction.unseen)
        typical = sum(each.leave_out(groups).variance.mean() for each in self.coefficients) if unseen.any() else 0
        return (
            replace(self, detail=detail, growth=unseen / typical) if typical else replace(self, detail=detail + unseen)
        )

    def _lost(self, parts: list[Forecast]) -> Array:
        """The variance outside the basis, given the coefficients' forecasts."""
        return self.detail if self.growth is None else self.detail + sum(each.variance for each in parts) * self.growth

    def _response(self, parts: list[Forecast]) -> Forecast:
        even = self._combine(parts, self.reduction.centre, self._lost(parts))
        return within(self.bounds, replace(even, variance=even.variance * self._emphasis(parts)))

    def _emphasis(self, parts: list[Forecast]) -> Array:
        if self.emphasis is None:
            return np.ones((1, len(self.basis)))
        return self.emphasis(np.hstack([each.mean for each in parts]), self.basis)

    def _parts_if_needed(self, points: Points) -> list[Forecast]:
        """The coefficients' forecasts, on which only the variance of components depends."""
        return (
            []
            if self.growth is None and self.emphasis is None
            else [each.predict(points) for each in self.coefficients]
        )

    def _combine(self, parts: list[Forecast], centre: Array | float, detail: Array | float) -> Forecast:
        mean = np.hstack([each.mean for each in parts]) @ self.basis.T + centre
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
        return self._response([each.predict(points) for each in self.coefficients])

    def predict_in_parts(self, points: Points) -> Iterator[Forecast]:
        parts = [each.predict(points) for each in self.coefficients]
        return (self._only(outputs)._response(parts) for outputs in blocks(len(self.basis), len(points)))

    def _only(self, outputs: slice) -> "BasisExpansion":
        centre = np.broadcast_to(self.reduction.centre, len(self.basis))[outputs]
        return self._on(self.basis[outputs], centre, lambda variance: variance[outputs])

    def _on(self, basis: Array, centre: Array | float, moved: Callable[[Array], Array]) -> "BasisExpansion":
        """The same coefficients for other outputs, to which each variance is `moved`."""
        reduction = Reduction(self.reduction.loadings, basis=basis, centre=centre)
        growth = None if self.growth is None else moved(self.growth)
        return replace(self, reduction=reduction, detail=moved(self.detail), wiggles=moved(self.wiggles), growth=growth)

    def condensed(self) -> "BasisExpansion":
        """Of a field. Its outputs are its coefficients, but for their scale, since the basis is orthogonal."""
        if not self.is_field:
            return self
        count = len(self.coefficients)
        few = self._on(np.diag(self._condensing), 0.0, lambda variance: np.full(count, variance.mean()))
        return replace(few, bounds=UNBOUNDED, emphasis=None, is_field=False)

    @property
    def _condensing(self) -> Array:
        return np.sqrt(len(self.coefficients) * np.mean(self.basis**2, axis=0))

    def expanded(self, changes: Array) -> Array:
        return changes / self._condensing @ self.basis.T if self.is_field else changes

    def joint(self, parts: list[Forecast]) -> Joint:
        """From the coefficients' forecasts, and before any bounds."""
        even, emphasis = self._combine(parts, self.reduction.centre, lost := self._lost(parts)), self._emphasis(parts)
        scale, outside = (np.broadcast_to(np.sqrt(each), even.mean.shape) for each in (emphasis, lost))
        return Joint(even.mean, even.variance * emphasis, even.noise, scale, outside)

    def leave_out(self, groups: Sequence[Array]) -> Forecast:
        return self._response([each.leave_out(groups) for each in self.coefficients])

    def discrepancy(self, points: Points) -> Forecast:
        return self._combine([each.discrepancy(points) for each in self.coefficients], 0.0, 0.0)

    def covariance(self, points: Points, time: int = 0) -> Array:
        shares = self.basis[time] ** 2 + (0 if self.growth is None else self.growth[time])
        parts = zip(shares, self.coefficients, strict=True)
        even = sum((share * each.covariance(points) for share, each in parts), self.detail[time] * np.eye(len(points)))
        scale = np.sqrt(self._only(slice(time, time + 1))._emphasis(self._parts_if_needed(points)))
        return scale * even * scale.T

    def draws(self, points: Points, count: int, rng: Rng) -> Array:
        drawn = np.concatenate([each.draws(points, count, rng) for each in self.coefficients], axis=2)
        curves = (drawn.reshape(-1, drawn.shape[2]) @ self.basis.T).reshape(count, len(points), -1)
        parts = self._parts_if_needed(points)
        if (lost := self._lost(parts)).any():
            curves += np.sqrt(lost) * rng.standard_normal(curves.shape, np.float32)
        if self.emphasis is not None:
            mean, scale = np.hstack([each.mean for each in parts]) @ self.basis.T, np.sqrt(self._emphasis(parts))
            curves *= scale
            curves += (1 - scale) * mean
        curves += self.reduction.centre
        return np.clip(curves, *self.bounds, out=curves)

    def condition_on(self, points: Points) -> "BasisExpansion":
        return replace(self, coefficients=tuple(each.condition_on(points) for each in self.coefficients))

    def integrated_variance(self, domain: Domain, censoring: Bounds = UNBOUNDED) -> IntegratedVariance:
        if self.given_noise is None:
            parts = [each.integrated_variance(domain) for each in self.coefficients]
        else:
            pairs = zip(self.coefficients, self.reduction.noise_gains, strict=True)
            parts = [each.integrated_with(domain, UNBOUNDED, partial(self._noise_of, gain)) for each, gain in pairs]
        shares = np.mean(self.basis**2, axis=0) + (0 if self.growth is None else self.growth.mean())
        return SummedVariance(parts, shares, floor=float(self.detail.mean()))

    def _noise_of(self, gain: float, points: Points, mean: Array) -> Array:
        """Of a coefficient, which for a spline is the curve's value at its knot."""
        assert self.given_noise is not None
        if isinstance(self.reduction, Components):
            mean = np.full_like(mean, np.mean(self.reduction.centre))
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
