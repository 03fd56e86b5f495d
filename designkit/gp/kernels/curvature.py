"""Curvature that the runs cannot see, as a kernel. It is 0 at every run, so it adds doubt and moves no latent mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from designkit.gp.kernels.kernel import Derivatives, Gram, Kernel
from designkit.numerics import Array
from designkit.points import Points

_UNSEEN = 0.05  # the root mean square over the runs of a parabola of height 1; settings may be typed as they came out


@dataclass(frozen=True)
class CurvatureKernel(Kernel):
    """Of sums of parabolas, with independent standard normal coefficients."""

    parabolas: Array  # (1 + 2d, sums): each sum's coefficients of 1, the factors from −1 to 1, and their squares

    @classmethod
    def unseen_by(cls, settings: Array, curved: Array, sd: float) -> "CurvatureKernel | None":
        """Each factor of the mask `curved` has a parabola whose height has this sd. None if the runs see them all."""
        powers, d = _powers(settings), len(curved)
        straight, squares = np.r_[0, 1 + np.flatnonzero(curved)], 1 + d + np.flatnonzero(curved)
        lines = np.linalg.lstsq(powers[:, straight], powers[:, squares], rcond=None)[0]
        rest = powers[:, squares] - powers[:, straight] @ lines
        sizes, directions = np.linalg.eigh(rest.T @ rest / len(rest))
        unseen = directions[:, sizes < _UNSEEN**2]
        parabolas = np.zeros((1 + 2 * d, unseen.shape[1]))
        parabolas[straight], parabolas[squares] = -lines @ unseen, unseen
        return cls(sd * parabolas) if unseen.size else None

    def _sums(self, points: Points) -> Array:
        return _powers(points.settings) @ self.parabolas

    def __call__(self, a: Points, b: Points) -> Array:
        return self._sums(a) @ self._sums(b).T

    def diagonal(self, points: Points) -> Array:
        return np.sum(self._sums(points) ** 2, axis=1)

    def gram(self, points: Points, jitter: float, kept: dict[str, Any]) -> Gram:
        return FixedGram(self(points, points) + jitter * np.diag(self.diagonal(points)))


def _powers(settings: Array) -> Array:
    coded = 2 * settings - 1
    return np.column_stack([np.ones(len(coded)), coded, coded**2])


class FixedGram(Gram):
    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    def derivatives(self, weights: Array, alpha: Array, motion: Array | None = None) -> dict[str, Derivatives]:
        return {}
