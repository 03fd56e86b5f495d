"""Integrals over [0, 1] of one-dimensional kernels and their products, in closed form."""

from collections.abc import Sequence
from math import comb, factorial
from typing import Any

import numpy as np
from scipy.special import erf, gammainc

from designkit.gp.term import MATERN
from designkit.numerics import Array

Polynomial = Sequence[Any]  # coefficients in rising order; each a number or an array


def kernel_moment(family: str, a: Array, scale: float, power: int) -> Array:
    """∫ u^power κ(|u − a| / scale) du, for each `a` in [0, 1] and a power of at most 2."""
    total = np.zeros(len(a))
    for sign, length in ((-1, a), (1, 1 - a)):  # u = a + sign × t
        for m in range(power + 1):
            total += comb(power, m) * a ** (power - m) * sign**m * _one_side(family, length, scale, m)
    return total


def _one_side(family: str, length: Array, scale: float, m: int) -> Array:
    """∫ t^m κ(t / scale) dt from 0 to `length`."""
    if family == "gaussian":
        complete = (np.sqrt(np.pi) / 2, 0.5, np.sqrt(np.pi) / 4)[m]
        return scale ** (m + 1) * complete * gammainc((m + 1) / 2, (length / scale) ** 2)
    rate, polynomial = _matern(family, scale)
    moments = _decay_moments(rate, length, m + len(polynomial) - 1)
    return _combine(polynomial, moments[m:])


def kernel_product(family: str, a: Array, scale_a: float, b: Array, scale_b: float) -> Array:
    """∫ κ(|u − a| / scale_a) κ(|u − b| / scale_b) du, for `a` and `b` in [0, 1] that broadcast together."""
    if family == "gaussian":
        p, q = scale_a**-2, scale_b**-2
        centre, root = (p * a + q * b) / (p + q), np.sqrt(p + q)
        inside = np.sqrt(np.pi) / (2 * root) * (erf(root * (1 - centre)) + erf(root * centre))
        return np.exp(-np.minimum(p * q / (p + q) * (a - b) ** 2, 300)) * inside
    first, second, gap = _matern(family, scale_a), _matern(family, scale_b), np.abs(a - b)
    a_near, b_near = _seen_from(first, second, gap), _seen_from(second, first, gap)
    rate, degree = first[0] + second[0], len(a_near) - 1

    def outward(polynomial: Polynomial, length: Array) -> Array:
        return _combine(polynomial, _decay_moments(rate, length, degree))

    outside = np.where(a <= b, outward(a_near, a) + outward(b_near, 1 - b), outward(b_near, b) + outward(a_near, 1 - a))
    return outside + _between(max(first, second), min(first, second), gap)


def _matern(family: str, scale: float) -> tuple[float, list[float]]:
    """κ(t / scale) = polynomial(t) exp(−rate × t)."""
    root, coefficients = MATERN[family]
    return root / scale, [c * (root / scale) ** m for m, c in enumerate(coefficients)]


def _seen_from(near: tuple[float, list[float]], far: tuple[float, list[float]], gap: Array) -> Polynomial:
    """Beyond both points, at t from the nearer, the integrand is this polynomial times exp(−(sum of rates) t)."""
    decay = np.exp(-np.minimum(far[0] * gap, 300))
    return _multiply(near[1], [decay * c for c in _shift(far[1], gap)])


def _between(fast: tuple[float, list[float]], slow: tuple[float, list[float]], gap: Array) -> Array:
    """The stretch between the points, with t measured from the one whose kernel decays faster."""
    mirrored = [(-1) ** m * c for m, c in enumerate(_shift(slow[1], gap))]
    polynomial = _multiply(fast[1], mirrored)
    moments = _decay_moments(fast[0] - slow[0], gap, len(polynomial) - 1)
    return np.exp(-np.minimum(slow[0] * gap, 300)) * _combine(polynomial, moments)


def _decay_moments(rate: float, length: Array, degree: int) -> list[Array]:
    """∫ t^m exp(−rate × t) dt from 0 to `length`, for m = 0…degree. The downward recurrence is the stable one."""
    powers = [np.ones_like(length)]
    for _ in range(degree + 1):
        powers.append(powers[-1] * length)
    if rate < 1e-20:
        return [powers[m + 1] / (m + 1) for m in range(degree + 1)]
    end = np.exp(-rate * length)
    moments = [factorial(degree) * gammainc(degree + 1, rate * length) / rate ** (degree + 1)]
    for m in range(degree, 0, -1):
        moments.append((rate * moments[-1] + powers[m] * end) / m)
    return moments[::-1]


def _combine(polynomial: Polynomial, moments: list[Array]) -> Any:
    return sum(c * moment for c, moment in zip(polynomial, moments, strict=True))


def _shift(polynomial: Polynomial, by: Array) -> Polynomial:
    """p(t + by)."""
    shifted = list(polynomial)
    for start in range(len(shifted) - 1):
        for m in range(len(shifted) - 2, start - 1, -1):
            shifted[m] = shifted[m] + by * shifted[m + 1]
    return shifted


def _multiply(p: Polynomial, q: Polynomial) -> Polynomial:
    return [sum(p[i] * q[m - i] for i in range(len(p)) if 0 <= m - i < len(q)) for m in range(len(p) + len(q) - 1)]
