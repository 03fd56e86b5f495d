"""Doubt beyond the runs, as a kernel. It is 0 at every run, so it moves no latent mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from designkit.gp.kernels.curvature import FixedGram
from designkit.gp.kernels.kernel import Gram, Kernel
from designkit.numerics import Array
from designkit.points import Points

_LEAST_SD = 0.01  # of the runs along any axis


@dataclass(frozen=True)
class BeyondKernel(Kernel):
    """s(x) s(x′) k₀(x, x′), where s is how far x is outside an ellipsoid that holds the runs, in radii, up to 1."""

    inner: Kernel
    centre: Array  # (d,)
    axes: Array  # (d, d): they take the ellipsoid to the unit ball

    @classmethod
    def of_runs(cls, inner: Kernel, settings: Array) -> "BeyondKernel":
        """The ellipsoid has the shape of their covariance."""
        centre = settings.mean(axis=0)
        variances, directions = np.linalg.eigh((settings - centre).T @ (settings - centre) / len(settings))
        axes = directions / np.sqrt(np.maximum(variances, _LEAST_SD**2))
        return cls(inner, centre, axes / np.linalg.norm((settings - centre) @ axes, axis=1).max())

    def amplitude(self, points: Points) -> Array:
        return np.clip(np.linalg.norm((points.settings - self.centre) @ self.axes, axis=1) - 1, 0, 1)

    def __call__(self, a: Points, b: Points) -> Array:
        one, other, result = self.amplitude(a), self.amplitude(b), np.zeros((len(a), len(b)))
        if (rows := one > 0).any() and (columns := other > 0).any():
            result[np.ix_(rows, columns)] = one[rows, None] * self.inner(a[rows], b[columns]) * other[columns]
        return result

    def diagonal(self, points: Points) -> Array:
        return self.amplitude(points) ** 2 * self.inner.diagonal(points)

    def gram(self, points: Points, jitter: float, kept: dict[str, Any]) -> Gram:
        return FixedGram(self(points, points) + jitter * np.diag(self.diagonal(points)))

    @property
    def core(self) -> Any:
        return self.inner.core
