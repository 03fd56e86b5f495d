"""A check on the plain model, which has no rivals to keep it in bounds.

Where runs crowd together they can resolve a small ripple on a large trend. One stationary kernel follows both only with
a variance thousands of times the results' own. That is its likeliest fit, but it carries the ripple's curvature on past
the runs, and there swings further than all the results do. A fit that gives up the ripple predicts far better.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from designkit.gp import tuning
from designkit.gp.features.main_kernel import Lengthscales
from designkit.gp.features.noise import Noise
from designkit.gp.features.parameters import Parameters, Spec
from designkit.gp.observations import Observations, Sample
from designkit.gp.selection.fitter import Adjust, Candidate, Fitter
from designkit.gp.selection.weighing import between_runs
from designkit.numerics import Array, halton
from designkit.points import Points

_FEWEST_RUNS = 8  # to judge a fit by leaving each out
_NEAR, _FURTHER = 0.5, 1.0  # shares of the runs' span: how far past them a fit is probed, and its replacement
_NOISE_FLOORS = np.log([1e-6, 1e-4, 1e-2])  # variances
_LENGTHSCALE_CEILINGS = np.log([4.0, 1.0, 0.25])


def steadied(spec: Spec, sample: Sample, best: Candidate) -> Candidate:
    """`best`, unless it swings and a steady fit, with more noise or shorter lengthscales, is not much less accurate."""
    if not _can_be_judged(spec, best.data) or (swing := _swing(best, _NEAR)) <= tuning.WILD_SWING:
        return best
    ladders = [[partial(_with_ceiling, each) for each in _LENGTHSCALE_CEILINGS]]
    if Noise in best.estimate.parameters.slots:
        ladders.append([partial(_with_floor, each) for each in _NOISE_FLOORS])
    rivals = filter(None, (_first_steady(spec, sample, best, ladder) for ladder in ladders))
    rival = min(rivals, key=_left_out_error, default=None)
    if rival is None or _left_out_error(rival) > tuning.PRICE_OF_STEADINESS * swing * _left_out_error(best):
        return best
    return _with_misfit(rival, best.estimate.hyper.noise)


def _can_be_judged(spec: Spec, data: Observations) -> bool:
    """The results' range says little of a response that is censored or has another source, and pinned values stand."""
    is_free = spec.lengthscales is None and not spec.variance
    return is_free and not spec.two_sources and not data.indirect.any() and len(data) >= _FEWEST_RUNS


def _swing(candidate: Candidate, reach: float) -> float:
    """The greatest sd of a prediction near the runs, over the results' range. Far from them it is rightly large."""
    runs, like_runs = candidate.data.points.settings, between_runs(candidate.data.points).settings
    margin = reach * np.ptp(runs, axis=0)
    low, high = np.maximum(runs.min(axis=0) - margin, 0), np.minimum(runs.max(axis=0) + margin, 1)
    nominal = candidate.estimate.parameters.spec.nominal
    probes = np.where(nominal, like_runs, low + (high - low) * halton(*like_runs.shape))
    _, variance = candidate.process().predict(Points.of(probes))
    return float(np.sqrt(variance.max()) / max(np.ptp(candidate.data.y), 1.0))  # they are standardised


def _first_steady(spec: Spec, sample: Sample, best: Candidate, ladder: Iterable[Adjust]) -> Candidate | None:
    for bound in ladder:
        found = Fitter(spec, sample, bases=best.estimate.parameters.bases).fit(best.structure, adjust=bound)
        if found and _swing(found, _FURTHER) <= tuning.STEADY_SWING:
            return found
    return None


def _with_floor(floor: float, parameters: Parameters, start: Array) -> None:
    parameters.low[parameters.slot(Noise)] = np.maximum(parameters.low[parameters.slot(Noise)], floor)


def _with_ceiling(ceiling: float, parameters: Parameters, start: Array) -> None:
    parameters.high[parameters.slot(Lengthscales)] = ceiling


def _left_out_error(candidate: Candidate) -> float:
    data = candidate.data
    _, one_run_each = np.unique(data.row_of_run, return_index=True)  # its repeats are left out with it
    mean, _ = candidate.process().leave_out(list(one_run_each[:, None]))
    return float(np.sqrt(np.mean((mean - data.y) ** 2)))


def _with_misfit(candidate: Candidate, true_noise: float) -> Candidate:
    """The noise that it has added is detail of the response, so its intervals must include it."""
    hyper = candidate.estimate.hyper
    if hyper.noise <= true_noise or hyper.noise_field is not None:
        return candidate
    hyper = replace(hyper, misfit=1 - true_noise / hyper.noise)
    return replace(candidate, estimate=replace(candidate.estimate, hyper=hyper))
