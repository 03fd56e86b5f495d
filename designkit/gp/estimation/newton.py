"""A bounded Newton search for the hyperparameters. It needs far fewer likelihood evaluations than L-BFGS-B."""

from dataclasses import dataclass

import numpy as np

from designkit.gp.estimation.likelihood import Objective
from designkit.gp.estimation.parameters import Parameters
from designkit.gp.process import Hyperparameters
from designkit.numerics import Array

# The trust region: the most that a logarithm may change in one step, at first and ever.
_FIRST_RADIUS, _LARGEST_RADIUS = 2.0, 4.0
# A step that gains less than the first share of its promise shrinks the region, and more than the second widens it.
_POOR_STEP, _GOOD_STEP = 0.25, 0.6


@dataclass(frozen=True)
class Estimate:
    parameters: Parameters
    vector: Array
    value: float
    curvature: Array
    hyper: Hyperparameters
    steps: int  # that the search took


def minimise(objective: Objective, start: Array, tolerance: float, steps: int = 60) -> Estimate | None:
    """Stop when a step promises less than `tolerance` in log posterior. None if the start cannot be evaluated."""
    parameters = objective.parameters
    if (at := objective(start)) is None:
        return None
    gradient, curvature = objective.slopes(at)
    corrected, radius = curvature, _FIRST_RADIUS
    taken = 0
    while len(start) and taken < steps:
        taken += 1
        free = ~(((at.vector <= parameters.low) & (gradient > 0)) | ((at.vector >= parameters.high) & (gradient < 0)))
        step: Array = np.zeros(len(start))
        step[free] = _bounded_step(gradient[free], corrected[np.ix_(free, free)], radius)
        promise = -(gradient @ step + step @ corrected @ step / 2)
        if promise < tolerance:
            break
        trial = objective(np.clip(at.vector + step, parameters.low, parameters.high))
        gain = -np.inf if trial is None else at.value - trial.value
        if gain < _POOR_STEP * promise:
            radius = 0.4 * np.abs(step).max()
        elif gain > _GOOD_STEP * promise:
            radius = min(2 * radius, _LARGEST_RADIUS)
        if trial is not None and gain > 0:
            step, before, at = trial.vector - at.vector, gradient, trial
            gradient, curvature = objective.slopes(at)
            corrected = _secant(curvature, step, gradient - before)
    hyper = parameters.unpack(at.vector, at.unit)
    return Estimate(parameters, at.vector, at.value, curvature, hyper, taken)


def _bounded_step(gradient: Array, curvature: Array, radius: float) -> Array:
    """The Newton step, damped until no entry exceeds `radius`."""
    values, vectors = np.linalg.eigh(curvature)
    along, damping = vectors.T @ gradient, 0.0
    while np.abs(step := -vectors @ (along / (np.maximum(values, 1e-3) + damping))).max(initial=0) > radius:
        damping = 1.6 * damping + 0.01
    return step


def _secant(curvature: Array, step: Array, change: Array) -> Array:
    """A damped BFGS update: along the last step, trust the change seen in the gradient."""
    expected = curvature @ step
    bend, seen = step @ expected, step @ change
    if seen < 0.2 * bend:
        change = change + (0.2 * bend - seen) / (bend - seen) * (expected - change)
    return curvature - np.outer(expected, expected) / bend + np.outer(change, change) / (step @ change)
