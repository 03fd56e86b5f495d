"""The model of one response: one process, an average over posterior draws, or one process per spline coefficient."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from designkit.gp.calibration.sampler import Calibration
from designkit.gp.process import Process
from designkit.numerics import Array


@dataclass(frozen=True)
class Surrogate:
    """Its predictions are (points, times) on the modelled scale; a response that is no curve has one time."""

    processes: tuple[Process, ...]
    knots: Array | None = None
    basis: Array | None = None  # (times, processes)
    detail: Array = field(default_factory=lambda: np.zeros(1))  # variance of what the spline cannot follow
    roughness: Array = field(default_factory=lambda: np.zeros(1))  # variance of the noise that it smooths away
    calibration: Calibration | None = None

    @cached_property
    def _mix(self) -> Array:
        return np.full((1, len(self.processes)), 1 / len(self.processes)) if self.basis is None else self.basis

    @cached_property
    def _scales(self) -> Array:
        return np.array([process.data.scale for process in self.processes])

    @property
    def loadings(self) -> Array:
        """(times, processes): the mean is `offset` plus these times the processes' standardised means."""
        return self._mix * self._scales

    @property
    def offset(self) -> Array:
        return self._mix @ [process.data.shift for process in self.processes]

    @property
    def noise_loadings(self) -> Array:
        """The same for variances: draws are averaged, and coefficients are independent."""
        return (self._mix if self.basis is None else self._mix**2) * self._scales**2

    @property
    def variance_loadings(self) -> Array:
        return self.noise_loadings * [process.hyper.inflation for process in self.processes]

    @property
    def noise(self) -> Array:
        """(times,): the noise variance to expect of a new physical run."""
        return self.noise_loadings @ [process.typical_noise for process in self.processes] + self.roughness

    def _combine(self, part: Callable[[Process], tuple[Array, Array]]) -> tuple[Array, Array]:
        means, variances = np.array([part(process) for process in self.processes]).transpose(1, 2, 0)
        variance = variances @ self.variance_loadings.T
        if self.basis is None:
            variance += np.var(means * self._scales, axis=1, keepdims=True)
        return means @ self.loadings.T, variance

    def predict(self, points: Array) -> tuple[Array, Array]:
        mean, variance = self._combine(lambda process: process.predict(points))
        return mean + self.offset, variance + self.detail

    def discrepancy(self, points: Array) -> tuple[Array, Array]:
        return self._combine(lambda process: process.discrepancy(points))

    def leave_one_out(self, groups: list[Array]) -> tuple[Array, Array]:
        """The noise-free response at each run given the other settings. `groups` maps runs to each process's rows."""
        rows = dict(zip(self.processes, groups, strict=True))

        def part(process: Process) -> tuple[Array, Array]:
            mean, variance = process.leave_one_out()
            latent = np.maximum(variance - process.data.noise(process.hyper.noise), process.nugget)
            return mean[rows[process]], latent[rows[process]]

        mean, variance = self._combine(part)
        return mean + self.offset, variance + self.detail

    def covariance(self, points: Array, time: int = 0) -> Array:
        """(points, points) at one time."""
        total, means = self.detail[time] * np.eye(len(points)), []
        for process, loading in zip(self.processes, self.variance_loadings[time], strict=True):
            at = process.features(points)
            total += loading * process.covariance(at, at)
            means.append(at.mean * process.data.scale)
        return total + np.cov(np.transpose(means), bias=True) if self.basis is None and len(means) > 1 else total

    def few(self, count: int = 8) -> "Surrogate":
        """With the posterior draws thinned, for work that is repeated many times."""
        if self.basis is not None or len(self.processes) <= count:
            return self
        step = len(self.processes) // count
        return Surrogate(self.processes[step // 2 :: step], calibration=self.calibration)
