"""One of the models in an ensemble: a process, seen on the modelled scale."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designkit.gp.kernels.product import ProductKernel
from designkit.gp.observations import Scale
from designkit.gp.process import Process
from designkit.gp.solvers.dense.posterior import DenseProcess
from designkit.numerics import Array, Rng, normal_rule
from designkit.points import Points
from designkit.surrogates.mixture import UNBOUNDED, Bounds, Component

_NOISE_NODES, _NEGLIGIBLE_NOISE = 7, 1e-6


@dataclass(frozen=True)
class View:
    """A member at some points, taken as normal. The covariance of two is slope × slope × that of the process."""

    located: Any  # by its process
    mean: Array
    slope: Array


@dataclass(frozen=True)
class Member:
    process: Process
    weight: float = 1.0
    bounds: Bounds = UNBOUNDED

    @property
    def scale(self) -> Scale:
        return self.process.data.scale

    @property
    def is_normal(self) -> bool:
        return self.scale.warp is None and self.bounds == UNBOUNDED

    @property
    def is_plain(self) -> bool:
        """Whether closed forms apply to it."""
        prior = self.process.prior
        is_a_product = prior.coupling is None and all(isinstance(term, ProductKernel) for term in prior.terms)
        is_held = prior.shifts is not None and bool(prior.shifts.held)
        return self.is_normal and type(self.process) is DenseProcess and is_a_product and not is_held

    @property
    def dense(self) -> DenseProcess:
        """The process, for closed forms."""
        assert isinstance(self.process, DenseProcess)
        return self.process

    @property
    def unit(self) -> float:
        """The variance on the modelled scale that one unit of the process's stands for, if it is normal."""
        return self.scale.size**2 * self.process.hyper.inflation

    @property
    def misfit(self) -> float:
        """The part of the latent noise variance that is counted as unresolved signal, and so as uncertainty."""
        return self.process.hyper.misfit * self.process.hyper.noise

    @property
    def ratio(self) -> float:
        """ρ, the target's multiple of the simulator's response on the latent scale; 1 if there is no coupling."""
        return coupling.ratio if (coupling := self.process.prior.coupling) else 1.0

    @property
    def is_anchored(self) -> bool:
        """Whether a simulator's runs fix the level of the response, whatever noise does to the physical readings."""
        return not self.process.points.is_target.all()

    def _widening(self, points: Points) -> Array:
        prior = self.process.prior
        return self.process.hyper.inflation * prior.main.variance_factor(points.placed(prior.theta))

    def part(self, points: Points, mean: Array, variance: Array) -> Component:
        """Its component of the mixture, from the process's latent mean and variance."""
        misfit = self.misfit * points.is_target
        noise = self.process.hyper.noise_at(points) - misfit
        centre = self._noise_free(mean, noise)
        noise = noise + self.process.prior.shifts_to_come(points)
        return Component(self.weight, self.scale, centre, self._widening(points) * variance + misfit, mean, noise)

    def _noise_free(self, mean: Array, noise: Array) -> Array:
        """g(E g⁻¹(mean + ε)) for the warp g and the noise ε: the latent value of the expected reading."""
        if self.scale.warp is None or self.is_anchored or noise.max(initial=0) < _NEGLIGIBLE_NOISE:
            return mean
        nodes, weights = normal_rule(_NOISE_NODES)
        return self.scale.latent(weights @ self.scale.modelled(mean + nodes[:, None] * np.sqrt(noise)))

    def noise(self, points: Points, level: Array) -> Array:
        """The estimated variance on the modelled scale, where the response is at `level`."""
        return self.process.hyper.noise_at(points) / self.scale.slope(level) ** 2

    def shifts_to_come(self, points: Points, level: Array) -> Array:
        """The variance that new groups add to a reading, likewise."""
        return self.process.prior.shifts_to_come(points) / self.scale.slope(level) ** 2

    def view(self, points: Points) -> View:
        at = self.process.locate(points)
        if self.is_normal:
            return View(at, self.scale.modelled(at.mean), self.scale.size * np.sqrt(self._widening(points)))
        part = self.part(points, at.mean, self.process.variance(at) + self.process.nugget + 1e-20)
        mean, variance = part.moments(self.bounds)
        return View(at, mean, np.sqrt(self._widening(points) * variance / part.variance))

    def mean(self, points: Points) -> Array:
        return self.scale.modelled(self.process.mean(points)) if self.is_normal else self.view(points).mean

    def variance(self, at: View) -> Array:
        """The variance on the modelled scale, without the `misfit`."""
        return at.slope**2 * self.process.variance(at.located)

    def covariance(self, one: View, other: View) -> Array:
        covariance = self.process.covariance(one.located, other.located)
        covariance *= one.slope[:, None]
        covariance *= other.slope
        return covariance

    def white(self, at: View, latent_variance: float) -> Array:
        """A latent white-noise variance, converted to the modelled scale."""
        return at.slope**2 * latent_variance / self._widening(at.located.points)

    def draws(self, points: Points, count: int, rng: Rng) -> Array:
        """(count, points)."""
        process, at = self.process, self.process.locate(points)
        deviations = process.deviations(at, self.misfit / self._widening(points), count, rng)
        centre = self.part(points, at.mean, np.zeros(len(points))).mean
        return np.clip(self.scale.modelled(centre + np.sqrt(self._widening(points)) * deviations), *self.bounds)

    def condition_on(self, points: Points, values: Array) -> "Member":
        return replace(
            self, process=self.process.condition_on(points, np.zeros(len(points)), self.scale.latent(values))
        )
