"""IMSPE* with its gradient by every coordinate of the design, for continuous factors on the whole cube."""

from typing import NamedTuple

import numpy as np
from scipy.special import erf

from designkit.designs.combined.assumptions import CombinedModel
from designkit.numerics import Array

_JITTER = 1e-9


class _Basis(NamedTuple):
    """Functions of u that make up some columns of W: amplitude × exp(−Σ rate (u − centre)²)."""

    rates: Array
    centres: Array
    amplitudes: Array
    columns: slice


def imspe_and_gradient(model: CombinedModel, x: Array, t: Array, physical: Array) -> tuple[float, Array, Array]:
    """`x` (n, control) and `t` (n, calibration; zeros on physical rows). Returns the value and both gradients.

    IMSPE* = 1 + γ − tr(MW), where M inverts the bordered covariance A, so its change is Σ MWM ∘ dA − Σ M ∘ dW.
    The leading axis g runs over the values of θ; the integrals over x are the same for all of them.
    """
    n, (thetas, mass) = len(x), model.thetas()
    rates, t_rates = (-4 * np.log(model.rho[mask]) for mask in (~model.calibration, model.calibration))
    x_rates = rates, -4 * np.log(model.rho_bias)
    dx = x.T[:, :, None] - x.T[:, None]
    placed = np.where(physical[:, None], thetas[:, None], t)
    dt, from_theta = placed[:, :, None] - placed[:, None], placed - thetas[:, None]
    # Row i's covariance with the physical mean at u is Σ_s amplitudes[s][g, i] × (term s's kernel in x).
    amplitudes = np.exp(-(from_theta**2) @ t_rates), np.tile(model.bias_ratio * physical, (len(mass), 1))
    simulator = np.exp(-np.tensordot(rates, dx**2, 1) - dt**2 @ t_rates)
    bias = model.bias_ratio * np.outer(physical, physical) * np.exp(-np.tensordot(x_rates[1], dx**2, 1))

    a, w = np.ones((2, len(mass), n + 1, n + 1))
    a[:, :n, :n], a[:, n, n] = simulator + bias + np.diag(model.noise_ratio * physical + _JITTER), 0
    m = np.linalg.inv(a)
    w[:, :n] = 0
    grad_x, grad_t = np.zeros(x.shape), np.zeros(t.shape)
    kernels = [_Basis(q, x, amplitude, slice(n)) for q, amplitude in zip(x_rates, amplitudes, strict=True)]
    trend = _Basis(np.zeros(len(rates)), x[:1], np.ones((len(mass), 1)), slice(n, None))  # a kernel that never decays
    for s, (p, left) in enumerate(zip(x_rates, amplitudes, strict=True)):
        for q, y, right, columns in [*kernels, trend]:
            integral, log_slopes = _overlap(x, p, y, q)
            part = left[:, :, None] * right[:, None] * integral
            w[:, :n, columns] += part
            part *= m[:, :n, columns]
            grad_x -= 2 * np.einsum("ij,kij->ik", np.tensordot(mass, part, 1), log_slopes)
            if s == 0:
                grad_t += 4 * t_rates * np.einsum("g,gi,gik->ik", mass, part.sum(axis=2), from_theta)
    w[:, n, :n] = w[:, :n, n]
    value = 1 + model.bias_ratio - float(mass @ np.sum(m * w, axis=(1, 2)))

    pull = mass[:, None, None] * (m @ w @ m)[:, :n, :n]
    for p, part in zip(x_rates, (np.sum(pull * simulator, axis=0), pull.sum(axis=0) * bias), strict=True):
        grad_x -= 4 * p * np.einsum("ij,kij->ik", part, dx)
    grad_t -= 4 * t_rates * np.einsum("gij,gijk->ik", pull * simulator, dt)
    return value, grad_x, grad_t * ~physical[:, None]


def _overlap(x: Array, p: Array, y: Array, q: Array) -> tuple[Array, Array]:
    """∫ exp(−Σ p (u − x)² − Σ q (u − y)²) du for every pair of rows, and its log's slope by each coordinate of x."""
    a, b, p, q = x.T[:, :, None], y.T[:, None], p[:, None, None], q[:, None, None]
    centre, root, rate = (p * a + q * b) / (p + q), np.sqrt(p + q), p * q / (p + q)
    inside = np.sqrt(np.pi) / (2 * root) * (erf(root * (1 - centre)) + erf(root * centre))
    ends = np.exp(-((root * centre) ** 2)) - np.exp(-((root * (1 - centre)) ** 2))
    return np.prod(np.exp(-rate * (a - b) ** 2) * inside, axis=0), p / (p + q) * ends / inside - 2 * rate * (a - b)
