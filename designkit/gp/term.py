"""Product kernels.

A point is a row of d coordinates on the unit cube followed by 1 for a physical run or 0 for a simulator run.
A term's covariance is variance × Π_j (1 − w_j + w_j κ(|x_j − x'_j| / ℓ_j)). With every weight w_j at 1 that is the
usual kernel, with small weights it is nearly additive, and a weight of 0 leaves a factor out.
"""

from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array, blocks

# A Matérn kernel is a polynomial in s times exp(−s), where s = root × u. Coefficients are in rising order.
MATERN = {"matern52": (np.sqrt(5), (1.0, 1.0, 1 / 3)), "matern32": (np.sqrt(3), (1.0, 1.0))}
BLOCK = 30_000  # entries of a (factors, rows, columns) array that stay in the processor's cache


def parts(family: str, u: Array) -> tuple[Array | None, Array]:
    """κ(u) = polynomial × exp(−exponent); the polynomial is None for the Gaussian kernel."""
    if family == "gaussian":
        return None, u * u
    s = u * MATERN[family][0]
    return (1 + s if family == "matern32" else 1 + s * (1 + s * (1 / 3))), s


def correlation(family: str, u: Array) -> Array:
    polynomial, exponent = parts(family, u)
    decay = np.exp(-np.minimum(exponent, 300))  # denormal numbers are slow
    return decay if polynomial is None else polynomial * decay


def log_slope(family: str, u: Array) -> Array:
    """d ln κ / d ln ℓ."""
    if family == "gaussian":
        return 2 * u * u
    s = u * MATERN[family][0]
    return s * s / (1 + s) if family == "matern32" else s * s * (1 + s) / (3 + s * (3 + s))


def gaps(a: Array, b: Array, nominal: Array) -> Array:
    """(d, len(a), len(b)) distances along each factor; different unordered levels are 1 apart."""
    apart = np.abs(np.ascontiguousarray(a.T)[:, :, None] - np.ascontiguousarray(b.T)[:, None, :])
    if nominal.any():
        apart[nominal] = apart[nominal] > 1e-9
    return apart


@dataclass(frozen=True)
class Term:
    family: str
    variance: float
    lengthscales: Array  # (d,)
    weights: Array  # (d,)
    nominal: Array  # (d,)
    physical_only: bool = False

    @property
    def is_plain(self) -> bool:
        return bool(((self.weights == 0) | (self.weights == 1)).all())

    def applies(self, points: Array) -> Array:
        return points[:, -1] if self.physical_only else np.ones(len(points))

    def __call__(self, a: Array, b: Array) -> Array:
        used = np.flatnonzero(self.weights)
        result = np.empty((len(a), len(b)))
        for rows in blocks(len(a), len(b) * len(used), BLOCK):
            result[rows] = self.of_gaps(gaps(a[rows, used], b[:, used], self.nominal[used]))
        return result * np.outer(a[:, -1], b[:, -1]) if self.physical_only else result

    def of_gaps(self, apart: Array) -> Array:
        """The covariance, from `gaps` along the factors that the term uses."""
        used = self.weights > 0
        u = apart * (1 / self.lengthscales[used, None, None])
        if not self.is_plain or (len(u) > 20 and self.family in MATERN):  # a long product of polynomials overflows
            return self.variance * self._weighted(u).prod(axis=0)
        polynomial, exponent = parts(self.family, u)
        decay = self.variance * np.exp(-np.minimum(exponent.sum(axis=0), 300))
        return decay if polynomial is None else decay * polynomial.prod(axis=0)

    def _weighted(self, u: Array) -> Array:
        weights = self.weights[self.weights > 0, None, None]
        factors = correlation(self.family, u)
        factors *= weights
        factors += 1 - weights
        return factors

    def log_derivatives(self, apart: Array) -> list[Array]:
        """Of the covariance's logarithm: by each ln ℓ_j and, unless the term is plain, by each logit w_j."""
        used = self.weights > 0
        u = apart * (1 / self.lengthscales[used, None, None])
        slopes = log_slope(self.family, u)
        if self.is_plain:
            return [slopes]
        rest = 1 - self.weights[used, None, None]
        share = rest / self._weighted(u)
        slopes *= 1 - share
        return [slopes, rest - share]

    def along(self, j: int, a: Array, b: Array) -> Array:
        """Factor j's part of the product, between the values `a` and `b`."""
        u = gaps(a[:, None], b[:, None], self.nominal[j : j + 1])[0] / self.lengthscales[j]
        return 1 - self.weights[j] + self.weights[j] * correlation(self.family, u)
