"""Draws of a model's hyperparameters from their posterior, by elliptical slice sampling (Murray et al., 2010)."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from designkit.gp.prior import Hyperparameters
from designkit.gp.selection.fitter import Candidate
from designkit.gp.solvers import solver_for
from designkit.numerics import Array, Rng

_STEPS = 3  # of each chain. It starts from Laplace's approximation, so it has only that error to mend
_MOST_SHRINKS = 12
_LEAST_CURVATURE = 1e-3  # far under any prior's, so only rounding comes below it
_WIDTH = 1.6  # of the ellipses, over that approximation's. With no more than its width, a chain is slow to reach a tail


def posterior_draws(candidate: Candidate, count: int, free: Array | None = None) -> list[Hyperparameters]:
    """The same ones every time. Their starts are a Latin hypercube, so that a few stand for the whole.

    With the mask `free`, the other parameters stay at their mode.
    """
    estimate, rng = candidate.estimate, np.random.default_rng(0)
    parameters = estimate.parameters
    likelihood = solver_for(candidate.data).marginal_likelihood(parameters, candidate.data)
    free = np.ones(len(estimate.vector), bool) if free is None else free
    values, vectors = np.linalg.eigh(estimate.curvature[np.ix_(free, free)])
    root = np.zeros((len(free), len(values)))
    root[free] = _WIDTH * vectors / np.sqrt(np.maximum(values, _LEAST_CURVATURE)) @ vectors.T
    units: dict[bytes, float] = {}

    def vector_at(scores: Array) -> Array:
        return np.clip(estimate.vector + root @ scores, parameters.low, parameters.high)

    def log_ratio(scores: Array) -> float:
        """Of the posterior to the ellipses' normal distribution."""
        if (at := likelihood(vector := vector_at(scores))) is None:
            return -np.inf
        units[vector.tobytes()] = at.unit
        return scores @ scores / 2 - at.value - parameters.penalty(estimate.vector + root @ scores)

    strata = ndtri((np.arange(count) + 0.5) / count)
    starts = rng.permuted(np.tile(strata / (strata.std() or 1) / _WIDTH, (len(values), 1)), axis=1).T
    if candidate.structure.relation:  # an all but exact link is far from normal, and a chain may not get back to it
        starts = np.array([_drawn_in(log_ratio, start) for start in starts])
    ends = (vector_at(_chain(log_ratio, start, rng)) for start in starts)
    return [parameters.unpack(end, units[end.tobytes()]) if end.tobytes() in units else estimate.hyper for end in ends]


def _drawn_in(log_ratio: Callable[[Array], float], scores: Array) -> Array:
    """Halved until the posterior there is as high as a draw's should be, which is within about 1 for each parameter."""
    least = log_ratio(0 * scores) - len(scores) - 2
    for _ in range(_MOST_SHRINKS):
        if log_ratio(scores) - scores @ scores / 2 > least:
            return scores
        scores = scores / 2
    return 0 * scores


def _chain(log_ratio: Callable[[Array], float], scores: Array, rng: Rng) -> Array:
    """The last state, for a density that is the standard normal's times exp(`log_ratio`)."""
    value = log_ratio(scores)
    for _ in range(_STEPS):
        other, level = rng.normal(size=len(scores)), value - rng.exponential()
        low = (high := rng.uniform(0, 2 * np.pi)) - 2 * np.pi
        for _ in range(_MOST_SHRINKS):
            angle = rng.uniform(low, high)
            if (found := log_ratio(trial := scores * np.cos(angle) + other * np.sin(angle))) > level:
                scores, value = trial, found
                break
            low, high = (angle, high) if angle < 0 else (low, angle)
    return scores
