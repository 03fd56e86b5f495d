"""Curves as natural cubic splines (Hwang, §4.4). A coefficient is the spline's value at one knot."""

import numpy as np

from designkit.numerics import Array

_MOST_KNOTS = 60


def spline_basis(times: Array, knots: Array) -> Array:
    """(times, knots)."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(times)


def coefficients(basis: Array, curves: Array) -> Array:
    """(runs, knots), by least squares."""
    return np.linalg.lstsq(basis, curves.T, rcond=None)[0].T


def noise_gains(basis: Array) -> Array:
    """Each coefficient's noise sd, where that of the values is 1."""
    return np.sqrt(np.sum(np.linalg.pinv(basis) ** 2, axis=1))


def choose_knots(times: Array, curves: Array) -> Array:
    """The fewest knots that predict a left-out time about as well as any number does, or to 1% of the runs' spread."""
    counts = range(2, min(len(times) * 2 // 3, _MOST_KNOTS) + 1)
    options = [np.quantile(times, np.linspace(0, 1, count)) for count in counts]
    errors = np.array([_left_out_error(spline_basis(times, knots), curves) for knots in options])
    enough = 1e-4 * curves.var(axis=0).mean()
    if len(times) <= _MOST_KNOTS and (
        len(errors) < 3 or (errors.min() > enough and errors.argmin() >= len(errors) - 2)
    ):
        return times  # too few times to smooth anything away
    knots = options[int(np.argmax(errors <= max(1.05 * errors.min(), enough)))]
    return times if len(times) <= _MOST_KNOTS and _misses_alike(spline_basis(times, knots), curves, enough) else knots


def _misses_alike(basis: Array, curves: Array, enough: float) -> bool:
    """Noise averages out over the runs. A shape that sparse times cannot predict from each other does not."""
    residuals = curves - coefficients(basis, curves) @ basis.T
    return bool(np.mean(residuals.mean(axis=0) ** 2) > max(enough, 9 * residuals.var(axis=0).mean() / len(curves)))


def _left_out_error(basis: Array, curves: Array) -> float:
    """The two end times are never left out: that would measure extrapolation."""
    q = np.linalg.qr(basis)[0]
    residuals = (curves - curves @ q @ q.T) / np.maximum(1 - np.sum(q * q, axis=1), 1e-9)
    return float(np.mean(residuals[:, 1:-1] ** 2))


def leftover(basis: Array, curves: Array) -> tuple[Array, Array]:
    """The variance that the spline misses at each time, as (detail, noise): detail is alike at neighbouring times."""
    residuals = curves - coefficients(basis, curves) @ basis.T
    variance = np.mean(residuals**2, axis=0)
    smooth = np.sum(residuals[:, 1:] * residuals[:, :-1]) > 0
    return (variance, np.zeros_like(variance)) if smooth else (np.zeros_like(variance), variance)
