"""The profile posterior of θ: the plug-in estimate, and where the sampler starts."""

from dataclasses import replace

import numpy as np

from designkit.errors import ComputationError
from designkit.gp.estimation.likelihood import Objective
from designkit.gp.estimation.newton import Estimate, minimise
from designkit.gp.estimation.parameters import Parameters, Spec
from designkit.gp.estimation.selection import best_plain
from designkit.gp.features.variance import Variance
from designkit.gp.observations import Sample
from designkit.gp.process import SINGULAR
from designkit.numerics import Array, halton

_TRIES_PER_FACTOR, _MOST_TRIES, _MOST_BOXES = 40, 160, 4
_UNLIKELY = 1e-3  # a θ with less than this share of the best one's density may fall outside the next box
_WORTH_ANOTHER_BOX = 0.6  # its volume over the last one's


def profile(spec: Spec, sample: Sample) -> tuple[list[Estimate], Array]:
    """The best hyperparameters at many θ, in a box that closes in on the posterior, and each θ's probability."""
    data = sample.standardised()
    alone = best_plain(replace(spec, two_sources=False), sample, np.flatnonzero(~data.points.physical)).estimate
    parameters = Parameters(spec, data, alone.parameters.form)
    start = parameters.adopt(alone.parameters, alone.vector)
    start[parameters.slot(Variance)] = np.log(alone.hyper.prior.terms[0].core.variance)
    start = np.clip(start, parameters.low, parameters.high)
    k = int(spec.calibration.sum())
    low, high, count = np.zeros(k), np.ones(k), min(_TRIES_PER_FACTOR * k, _MOST_TRIES)
    for _ in range(_MOST_BOXES):
        points = low + (high - low) * halton(count, k)
        tried = (
            minimise(Objective(parameters, data, per_factor(spec, t)), start, tolerance=0.02, steps=12) for t in points
        )
        estimates = [e for e in tried if e is not None]
        if not estimates:
            raise ComputationError(SINGULAR)
        values = np.array([e.value for e in estimates])
        start, weights = estimates[int(np.argmin(values))].vector, np.exp(values.min() - values)
        likely = np.array([e.hyper.prior.theta[spec.calibration] for e in estimates])[weights > _UNLIKELY]
        margin = (high - low) / count ** (1 / k)
        inner = np.maximum(likely.min(axis=0) - margin, 0), np.minimum(likely.max(axis=0) + margin, 1)
        if np.prod((inner[1] - inner[0]) / (high - low)) > _WORTH_ANOTHER_BOX:
            break
        low, high = inner
    return estimates, weights / weights.sum()


def per_factor(spec: Spec, theta: Array) -> Array:
    """From one value per calibration factor to one per factor, NaN for a control factor."""
    full = np.full(len(spec.calibration), np.nan)
    full[spec.calibration] = theta
    return full
