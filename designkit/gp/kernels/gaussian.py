"""κ(u) = exp(−u²), for a response that is smooth to every order."""

import numpy as np
from scipy.special import erf, gammainc

from designkit.gp.kernels.family import LARGEST_EXPONENT, Family
from designkit.numerics import Array

_WHOLE_MOMENTS = (np.sqrt(np.pi) / 2, 0.5, np.sqrt(np.pi) / 4)  # ∫ t^m exp(−t²) dt from 0 to ∞


class Gaussian(Family):
    name = "gaussian"
    has_integrals = True

    def parts(self, u: Array) -> tuple[None, Array]:
        return None, u * u

    def log_slope(self, u: Array) -> Array:
        return 2 * u * u

    def one_side(self, length: Array, scale: float, m: int) -> Array:
        return scale ** (m + 1) * _WHOLE_MOMENTS[m] * gammainc((m + 1) / 2, (length / scale) ** 2)

    def product(self, a: Array, scale_a: float, b: Array, scale_b: float) -> Array:
        p, q = scale_a**-2, scale_b**-2
        centre, root = (p * a + q * b) / (p + q), np.sqrt(p + q)
        inside = np.sqrt(np.pi) / (2 * root) * (erf(root * (1 - centre)) + erf(root * centre))
        return np.exp(-np.minimum(p * q / (p + q) * (a - b) ** 2, LARGEST_EXPONENT)) * inside
