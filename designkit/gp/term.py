"""One term of a covariance: variance × Π_j (1 − w_j + w_j κ(|x_j − x'_j| / ℓ_j)).

With every weight w_j at 1 that is the usual product kernel, with small weights it is nearly additive, and a weight of
0 leaves a factor out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from designkit.gp.covariance import Covariance, Gram
from designkit.gp.kernels.family import LARGEST_EXPONENT, Family
from designkit.gp.pairs import BLOCK, ProductGram, gaps
from designkit.numerics import Array, blocks
from designkit.points import Points

_UNUSED_LENGTHSCALE = 1e4  # what is reported for a factor that is left out
_NEARLY_ADDITIVE = 0.02  # if all weights but one are under this
_LONGEST_PRODUCT = 20  # a product of more polynomials than this can overflow before its exponential shrinks it


@dataclass(frozen=True)
class Term(Covariance):
    family: Family
    variance: float
    lengthscales: Array  # (d,)
    weights: Array  # (d,)
    nominal: Array  # (d,)
    physical_only: bool = False

    @property
    def is_plain(self) -> bool:
        return bool(((self.weights == 0) | (self.weights == 1)).all())

    @property
    def effective_lengthscales(self) -> Array:
        return np.where(self.weights > 0, self.lengthscales, _UNUSED_LENGTHSCALE)

    def diagonal(self, points: Points) -> Array:
        return self.variance * self.applies(points)

    def gram(self, points: Points, jitter: float, kept: dict[str, Any]) -> Gram:
        return ProductGram(self, points, 0.0 if self.physical_only else jitter, kept)

    def findings(self, runs: Points, names: Sequence[str]) -> list[str]:
        additive = not self.physical_only and not self.is_plain and np.sort(self.weights)[-2] < _NEARLY_ADDITIVE
        return ["is nearly a sum of separate effects"] if additive else []

    def applies(self, points: Points) -> Array:
        """1 for the points that have this term, and 0 for the others."""
        return points.physical.astype(float) if self.physical_only else np.ones(len(points))

    def __call__(self, a: Points, b: Points) -> Array:
        used = np.flatnonzero(self.weights)
        result = np.empty((len(a), len(b)))
        for rows in blocks(len(a), max(len(b) * len(used), 1), BLOCK):
            result[rows] = self.of_gaps(gaps(a.settings[rows, used], b.settings[:, used], self.nominal[used]))
        return result * np.outer(a.physical, b.physical) if self.physical_only else result

    def of_gaps(self, apart: Array) -> Array:
        """The covariance, from `gaps` along the factors that the term uses."""
        used = self.weights > 0
        u = apart * (1 / self.lengthscales[used, None, None])
        if not self.is_plain:
            return self.variance * self._weighted(u).prod(axis=0)
        polynomial, exponent = self.family.parts(u)
        if polynomial is not None and len(u) > _LONGEST_PRODUCT:
            return self.variance * self._weighted(u).prod(axis=0)
        decay = self.variance * np.exp(-np.minimum(exponent.sum(axis=0), LARGEST_EXPONENT))
        return decay if polynomial is None else decay * polynomial.prod(axis=0)

    def _weighted(self, u: Array) -> Array:
        weights = self.weights[self.weights > 0, None, None]
        factors = self.family.correlation(u)
        factors *= weights
        factors += 1 - weights
        return factors

    def log_derivatives(self, apart: Array) -> list[Array]:
        """Of the covariance's logarithm: by each ln ℓ_j and, unless the term is plain, by each logit w_j."""
        used = self.weights > 0
        u = apart * (1 / self.lengthscales[used, None, None])
        slopes = self.family.log_slope(u)
        if self.is_plain:
            return [slopes]
        rest = 1 - self.weights[used, None, None]
        share = self._weighted(u)
        np.divide(rest, share, out=share)
        slopes -= slopes * share
        return [slopes, np.subtract(rest, share, out=share)]

    def along(self, j: int, a: Array, b: Array) -> Array:
        """Factor j's part of the product, between the values `a` and `b`."""
        u = gaps(a[:, None], b[:, None], self.nominal[j : j + 1])[0] / self.lengthscales[j]
        return 1 - self.weights[j] + self.weights[j] * self.family.correlation(u)
