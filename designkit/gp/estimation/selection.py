"""Choosing the kernel and estimating its hyperparameters."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from designkit.errors import ComputationError
from designkit.gp.estimation.likelihood import Objective
from designkit.gp.estimation.newton import Estimate, minimise
from designkit.gp.estimation.parameters import Form, Parameters, Spec
from designkit.gp.features.lengthscales import Lengthscales
from designkit.gp.features.noise import Noise
from designkit.gp.kernels import FAMILIES, GAUSSIAN, MATERN32, MATERN52
from designkit.gp.observations import Observations
from designkit.gp.process import SINGULAR, Hyperparameters, Process
from designkit.numerics import Array

_SCREENING_RUNS = 300  # more runs than this are approached through growing subsets
_STILL_IN_THE_RACE = 0.15  # log evidence per run by which a kernel may trail on a subset
_CHEAP_RUNS, _CHEAP_FACTORS = 60, 3  # up to either, a second start costs little
# A start that explains the results by fine detail, not by noise: changes to the log lengthscales and the log noise.
_DETAILED_LENGTHSCALES, _DETAILED_NOISE = -1.5, -3
# For the same response a smoother kernel has shorter lengthscales: changes to their logarithms.
_TO_SMOOTHER, _TO_ROUGHER = -0.5, 0.4


def fit(spec: Spec, data: Observations) -> Hyperparameters:
    theta = np.full(len(spec.nominal), np.nan)
    if not data.y.any() and not data.side.any():  # nothing varies: keep the prior's own values
        parameters = Parameters(spec, data, Form(FAMILIES.get(spec.kernel, MATERN52)))
        return replace(parameters.unpack(parameters.start - 1, theta), noise=0.0)
    best = estimate(spec, data, theta)
    if not len(best.vector) and not data.side.any():
        return _without_jitter(best.hyper, data)
    return replace(best.hyper, inflation=_inflation(best, data))


def _without_jitter(hyper: Hyperparameters, data: Observations) -> Hyperparameters:
    """With everything pinned the user expects the textbook's numbers, and a well-conditioned matrix can give them."""
    exact = Process(replace(hyper, jitter=0.0), data)
    return exact.hyper if exact.system.factor.diagonal().min() ** 2 > 10 * hyper.nugget else hyper


def estimate(spec: Spec, data: Observations, theta: Array) -> Estimate:
    """The posterior mode of the kernel that the results favour."""
    if len(data) <= _SCREENING_RUNS:
        return _candidates(spec, data, theta)[0]
    order = _mixed_order(data)
    sizes = [len(data)]
    while sizes[0] > _SCREENING_RUNS:
        sizes.insert(0, max(sizes[0] * 2 // 5, _SCREENING_RUNS * 2 // 3))
    found = _candidates(spec, data.subset(order[: sizes[0]]), theta)
    for size in sizes[1:]:
        part = data.subset(np.sort(order[:size]))
        # Fine detail shows only in the larger sets, so a rougher kernel stays in the race unless it is far behind.
        contenders = [e for e in found if _surprise(e) - _surprise(found[0]) < _STILL_IN_THE_RACE * sizes[0]]
        contenders = contenders[: 3 if size < 1000 else 2]
        found = _ranked([_refine(spec, part, theta, e.parameters.form, e) for e in contenders])
    return found[0]


def _mixed_order(data: Observations) -> Array:
    """A fixed shuffle in which a scarce source comes early."""
    keys, physical = np.random.default_rng(0).random(len(data)), data.points.physical
    return np.argsort(keys * np.where(physical, physical.sum(), (~physical).sum()))


def _candidates(spec: Spec, data: Observations, theta: Array) -> list[Estimate]:
    """The best mode found of each kernel that is worth trying, the best kernel first."""
    if spec.kernel != "auto":
        return _ranked(_from_scratch(spec, data, theta, Form(FAMILIES[spec.kernel])))
    found = _ranked(_both_kernels(spec, data, theta, weighted=False))
    # Weights give a posterior with many modes, which a search can pick from but a calibration cannot sample well.
    if spec.lengthscales is None and not spec.variance and len(spec.nominal) > 1 and not spec.calibration.any():
        with_weights = replace(found[0].parameters.form, weighted=True)
        tried = _both_kernels(spec, data, theta, weighted=True)
        found = _ranked([*found, *tried, _refine(spec, data, theta, with_weights, found[0], _TO_SMOOTHER)])
    if (best := found[0].parameters.form).family == MATERN52:
        found = _ranked([*found, _refine(spec, data, theta, replace(best, family=MATERN32), found[0], _TO_ROUGHER)])
    return found


def _both_kernels(spec: Spec, data: Observations, theta: Array, weighted: bool) -> list[Estimate | None]:
    """Matérn 5/2 has the better behaved likelihood, so its mode is also a start for the Gaussian kernel."""
    rough, smooth = _ranked(_from_scratch(spec, data, theta, Form(MATERN52, weighted)))[0], Form(GAUSSIAN, weighted)
    return [rough, _refine(spec, data, theta, smooth, rough, _TO_SMOOTHER), *_from_scratch(spec, data, theta, smooth)]


def _from_scratch(spec: Spec, data: Observations, theta: Array, form: Form) -> list[Estimate | None]:
    """Few runs are explained about as well by detail as by noise, and are cheap: start from both."""
    parameters = Parameters(spec, data, form)
    objective, starts = Objective(parameters, data, theta), [parameters.start]
    if len(data) <= _CHEAP_RUNS or len(spec.nominal) <= _CHEAP_FACTORS:
        starts.append(detailed := parameters.start.copy())
        detailed[parameters.slot(Lengthscales)] += _DETAILED_LENGTHSCALES
        detailed[parameters.slot(Noise)] += _DETAILED_NOISE
    return [minimise(objective, start, _tolerance(data)) for start in starts]


def _refine(
    spec: Spec, data: Observations, theta: Array, form: Form, known: Estimate, stretch: float = 0.0
) -> Estimate | None:
    """From another estimate, with its log lengthscales moved by `stretch`."""
    parameters = Parameters(spec, data, form)
    start = parameters.adopt(known.parameters, known.vector)
    start[parameters.slot(Lengthscales)] += stretch
    return minimise(Objective(parameters, data, theta), start, _tolerance(data))


def _tolerance(data: Observations) -> float:
    """Differences in log posterior well under 1 mean nothing, and with many runs rounding alone makes them."""
    return float(np.clip(2e-5 * len(data) ** 2, 1e-3, 0.5))


def _ranked(found: Iterable[Estimate | None]) -> list[Estimate]:
    """Each kernel's highest mode, in order of the evidence for the kernel."""
    modes = sorted((e for e in found if e is not None), key=lambda e: -e.value)
    if not modes:
        raise ComputationError(SINGULAR)
    return sorted({e.parameters.form: e for e in modes}.values(), key=_surprise)


def _surprise(e: Estimate) -> float:
    """The negative log evidence by Laplace's method, which lets kernels with more parameters compete fairly."""
    return e.value + np.linalg.slogdet(e.curvature / (2 * np.pi))[1] / 2 + e.parameters.form.family.handicap


def _inflation(e: Estimate, data: Observations) -> float:
    """Kriging variances treat the estimated hyperparameters as known, so they are too small.

    Each parameter that the results determine adds about 2/n of the variance to the error at a left-out run, and
    the estimated variance is low by as much again (Kackar and Harville's correction, averaged over the runs).
    """
    determined = len(e.vector) - np.trace(np.linalg.solve(e.curvature, e.parameters.precision))
    if e.parameters.spec.lengthscales is not None:
        return 1.0
    return float(1 + 4 * max(determined, 0) / len(data))
