"""One of the models in an average: a process, seen on the modelled scale."""

from dataclasses import dataclass, replace

import numpy as np

from designkit.gp.linalg import forgiving_cholesky
from designkit.gp.process import Located, Process
from designkit.numerics import Array, Rng
from designkit.points import Points


@dataclass(frozen=True)
class View:
    """A member at some points. The covariance of two is slope × slope × that of the process."""

    located: Located
    mean: Array
    slope: Array


@dataclass(frozen=True)
class Member:
    process: Process
    weight: float = 1.0

    @property
    def unit(self) -> float:
        """The variance on the modelled scale that one unit of the process's stands for."""
        return self.process.data.scale**2 * self.process.hyper.inflation

    @property
    def noise(self) -> float:
        """The estimated noise variance."""
        return self.process.hyper.noise * self.process.data.scale**2

    def modelled(self, mean: Array) -> Array:
        return self.process.data.shift + self.process.data.scale * mean

    def view(self, points: Points) -> View:
        located = self.process.locate(points)
        return View(located, self.modelled(located.mean), np.full(len(points), np.sqrt(self.unit)))

    def variance(self, at: View) -> Array:
        return at.slope**2 * self.process.variance(at.located)

    def covariance(self, one: View, other: View) -> Array:
        return one.slope[:, None] * self.process.covariance(one.located, other.located) * other.slope

    def draws(self, points: Points, count: int, rng: Rng) -> Array:
        """(count, points)."""
        process, at = self.process, self.process.locate(points)
        deviations = rng.normal(size=(count, len(points))) @ forgiving_cholesky(process.exact_covariance(at, at)).T
        if len(process.system.bounds):  # the censored values are not normal
            excess, weights = process.draws
            deviations += (rng.choice(excess, count, p=weights) - weights @ excess) @ at.c
        return self.modelled(at.mean + np.sqrt(process.hyper.inflation) * deviations)

    def after(self, points: Points) -> "Member":
        return replace(self, process=self.process.expecting(points, np.zeros(len(points))))
