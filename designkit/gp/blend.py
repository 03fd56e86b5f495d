"""A surrogate made of processes: one, an average over posterior draws, or one per spline coefficient."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from designkit.domain import Domain
from designkit.gp.forecast import Forecast
from designkit.gp.integrals.anova import Anova, decompose
from designkit.gp.integrals.variance import NO_LIMITS, IntegratedVariance, Share
from designkit.gp.process import Process
from designkit.gp.surrogate import Surrogate
from designkit.numerics import Array
from designkit.points import Points


@dataclass(frozen=True)
class Blend(Surrogate):
    processes: tuple[Process, ...]
    basis: Array | None = None  # (times, processes)
    detail: Array = field(default_factory=lambda: np.zeros(1))  # variance of what the spline cannot follow
    roughness: Array = field(default_factory=lambda: np.zeros(1))  # variance of the noise that it smooths away

    @cached_property
    def _mix(self) -> Array:
        return np.full((1, len(self.processes)), 1 / len(self.processes)) if self.basis is None else self.basis

    @cached_property
    def _scales(self) -> Array:
        return np.array([process.data.scale for process in self.processes])

    @property
    def _loadings(self) -> Array:
        """(times, processes): the mean is `_offset` plus these times the processes' standardised means."""
        return self._mix * self._scales

    @property
    def _offset(self) -> Array:
        return self._mix @ [process.data.shift for process in self.processes]

    @property
    def _noise_loadings(self) -> Array:
        """The same for variances: draws are averaged, and coefficients are independent."""
        return (self._mix if self.basis is None else self._mix**2) * self._scales**2

    @property
    def _variance_loadings(self) -> Array:
        return self._noise_loadings * [process.hyper.inflation for process in self.processes]

    @property
    def spread(self) -> float:
        return self.processes[0].data.scale

    @property
    def rounding(self) -> Array:
        return np.array([row @ [process.nugget for process in self.processes] for row in self._variance_loadings])

    @property
    def distinct_runs(self) -> int:
        return len(self.processes[0].data)

    def noise(self, known: Array | None = None) -> Array:
        typical = self._noise_loadings @ [process.typical_noise for process in self.processes] + self.roughness
        if known is None:
            return typical
        known = known[:, None]
        return np.where(np.isnan(known), typical, np.where(known == 0, self.roughness, known))

    def _combine(self, part: Callable[[Process], tuple[Array, Array]]) -> tuple[Array, Array]:
        means, variances = np.array([part(process) for process in self.processes]).transpose(1, 2, 0)
        variance = variances @ self._variance_loadings.T
        if self.basis is None:
            variance += np.var(means * self._scales, axis=1, keepdims=True)
        return means @ self._loadings.T, variance

    def predict(self, points: Points) -> Forecast:
        mean, variance = self._combine(lambda process: process.predict(points))
        return Forecast(mean + self._offset, variance + self.detail)

    def discrepancy(self, points: Points) -> Forecast:
        return Forecast(*self._combine(lambda process: process.discrepancy(points)))

    def leave_one_out(self) -> Forecast | None:
        def part(process: Process) -> tuple[Array, Array]:
            mean, variance = process.leave_one_out()
            latent = np.maximum(variance - process.data.noise(process.hyper.noise), process.nugget)
            return mean[process.data.row_of_run], latent[process.data.row_of_run]

        if self.distinct_runs < len(self.processes[0].prior.powers) + 2:
            return None
        mean, variance = self._combine(part)
        return Forecast(mean + self._offset, variance + self.detail)

    def covariance(self, points: Points, time: int = 0) -> Array:
        """(points, points) at one time."""
        total, means = self.detail[time] * np.eye(len(points)), []
        for process, loading in zip(self.processes, self._variance_loadings[time], strict=True):
            at = process.locate(points)
            total += loading * process.covariance(at, at)
            means.append(at.mean * process.data.scale)
        return total + np.cov(np.transpose(means), bias=True) if self.basis is None and len(means) > 1 else total

    def after(self, points: Points) -> "Blend":
        return replace(self, processes=tuple(p.expecting(points, np.zeros(len(points))) for p in self.processes))

    def integrated_variance(
        self, domain: Domain, limits: tuple[float, float] = NO_LIMITS, relative: bool = False
    ) -> IntegratedVariance:
        unit = float(self._noise_loadings.mean(axis=0).sum()) if relative else 1.0
        shares = []
        for process, weight in zip(self.processes, self._variance_loadings.mean(axis=0), strict=True):
            low, high = (np.array(limits) - process.data.shift) / process.data.scale
            shares.append(Share(process, weight / unit, (low, high)))
        return IntegratedVariance(shares, domain, self.detail.mean() / unit)

    def anova(self, domain: Domain) -> Anova:
        return decompose(self.processes, self._loadings, domain)

    def thinned(self, count: int = 8) -> "Blend":
        if self.basis is not None or len(self.processes) <= count:
            return self
        step = len(self.processes) // count
        return Blend(self.processes[step // 2 :: step])

    def describe(self) -> dict[str, Any]:
        terms = [process.prior.terms[0] for process in self.processes]
        kernels = {term.family.name + ("" if term.is_plain else " (weighted)") for term in terms}
        found: dict[str, Any] = {"kernel": ", ".join(sorted(kernels))}
        if self.basis is None:
            found["variance"] = float(np.median([term.variance for term in terms])) * self.spread**2
            found["lengthscales"] = np.median([term.lengthscales for term in terms], axis=0)
            if not terms[0].is_plain:
                found["weights"] = np.median([term.weights for term in terms], axis=0)
        return found
