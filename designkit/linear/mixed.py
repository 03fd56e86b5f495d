"""A linear model with a random shift for each group of runs, by restricted maximum likelihood.

y = Xβ + Σ Zᵢuᵢ + ε has the covariance V = Σ θᵢZᵢZᵢᵀ + θI. Degrees of freedom are Satterthwaite's, from the expected
information, so that a balanced design gives each term those of its own stratum.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array

_STEPS, _SETTLED = 1000, 1e-10
_NEGLIGIBLE = 1e-8  # of a singular value, against the largest


@dataclass(frozen=True)
class MixedFit:
    coefficients: Array
    weights: Array  # (n, columns): each coefficient as a sum of the results
    shifts: Sequence[Array]  # the Z of each grouping
    variances: Array  # θ of each grouping, and then of single runs
    uncertainty: Array  # the covariance of those estimates

    def parts(self, weights: Array) -> Array:
        """(strata, sums): the variance of each such sum of the results, for each unit of each θ."""
        return np.array([*(np.sum((z.T @ weights) ** 2, axis=0) for z in self.shifts), np.sum(weights**2, axis=0)])

    def covariance(self, weights: Array) -> Array:
        sums = [*(z.T @ weights for z in self.shifts), weights]
        return np.sum([theta * each.T @ each for theta, each in zip(self.variances, sums, strict=True)], axis=0)

    def freedom(self, weights: Array) -> Array:
        parts = self.parts(weights)
        doubt = np.einsum("is,ij,js->s", parts, self.uncertainty, parts)
        with np.errstate(divide="ignore"):
            return np.asarray(2 * (self.variances @ parts) ** 2 / np.maximum(doubt, 0))


def span(matrix: Array, scale: float | None = None) -> Array:
    """An orthonormal basis of its columns. `scale` is their size before anything was taken out of them."""
    basis, sizes, _ = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(basis[:, sizes > _NEGLIGIBLE * (scale or sizes.max(initial=0))])


def without(basis: Array, values: Array) -> Array:
    return np.asarray(values - basis @ (basis.T @ values))


def spare_freedom(matrix: Array, shifts: Sequence[Array]) -> list[int]:
    """The degrees of freedom that are left in each stratum; the groupings go from coarse to fine."""
    ranks = [span(np.hstack([matrix, *shifts[:count]])).shape[1] for count in range(len(shifts) + 1)]
    return [int(each) for each in np.diff([*ranks, len(matrix)])]


def fit_mixed(matrix: Array, y: Array, shifts: Sequence[Array], least: float, is_known: bool = False) -> MixedFit:
    """The variance of single runs is at least `least`, or exactly that if it `is_known`."""
    variances, uncertainty = _components(span(matrix), y, shifts, least, is_known)
    solved = matrix
    if shifts:
        z = np.hstack([np.sqrt(theta / variances[-1]) * each for theta, each in zip(variances, shifts, strict=False)])
        basis, sizes, _ = np.linalg.svd(z, full_matrices=False)
        solved = without(basis, matrix) + basis / (1 + sizes**2) @ (basis.T @ matrix)
    weights = np.linalg.solve(matrix.T @ solved, solved.T).T
    return MixedFit(y @ weights, weights, shifts, variances, uncertainty)


def _components(fitted: Array, y: Array, shifts: Sequence[Array], least: float, is_known: bool) -> tuple[Array, Array]:
    """By Fellner and Schall's iteration, on the residuals that the groups can reach; the rest are a sum of squares."""
    residual, left = without(fitted, y), [without(fitted, z) for z in shifts]
    reach = span(np.hstack(left), max(np.abs(z).max() for z in shifts)) if shifts else np.zeros((len(y), 0))
    within, rest = np.sum(without(reach, residual) ** 2), len(y) - fitted.shape[1] - reach.shape[1]
    e, kernels = reach.T @ residual, np.array([*((reach.T @ z) @ (z.T @ reach) for z in left), reach.T @ reach])
    is_free = np.einsum("kii->k", kernels) > _NEGLIGIBLE * np.array([*(np.sum(z**2) for z in shifts), 0])
    is_free[-1] = not is_known and rest + len(e) > 0
    start = max(least, residual @ residual / max(rest + len(e), 1))
    theta = np.r_[[start / np.mean(np.sum(z**2, axis=1)) for z in shifts], least if is_known else start]
    for _ in range(_STEPS):
        inverse = np.linalg.inv(np.tensordot(theta, kernels, 1))
        seen, expected = kernels @ (inverse @ e) @ (inverse @ e), np.einsum("ij,kji->k", inverse, kernels)
        seen[-1], expected[-1] = seen[-1] + within / theta[-1] ** 2, expected[-1] + rest / theta[-1]
        before, theta = theta, theta * np.divide(seen, expected, out=np.ones(len(theta)), where=is_free)
        theta[-1] = max(theta[-1], least, _SETTLED * theta.max())
        if np.all(np.abs(theta - before) <= _SETTLED * (theta + theta[-1])):
            break
    scale = (theta + theta[-1]) * is_free
    products = inverse @ kernels * scale[:, None, None]
    information = np.einsum("aij,bji->ab", products, products) / 2
    information[-1, -1] += rest * (scale[-1] / theta[-1]) ** 2 / 2
    return theta, np.linalg.pinv(information, rcond=1e-12, hermitian=True) * np.outer(scale, scale)
