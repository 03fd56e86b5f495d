"""Averaging over the variances of the shifts between groups. A few groups leave them far from known.

Each one's posterior is worked out on a grid, with the other parameters at their mode, and cut into three strata. The
mixture of their normals then has the tails of Student's t, as an analysis of variance has.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from designkit.gp.features.group_shifts import GroupShifts
from designkit.gp.prior import Hyperparameters
from designkit.gp.selection.fitter import Candidate
from designkit.gp.selection.weighing import between_runs
from designkit.gp.shifts import Shifts
from designkit.gp.solvers import posterior, solver_for
from designkit.numerics import Array

_EDGES = np.array([0, 0.4, 0.85, 1])  # of the strata, the finest where the shifts are largest
_GRID = np.linspace(-3.5, 5.5, 13)  # in standard deviations by Laplace's method; the upper tail is the long one
_QUANTILES = (np.arange(200) + 0.5) / 200
_KNOWN = 0.3  # the sd of a log variance that rests on over 20 groups, which is as good as known
_LIGHT = 0.08  # a model of less weight is not split up
_MANY_RUNS, _LIGHT_IF_LARGE = 500, 0.25  # since each member keeps a matrix of the runs


def over_shift_sizes(
    candidate: Candidate, hyper: Hyperparameters, weight: float
) -> list[tuple[Hyperparameters, float]]:
    """Copies of `hyper`, which is the candidate's, with their shares of the weight. The middle stratum is first."""
    if (shifts := hyper.prior.shifts) is None:
        return [(hyper, weight)]
    estimate = candidate.estimate
    positions = np.arange(len(estimate.vector))[estimate.parameters.slot(GroupShifts)]
    sds = np.sqrt(np.linalg.inv(estimate.curvature).diagonal()[positions])
    if sds.max() < _KNOWN:
        return [(hyper, weight)]
    steps = np.transpose([_strata(candidate, k, sd) for k, sd in zip(positions, sds, strict=True)])
    is_light = weight < (_LIGHT if len(candidate.data) < _MANY_RUNS else _LIGHT_IF_LARGE)
    shares = {1: 1.0} if is_light else {k: np.diff(_EDGES)[k] for k in (1, 0, 2)}
    priors = {k: replace(hyper.prior, shifts=Shifts(shifts.variances * np.exp(steps[k]))) for k in shares}
    return [(replace(hyper, prior=priors[k]), float(weight * share)) for k, share in shares.items()]


def inflated_once(candidate: Candidate, hyper: Hyperparameters) -> Hyperparameters:
    """Without the inflation of the variance that whole plots cause, whose size is averaged over instead.

    With it, 95% intervals held 98.8% in simulated split plots. Blocks keep theirs, since one of them may be held.
    """
    if (shifts := hyper.prior.shifts) is None or not candidate.estimate.parameters.spec.has_whole_plots:
        return hyper
    without = replace(hyper, prior=replace(hyper.prior, shifts=Shifts(np.r_[shifts.variances[:-1], 0])))
    probes = between_runs(candidate.data.points)
    rest, whole = (posterior(each, candidate.data, True).predict(probes)[1].mean() for each in (without, hyper))
    return replace(hyper, inflation=1 + (hyper.inflation - 1) * float(rest / whole if rest < whole else 1))


def _strata(candidate: Candidate, position: int, sd: float) -> Array:
    """The mean of one parameter in each stratum of its posterior, less its mode."""
    mode, parameters = candidate.estimate.vector, candidate.estimate.parameters
    likelihood = solver_for(candidate.data).marginal_likelihood(parameters, candidate.data)
    logs = []
    for step in sd * _GRID:
        vector = mode + step * (np.arange(len(mode)) == position)
        at = likelihood(np.clip(vector, parameters.low, parameters.high))
        logs.append(-1e100 if at is None else -at.value - parameters.penalty(vector))
    fine = np.linspace(_GRID[0], _GRID[-1], 400)
    steps = sd * np.interp(_QUANTILES, np.cumsum(softmax(np.interp(fine, _GRID, logs))), fine)
    return np.array([part.mean() for part in np.split(steps, np.searchsorted(_QUANTILES, _EDGES[1:-1]))])
