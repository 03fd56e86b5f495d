"""Leatherman's random test surfaces on the unit cube (§5.2), in any number of factors."""

from collections.abc import Callable

import numpy as np

from designkit.numerics import Array, Rng, halton, squared_distances

Surface = Callable[[Array], Array]
FAMILIES = ("kriging-25", "kriging-50", "exp-equal", "exp-unequal", "edge", "mid")
THETA = 0.25  # the true value of every calibration factor
_SITES = 500  # as in the paper
_NUGGET = 1e-6  # so many sites make a Gaussian correlation matrix singular without one


def simulator_surface(family: str, calibration: Array, rng: Rng) -> Surface:
    d = len(calibration)
    if family.startswith("kriging"):
        return kriging_surface(d, rho=int(family[-2:]) / 100, mean=100.0, variance=10.0, rng=rng)
    if family.startswith("exp"):
        b = _exponents(calibration, equal=family == "exp-equal") * rng.uniform(0.9, 1.1, d)
        return lambda w: np.exp(w @ b) - np.prod(np.expm1(b) / b)
    a, b = rng.uniform(20, 35, d), rng.uniform(0.5, 0.9, d)

    def non_stationary(w: Array) -> Array:
        z = (np.abs(w - 0.5) if family == "mid" else w) - b
        return 10 ** (d / 2) * np.prod(np.sin(a * z**4) * np.cos(2 * z) + z / 2, axis=1)

    return non_stationary


def kriging_surface(d: int, rho: float, mean: float, variance: float, rng: Rng) -> Surface:
    """The interpolant of a Gaussian process drawn at fixed sites (eqs. 12 and 15)."""
    sites = halton(_SITES, d)
    root = np.linalg.cholesky(rho ** (4 * squared_distances(sites, sites)) + _NUGGET * np.eye(_SITES))
    weights = np.linalg.solve(root.T, np.sqrt(variance) * rng.normal(size=_SITES))
    return lambda w: mean + rho ** (4 * squared_distances(w, sites)) @ weights


def _exponents(calibration: Array, equal: bool) -> Array:
    """The paper gives not b but its effect: main effects make 50% of the variance, or 95% with 75% of it from t."""
    shares: Array = np.ones(len(calibration))
    if not equal and calibration.any():
        shares = np.where(calibration, 0.75 / calibration.sum(), 0.25 / np.sum(~calibration))
    ratios = np.geomspace(1e-4, 50, 2000)[:, None] * shares  # each factor's variance over its squared mean
    main = ratios.sum(axis=1) / np.expm1(np.log1p(ratios).sum(axis=1))
    b = np.geomspace(1e-2, 200, 2000)
    return np.interp(ratios[np.argmin(np.abs(main - (0.5 if equal else 0.95)))], b / 2 / np.tanh(b / 2) - 1, b)
