"""A bounded Newton search for the hyperparameters. It needs far fewer likelihood evaluations than L-BFGS-B."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from designkit.gp.features.parameters import Parameters
from designkit.gp.prior import Hyperparameters
from designkit.gp.solvers.solver import Evaluation, MarginalLikelihood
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


class BoundedPrior(Protocol):
    """A normal prior on a vector of parameters, which has bounds."""

    @property
    def centre(self) -> Array: ...
    @property
    def precision(self) -> Array: ...
    @property
    def low(self) -> Array: ...
    @property
    def high(self) -> Array: ...

    def penalty(self, vector: Array) -> float: ...


class Mode(NamedTuple):
    vector: Array
    value: float
    curvature: Array
    unit: float
    steps: int


def minimise(
    likelihood: MarginalLikelihood, parameters: Parameters, start: Array, tolerance: float, steps: int = 60
) -> Estimate | None:
    if (mode := descend(likelihood, parameters, start, tolerance, steps)) is None:
        return None
    hyper = parameters.unpack(mode.vector, mode.unit)
    return Estimate(parameters, mode.vector, mode.value, mode.curvature, hyper, mode.steps)


def descend(
    likelihood: MarginalLikelihood, parameters: BoundedPrior, start: Array, tolerance: float, steps: int
) -> Mode | None:
    """The mode of the posterior, once a step promises less than `tolerance`. None if the start cannot be evaluated."""
    if (at := likelihood(start)) is None:
        return None
    vector, value, (gradient, curvature) = start, at.value + parameters.penalty(start), _slopes(at, parameters, start)
    corrected, radius, taken = curvature, _FIRST_RADIUS, 0
    while len(start) and taken < steps:
        taken += 1
        free = ~(((vector <= parameters.low) & (gradient > 0)) | ((vector >= parameters.high) & (gradient < 0)))
        step: Array = np.zeros(len(start))
        step[free] = _bounded_step(gradient[free], corrected[np.ix_(free, free)], radius)
        promise = -(gradient @ step + step @ corrected @ step / 2)
        if promise < tolerance:
            break
        trial = likelihood(moved := np.clip(vector + step, parameters.low, parameters.high))
        new_value = np.inf if trial is None else trial.value + parameters.penalty(moved)
        if value - new_value < _POOR_STEP * promise:
            radius = 0.4 * np.abs(step).max()
        elif value - new_value > _GOOD_STEP * promise:
            radius = min(2 * radius, _LARGEST_RADIUS)
        if trial is not None and new_value < value:
            step, before, at, vector, value = moved - vector, gradient, trial, moved, new_value
            gradient, curvature = _slopes(at, parameters, vector)
            corrected = _secant(curvature, step, gradient - before)
    return Mode(vector, value, curvature, at.unit, taken)


def _slopes(at: Evaluation, parameters: BoundedPrior, vector: Array) -> tuple[Array, Array]:
    """The gradient and curvature of the negative log posterior."""
    gradient, information = at.slopes()
    return gradient + parameters.precision @ (vector - parameters.centre), information + parameters.precision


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
