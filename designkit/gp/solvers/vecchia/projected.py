"""A process kept to a few hundred basis functions, whose weights very many noisy runs can then settle.

The functions φ(x) = L⁻¹k(U, x) are those of some inducing runs U, and the trend's. What they cannot express, of
variance k(x, x) − |φ(x)|², counts as more noise in the runs and as uncertainty in a prediction (Snelson and Ghahramani,
2006).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designkit.cores import in_threads
from designkit.gp.linalg import forgiving_cholesky, lower_solve
from designkit.gp.observations import Observations
from designkit.gp.prior import Hyperparameters
from designkit.gp.process import Located, Process
from designkit.numerics import Array, blocks
from designkit.points import Points

_STRETCHES = 8  # of the runs, which are summed apart and so can be on different cores
_FLAT = 1e-6  # the precision that stands for a flat prior on the trend


@dataclass(frozen=True)
class Projected(Located):
    basis: Array  # (rank, points): φ
    doubt: Array  # (rank + trend terms, points): its square is the variance that the weights cause


class ProjectedProcess(Process[Projected]):
    def __init__(self, hyper: Hyperparameters, data: Observations, inducing: Points, factor: Array) -> None:
        """`factor` is L, the Cholesky factor of the covariance between the inducing runs."""
        super().__init__(hyper, data)
        self.inducing, self.factor = inducing, factor
        self.nugget = float(hyper.jitter * self.prior.jittered(inducing).mean())
        products = sum(in_threads(self._products, np.array_split(np.arange(len(data)), _STRETCHES)), np.zeros(1))
        precision = products[:-1, :-1] + np.diag(np.r_[np.ones(len(inducing)), self.prior.precisions + _FLAT])
        sizes = np.sqrt(precision.diagonal())
        self.root = sizes[:, None] * forgiving_cholesky(precision / np.outer(sizes, sizes), 1e-15)
        self.weights = lower_solve(self.root, lower_solve(self.root, products[:-1, -1]), transposed=True)
        self._alpha = lower_solve(factor, self.weights[: len(inducing)], transposed=True)

    @property
    def width(self) -> int:
        return len(self.inducing)

    def _basis(self, points: Points) -> Array:
        return lower_solve(self.factor, self.prior.covariance(points, self.inducing).T)

    def _unexpressed(self, points: Points, basis: Array) -> Array:
        return np.maximum(self.prior.variance(points) - np.einsum("ij,ij->j", basis, basis), self.nugget)

    def _products(self, rows: Array) -> Array:
        """Of the basis functions, the trend's and the results with each other, each run weighed by its precision."""
        total = np.zeros((len(self.inducing) + len(self.prior.precisions) + 1,) * 2)
        for block in (rows[each] for each in blocks(len(rows), self.width)):
            points = self.points[block]
            basis = self._basis(points)
            columns = np.column_stack([basis.T, self.prior.trend(points), self.data.y[block]])
            columns /= np.sqrt(self.noise[block] + self._unexpressed(points, basis))[:, None]
            total += columns.T @ columns
        return total

    def mean(self, points: Points) -> Array:
        trend = self.prior.trend(points) @ self.weights[len(self.inducing) :]
        return self.prior.covariance(points, self.inducing) @ self._alpha + trend

    def locate(self, points: Points) -> Projected:
        basis = self._basis(points)
        functions = np.vstack([basis, self.prior.trend(points).T])
        return Projected(points, self.weights @ functions, basis, lower_solve(self.root, functions))

    def variance(self, at: Projected) -> Array:
        return self._unexpressed(at.points, at.basis) + np.einsum("ij,ij->j", at.doubt, at.doubt)

    def covariance(self, one: Projected, other: Projected) -> Array:
        return self.prior.covariance(one.points, other.points) - one.basis.T @ other.basis + one.doubt.T @ other.doubt

    def leave_out(self, groups: Sequence[Array]) -> tuple[Array, Array]:
        """Each run is left out alone, by its leverage h: its residual grows by 1 / (1 − h)."""
        rows = self.data.row_of_run[np.concatenate(groups)]
        at = self.locate(self.points[rows])
        unexpressed, doubt = self._unexpressed(at.points, at.basis), np.einsum("ij,ij->j", at.doubt, at.doubt)
        growth = 1 / np.maximum(1 - doubt / (self.noise[rows] + unexpressed), 1e-12)
        y = self.data.y[rows]
        return y - (y - at.mean) * growth, unexpressed + doubt * growth

    def condition_on(self, points: Points, noise: Array, y: Array | None = None) -> "ProjectedProcess":
        data = self.data.extended(points, self.mean(points) if y is None else y, noise)
        return ProjectedProcess(self.hyper, data, self.inducing, self.factor)
