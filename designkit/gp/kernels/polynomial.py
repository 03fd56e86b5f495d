"""A polynomial trend as a kernel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from designkit.gp.kernels.kernel import Derivatives, Gram, Kernel
from designkit.numerics import Array
from designkit.points import Points

PARTS = 5
_NOTABLE = 0.3  # of the results' variance, to be mentioned


@dataclass(frozen=True)
class PolynomialKernel(Kernel):
    """Of Legendre polynomials with independent normal coefficients, in five parts that each have a variance."""

    variances: Array  # of the terms in x; in x²; in x³ and x⁴; in x y; in x² y
    ordered: Array  # (d,): the factors that it is in

    def _legendre(self, points: Points) -> list[Array]:
        """Of degrees 1 to 4, each (points, factors) with unit variance."""
        u = 2 * points.settings[:, self.ordered] - 1
        square = u * u
        cubic, quartic = u * (5 * square - 3) / 2, (square * (35 * square - 30) + 3) / 8
        return [np.sqrt(3) * u, np.sqrt(5) * (3 * square - 1) / 2, np.sqrt(7) * cubic, 3 * quartic]

    def _parts(self, a: Points, b: Points, inner: Callable[[Array, Array], Array]) -> list[Array]:
        (u1, u2, u3, u4), (v1, v2, v3, v4), d = self._legendre(a), self._legendre(b), int(self.ordered.sum())
        first, second, pairs = inner(u1, v1), inner(u2, v2), max(d * (d - 1), 1)
        return [
            first / d,
            second / d,
            inner(np.hstack([u3, u4]), np.hstack([v3, v4])) / (2 * d),
            (first * first - inner(u1 * u1, v1 * v1)) / pairs,
            (first * second - inner(u1 * u2, v1 * v2)) / pairs,
        ]

    def parts(self, a: Points, b: Points) -> list[Array]:
        return self._parts(a, b, lambda u, v: u @ v.T)

    def __call__(self, a: Points, b: Points) -> Array:
        return _weighted_sum(self.variances, self.parts(a, b))

    def diagonal(self, points: Points) -> Array:
        return _weighted_sum(self.variances, self._parts(points, points, partial(np.einsum, "ij,ij->i")))

    def within(self, points: Points, groups: int) -> Array:
        """(groups, n, n): the covariance within each of so many equal stretches of the points."""

        def inner(u: Array, v: Array) -> Array:
            shape = (groups, len(u) // groups, u.shape[1])
            return u.reshape(shape) @ v.reshape(shape).swapaxes(1, 2)

        return _weighted_sum(self.variances, self._parts(points, points, inner))

    def findings(self, runs: Points, names: Sequence[str]) -> list[str]:
        return ["has a polynomial trend"] if self.variances.sum() > _NOTABLE else []

    def gram(self, points: Points, jitter: float, kept: dict[str, Any]) -> Gram:
        if "parts" not in kept:
            kept["parts"] = [part + jitter * np.diag(part.diagonal()) for part in self.parts(points, points)]
        return _PolynomialGram(self.variances, kept["parts"])


def _weighted_sum(variances: Array, parts: list[Array]) -> Array:
    total = variances[0] * parts[0]
    for variance, part in zip(variances[1:], parts[1:], strict=True):
        total += variance * part
    return total


class _PolynomialGram(Gram):
    def __init__(self, variances: Array, parts: list[Array]) -> None:
        self.variances, self.parts = variances, parts
        self.matrix = _weighted_sum(variances, parts)

    def multiply(self, factors: Array) -> None:
        super().multiply(factors)
        self.parts = [part * factors for part in self.parts]

    def derivatives(self, weights: Array, alpha: Array, motion: Array | None = None) -> dict[str, Derivatives]:
        traces, times_alpha = Derivatives.of_matrices(self.parts, weights, alpha)
        return {"variance": Derivatives(self.variances * traces, self.variances[:, None] * times_alpha)}
