"""I-optimal designs for a polynomial: the usual choice for a physical experiment, and Leatherman's baseline."""

import numpy as np

from designkit.gp.trend import independent_powers, monomials, polynomial_powers
from designkit.numerics import Array, Region, Rng


def largest_model(runs: int, region_sample: Array, nominal: Array) -> Array:
    """The monomials of the richest model that the runs support: cubic with two-factor interactions at most."""
    quadratic, axes = polynomial_powers(2, ~nominal), np.eye(len(nominal), dtype=int)[~nominal]
    linear = polynomial_powers(1, ~nominal)
    for powers in (np.vstack([quadratic, 3 * axes]), quadratic, np.vstack([linear, 2 * axes]), linear):
        if len(powers) <= 4 * runs and len(powers := independent_powers(region_sample, powers)) <= runs:
            return powers
    return linear[:1]


def i_optimal(runs: int, region: Region, rng: Rng) -> Array:
    """Least average prediction variance, tr((XᵀX)⁻¹ ∫f fᵀ), by exchanging one run or one coordinate at a time."""
    sample = region.sample(4096, rng)
    powers = largest_model(runs, sample, region.nominal)
    levels = [(j, np.unique(sample[:, j])[1:]) for j in np.flatnonzero(region.nominal)]
    if len(powers) + sum(len(values) for _, values in levels) > runs:
        levels = []

    def terms(points: Array) -> Array:
        return np.hstack([monomials(2 * points - 1, powers), *(np.isclose(points[:, j, None], v) for j, v in levels)])

    moments, d = terms(sample).T @ terms(sample) / len(sample), sample.shape[1]
    lines = np.repeat(np.eye(d, dtype=bool), 21, axis=0), np.tile(np.linspace(0, 1, 21), d)[:, None]
    found = []
    for _ in range(int(np.clip(150 // runs, 1, 10))):
        design = sample[np.resize(rng.permutation(len(sample)), runs)]
        for row in np.tile(np.arange(runs), 8):
            moved = np.where(*lines, design[row])
            moves, feasible = region.settle(moved, np.broadcast_to(design[row], moved.shape))
            options = np.vstack([design[row], moves[feasible], sample[rng.integers(len(sample), size=30)]])
            rest, f = terms(np.delete(design, row, axis=0)), terms(options)
            inverse = np.linalg.inv(rest.T @ rest + 1e-5 * np.eye(f.shape[1]))
            pulled = f @ inverse
            gains = np.sum(pulled @ moments * pulled, axis=1) / (1 + np.sum(pulled * f, axis=1))
            design[row] = options[np.argmax(gains)]
        found.append((np.sum(inverse * moments) - gains.max(), design))
    return min(found, key=lambda pair: pair[0])[1]
