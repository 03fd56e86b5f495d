"""A normal vector that is known only to lie beyond bounds: its probability, moments and draws."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtri_exp

from designkit.gp.linalg import cholesky, inverse_from
from designkit.numerics import Array, gauss_rule, halton

_INTERVAL_NODES, _DEPTH = 32, 7.0  # the second is in standard deviations


def mills(z: Array) -> Array:
    """φ(z) / Φ(z)."""
    return np.sqrt(2 / np.pi) / erfcx(-np.minimum(z, 30) / np.sqrt(2))


def log_mass(low: Array, high: Array) -> Array:
    """ln(Φ(high) − Φ(low)), worked out in the nearer tail."""
    flip = low + high > 0
    near, far = log_ndtr(np.where(flip, -low, high)), log_ndtr(np.where(flip, -high, low))
    return near + np.log(np.maximum(-np.expm1(far - near), 1e-300))


def truncated_quantile(u: Array, low: Array, high: Array) -> Array:
    """Of a standard normal between `low` and `high`. It falls as `u` rises."""
    flip, mass = low + high < 0, log_mass(low, high)
    beyond = log_ndtr(np.where(flip, low, -high))
    depth = ndtri_exp(np.minimum(np.logaddexp(beyond, mass + np.log(np.where(flip, 1 - u, u) + 1e-300)), -1e-16))
    return np.clip(np.where(flip, depth, -depth), low, high)


def _truncated_moments(z: Array, width: Array) -> tuple[Array, Array]:
    """Mean and variance of a normal with mean z and variance 1, given that it is from 0 to `width`."""
    ratio = mills(z)
    mean, variance = z + ratio, np.where(z < -300, 1 / (z * z + 6), 1 - ratio * (z + ratio))
    if (closed := np.isfinite(width)).any():  # formulas cancel badly for a narrow interval, so by quadrature
        z, width, (nodes, weights) = z[closed, None], width[closed, None], gauss_rule(_INTERVAL_NODES)
        peak = np.clip(z, 0, width)
        reach = np.sqrt((peak - z) ** 2 + _DEPTH**2) - np.abs(peak - z)
        start = np.maximum(peak - reach, 0)
        x = start + (np.minimum(peak + reach, width) - start) * nodes
        density = weights * np.exp(-(x - peak) * (x + peak - 2 * z) / 2)
        density /= density.sum(axis=1, keepdims=True)
        mean[closed] = np.sum(density * x, axis=1)
        variance[closed] = np.sum(density * (x - mean[closed, None]) ** 2, axis=1)
    return mean, variance


def log_ramp(mean: Array, sd: Array, foot: Array, end: float, start: float = -np.inf) -> Array:
    """ln E[(y − foot) if y is above both `foot` and `start` and below `end`, else 0], for a normal y."""
    first = np.maximum(foot, start)
    z, width = np.broadcast_arrays(np.clip((mean - first) / sd, -1e12, 1e12), np.clip((end - first) / sd, 1e-9, 2e12))
    beyond = _truncated_moments(z.ravel(), width.ravel())[0].reshape(z.shape)
    beyond = np.where(np.isfinite(beyond), beyond, np.clip(z, 0, width))
    return log_mass(-z, width - z) + np.log(np.maximum(sd * beyond + first - foot, 1e-300))


@dataclass(frozen=True)
class Orthant:
    """N(centre, precision⁻¹) given that every entry is from 0 to its width, by expectation propagation.

    Entry i's bound is replaced by a Gaussian site exp(ν_i w − τ_i w² / 2); `sites` holds τ and ν.
    """

    log_probability: float
    mean: Array
    covariance: Array
    sites: Array
    cavity_mean: Array  # of each entry given the others' bounds but not its own
    cavity_variance: Array
    widths: Array

    @classmethod
    def solve(
        cls, centre: Array, precision: Array, sites: Array | None = None, widths: Array | None = None
    ) -> "Orthant":
        """All sites move at once, damped because neighbouring runs say much the same."""
        tau, nu = np.zeros((2, len(centre))) if sites is None else sites
        widths = np.full(len(centre), np.inf) if widths is None else widths
        pull, damping, last = precision @ centre, 1.0, np.inf
        floor = 1e-10 * np.diag(precision)
        for _ in range(200):
            factor = cholesky(precision + np.diag(tau))
            covariance = inverse_from(factor)
            variance, mean = np.diag(covariance), covariance @ (pull + nu)
            cavity_variance = 1 / np.maximum(1 / variance - tau, floor)
            cavity_mean = cavity_variance * (mean / variance - nu)
            sd = np.sqrt(cavity_variance)
            new_mean, new_variance = _truncated_moments(z := cavity_mean / sd, widths / sd)
            new_mean, new_variance = sd * new_mean, cavity_variance * new_variance
            change = np.max(np.abs(new_mean - mean) / np.sqrt(variance) + np.abs(new_variance / variance - 1))
            if change < 1e-4:
                break
            damping, last = max(0.7 * damping, 0.1) if change > 0.8 * last else min(1.1 * damping, 1.0), change
            tau = tau + damping * (np.maximum(1 / new_variance - 1 / cavity_variance, 0) - tau)
            nu = nu + damping * (new_mean / new_variance - cavity_mean / cavity_variance - nu)
        # Both the prior and the cavities are compared with the approximation at its mean, where nothing cancels.
        offset = mean - centre
        whole = np.log(np.diag(cholesky(precision)) / np.diag(factor)).sum() - offset @ precision @ offset / 2
        each = (
            log_mass(-z, widths / sd - z)
            + (np.log(cavity_variance / variance) + (mean - cavity_mean) ** 2 / cavity_variance) / 2
        )
        return cls(
            float(whole + each.sum()), mean, covariance, np.array([tau, nu]), cavity_mean, cavity_variance, widths
        )

    def draws(self, count: int) -> tuple[Array, Array]:
        """Quasi-random draws (count, m) from the exact distribution, and their importance weights.

        Each entry is drawn given the earlier ones under the approximation, but with its own site swapped back for
        the true bound. The later sites steer it, which keeps the weights even with hundreds of bounds.
        """
        order = np.argsort(self.cavity_mean / np.sqrt(self.cavity_variance))
        factor, uniform = cholesky(self.covariance[np.ix_(order, order)]), halton(count, len(order))
        draws, scores, log_weights = np.empty_like(uniform), np.zeros_like(uniform), np.zeros(count)
        for step, i in enumerate(order):
            tau, nu = self.sites[:, i]
            mean, variance = self.mean[i] + scores[:, :step] @ factor[step, :step], factor[step, step] ** 2
            free_variance = variance / max(1 - tau * variance, 1e-10)
            free_mean = free_variance * (mean / variance - nu)
            low, high = -free_mean / np.sqrt(free_variance), (self.widths[i] - free_mean) / np.sqrt(free_variance)
            draws[:, i] = free_mean + np.sqrt(free_variance) * truncated_quantile(uniform[:, step], low, high)
            scores[:, step] = (draws[:, i] - mean) / factor[step, step]
            log_weights += log_mass(low, high) + (free_mean**2 / free_variance - mean**2 / variance) / 2
        weights = np.exp(log_weights - log_weights.max())
        return draws, weights / weights.sum()
