"""The linear algebra that the likelihood and the posterior share."""

from functools import cached_property

import numpy as np

from designkit.gp.linalg import cholesky, inverse_from, lower_solve
from designkit.gp.observations import Observations
from designkit.gp.orthant import Orthant
from designkit.numerics import Array


class System:
    """Results y ~ N(Fβ, K) with the trend's coefficients β integrated out, some of them known only as bounds.

    With K = LLᵀ and L⁻¹F = QR, the results have precision P = L⁻ᵀ(I − QQᵀ)L⁻¹.
    """

    def __init__(
        self, covariance: Array, trend: Array, trend_precision: Array, data: Observations, sites: Array | None = None
    ) -> None:
        y, side = data.y, data.side
        self.factor, self.widths = cholesky(covariance), data.widths[side != 0]
        whitened = lower_solve(self.factor, trend)
        p = trend.shape[1]
        if p == 1:
            self.r = np.sqrt(whitened.T @ whitened + trend_precision)
            self.q = whitened / self.r
        else:
            q, self.r = np.linalg.qr(np.vstack([whitened, np.sqrt(trend_precision) * np.eye(p)]))
            self.q = q[: len(y)]
        self.trend_precision, self.bounds, self.signs = trend_precision, np.flatnonzero(side), side[side != 0]
        self.log_determinant = 2 * (np.log(self.factor.diagonal()).sum() + np.log(np.abs(self.r.diagonal())).sum())
        self.z = lower_solve(self.factor, y)
        self.orthant: Orthant | None = None
        self.excess: Array = np.zeros(len(self.bounds))
        self.spread: Array = np.zeros((0, 0))
        self.picks: Array = np.zeros((len(y), 0))  # L⁻¹ times a signed unit vector for each censored row
        if len(self.bounds):
            self._censor(sites)
        else:
            self.quadratic = self._quadratic(self.z)

    def _quadratic(self, z: Array) -> float:
        coefficients = self.q.T @ z
        residual = z - self.q @ coefficients
        penalty = self.trend_precision @ self.r_solve(coefficients) ** 2 if self.trend_precision.any() else 0.0
        return float(residual @ residual + penalty)

    def _censor(self, sites: Array | None) -> None:
        """The density of the exact results, times the probability that each other one is past its bound."""
        units = np.zeros((len(self.z), len(self.bounds)))
        units[self.bounds, np.arange(len(self.bounds))] = self.signs
        self.picks = lower_solve(self.factor, units)
        projected = self.project(self.picks)
        precision = projected.T @ self.picks
        root = cholesky(precision)
        centre = -lower_solve(root, lower_solve(root, projected.T @ self.z), transposed=True)
        self.orthant = Orthant.solve(centre, precision, sites, self.widths)
        self.log_determinant += 2 * np.log(root.diagonal()).sum()
        self.quadratic = self._quadratic(self.z + self.picks @ centre) - 2 * self.orthant.log_probability
        self.settle(self.orthant.mean, self.orthant.covariance)

    def settle(self, excess: Array, spread: Array) -> None:
        """Give the mean and covariance of how far the censored values lie past their bounds."""
        self.z = self.z + self.picks @ (excess - self.excess)
        self.excess, self.spread = excess, spread

    def project(self, whitened: Array) -> Array:
        return whitened - self.q @ (self.q.T @ whitened)

    def r_solve(self, right: Array, transposed: bool = False) -> Array:
        return lower_solve(self.r.T, right, transposed=not transposed)

    @cached_property
    def alpha(self) -> Array:
        """P times the results, with each censored one at its expected value."""
        return lower_solve(self.factor, self.project(self.z), transposed=True)

    @cached_property
    def beta(self) -> Array:
        return self.r_solve(self.q.T @ self.z)

    def exact_precision(self) -> Array:
        """P, as if no result were censored."""
        result = inverse_from(self.factor)
        trend = lower_solve(self.factor, self.q, transposed=True)
        result -= trend @ trend.T
        return result

    def precision(self) -> Array:
        """P less what the censored values' spread takes from it (Chen, eq. 2.4)."""
        result = self.exact_precision()
        if len(self.bounds):
            columns = result[:, self.bounds] * self.signs
            result -= columns @ self.spread @ columns.T
        return result
