"""The same prior, for matrices of thousands of runs: in tiles, on all cores, and by quicker forms of its terms."""

from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Any

import numpy as np

from designkit.cores import in_threads
from designkit.gp.kernels import GAUSSIAN, MATERN32, MATERN52
from designkit.gp.kernels.family import Family
from designkit.gp.kernels.polynomial import PolynomialKernel
from designkit.gp.kernels.product import ProductKernel
from designkit.gp.prior import Prior
from designkit.gp.solvers.vecchia.loops import product_correlations
from designkit.numerics import Array, blocks
from designkit.points import Points

TILE = 320  # rows and columns of a matrix that stays in the processor's cache
# By family: the number of lengthscales' worth of distance in one, and the polynomial.
_FORMS: dict[Family, tuple[float, tuple[float, ...]]] = {
    GAUSSIAN: (1.0, ()),
    MATERN32: (MATERN32.root, (*MATERN32.coefficients, 0.0)),
    MATERN52: (MATERN52.root, MATERN52.coefficients),
}


@dataclass(frozen=True)
class _CompiledProductKernel(ProductKernel):
    def __call__(self, a: Points, b: Points) -> Array:
        used, (root, polynomial) = np.flatnonzero(self.weights), _FORMS[self.family]
        rates = root / self.lengthscales[used]
        rows, columns = (
            np.ascontiguousarray(x) for x in (a.settings[:, used] * rates, (b.settings[:, used] * rates).T)
        )
        result = product_correlations(
            rows, columns, self.weights[used], rates * self.nominal[used], np.array(polynomial)
        )
        result *= self.variance
        return result * np.outer(self.applies(a), self.applies(b)) if self.sources else result


@dataclass(frozen=True)
class _GatheredPolynomialKernel(PolynomialKernel):
    """Its parts are gathered into three products of matrices."""

    def __call__(self, a: Points, b: Points) -> Array:
        (u1, u2, u3, u4), (v1, v2, v3, v4), d = self._legendre(a), self._legendre(b), int(self.ordered.sum())
        pairs = max(d * (d - 1), 1)
        linear, square, higher, mixed, mixed_square = self.variances / [d, d, 2 * d, pairs, pairs]
        result = u1 @ v1.T
        result *= np.hstack([mixed * u1, mixed_square * u2]) @ np.hstack([v1, v2]).T
        own = [linear * u1, square * u2, higher * u3, higher * u4, -mixed * u1 * u1, -mixed_square * u1 * u2]
        result += np.hstack(own) @ np.hstack([v1, v2, v3, v4, v1 * v1, v1 * v2]).T
        return result


@dataclass(frozen=True)
class _TiledPrior(Prior):
    def covariance(self, a: Points, b: Points) -> Array:
        result = np.empty((len(a), len(b)))

        def fill(tile: tuple[slice, slice]) -> None:
            result[tile] = Prior.covariance(self, a[tile[0]], b[tile[1]])

        in_threads(fill, list(product(blocks(len(a), 1, TILE), blocks(len(b), min(len(a), TILE), TILE**2))))
        return result


def for_many_runs(prior: Prior) -> Prior:
    return replace(_as(_TiledPrior, prior), terms=tuple(_quicker(term) for term in prior.terms))


def _as(kind: type, original: Any) -> Any:
    return kind(*(getattr(original, each.name) for each in fields(original)))


def _quicker(term: Any) -> Any:
    if type(term) is ProductKernel and term.family in _FORMS:
        return _as(_CompiledProductKernel, term)
    if type(term) is PolynomialKernel:
        return _as(_GatheredPolynomialKernel, term)
    return replace(term, inner=_quicker(term.inner)) if hasattr(term, "inner") else term
