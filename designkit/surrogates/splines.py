"""Curves as natural cubic splines (Hwang, §4.4). A coefficient is the spline's value at one knot."""

import numpy as np

from designkit.numerics import Array
from designkit.surrogates.reduction import Reduction

_MOST_KNOTS = 60
NEGLIGIBLE = 1e-4  # a loss of this share of the runs' variance, which is 1% of their spread


def spline(times: Array, knots: Array) -> Reduction:
    return Reduction.onto(_basis(times, knots), knots)


def _basis(times: Array, knots: Array) -> Array:
    """(times, knots)."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(times)


def choose_knots(times: Array, curves: Array) -> Array:
    """The fewest knots that predict a left-out time about as well as any number does, or to 1% of the runs' spread."""
    counts = range(2, min(len(times) * 2 // 3, _MOST_KNOTS) + 1)
    options = [np.quantile(times, np.linspace(0, 1, count)) for count in counts]
    errors = np.array([_left_out_error(_basis(times, knots), curves) for knots in options])
    enough = NEGLIGIBLE * curves.var(axis=0).mean()
    if len(times) <= _MOST_KNOTS and (
        len(errors) < 3 or (errors.min() > enough and errors.argmin() >= len(errors) - 2)
    ):
        return times  # too few times to smooth anything away
    knots = options[int(np.argmax(errors <= max(1.05 * errors.min(), enough)))]
    return times if len(times) <= _MOST_KNOTS and _misses_alike(_basis(times, knots), curves, enough) else knots


def _misses_alike(basis: Array, curves: Array, enough: float) -> bool:
    """Whether the runs' mean residual from the spline is more than `enough`, and more than noise would explain."""
    residuals = Reduction.onto(basis).residuals(curves)
    return bool(np.mean(residuals.mean(axis=0) ** 2) > max(enough, 9 * residuals.var(axis=0).mean() / len(curves)))


def _left_out_error(basis: Array, curves: Array) -> float:
    """The mean squared leave-one-time-out error, without the two end times, which would be extrapolated."""
    q = np.linalg.qr(basis)[0]
    residuals = (curves - curves @ q @ q.T) / np.maximum(1 - np.sum(q * q, axis=1), 1e-9)
    return float(np.mean(residuals[:, 1:-1] ** 2))
