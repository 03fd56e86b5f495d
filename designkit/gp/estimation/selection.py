"""Choosing the kernel and estimating its hyperparameters."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from designkit.errors import ComputationError
from designkit.gp.estimation.likelihood import Objective
from designkit.gp.estimation.newton import Estimate, minimise
from designkit.gp.estimation.parameters import Parameters, Spec
from designkit.gp.observations import Observations
from designkit.gp.process import SINGULAR, Hyperparameters, Process
from designkit.numerics import Array

_SCREENING_RUNS = 300  # more runs than this are approached through growing subsets
# Log prior odds against each family. Evidence this weak is no reason to give up a smoother kernel's accuracy.
_HANDICAP = {"gaussian": 0.0, "matern52": 1.5, "matern32": 4.5}


def fit(spec: Spec, data: Observations) -> Hyperparameters:
    theta = np.full(len(spec.nominal), np.nan)
    if not data.y.any() and not data.side.any():  # nothing varies: keep the prior's own values
        parameters = Parameters(spec, data, "matern52" if spec.kernel == "auto" else spec.kernel, False)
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
        contenders = [e for e in found if _surprise(e) - _surprise(found[0]) < 0.15 * sizes[0]]
        contenders = contenders[: 3 if size < 1000 else 2]
        found = _ranked([_refine(spec, part, theta, e.parameters.family, e.parameters.weighted, e) for e in contenders])
    return found[0]


def _mixed_order(data: Observations) -> Array:
    """A fixed shuffle in which a scarce source comes early."""
    keys, physical = np.random.default_rng(0).random(len(data)), data.points[:, -1] > 0
    return np.argsort(keys * np.where(physical, physical.sum(), (~physical).sum()))


def _candidates(spec: Spec, data: Observations, theta: Array) -> list[Estimate]:
    """The best mode found of each kernel that is worth trying, the best kernel first."""
    if spec.kernel != "auto":
        return _ranked(_from_scratch(spec, data, theta, spec.kernel, False))
    found: list[Estimate] = []
    # Weights give a posterior with many modes, which a search can pick from but a calibration cannot sample well.
    can_weight = (
        spec.lengthscales is None and not spec.variance and len(spec.nominal) > 1 and not spec.calibration.any()
    )
    for weighted in (False, True)[: 1 + can_weight]:
        rough = _ranked(_from_scratch(spec, data, theta, "matern52", weighted))[0]
        tried = [rough, _refine(spec, data, theta, "gaussian", weighted, rough, -0.5)]
        tried += _from_scratch(spec, data, theta, "gaussian", weighted)
        if weighted:
            tried.append(_refine(spec, data, theta, found[0].parameters.family, True, found[0], -0.5))
        found = _ranked([*found, *tried])
    if (best := found[0]).parameters.family == "matern52":
        found = _ranked([*found, _refine(spec, data, theta, "matern32", best.parameters.weighted, best, 0.4)])
    return found


def _from_scratch(spec: Spec, data: Observations, theta: Array, family: str, weighted: bool) -> list[Estimate | None]:
    """Few runs are explained about as well by detail as by noise, and are cheap: start from both."""
    parameters = Parameters(spec, data, family, weighted)
    objective, detailed = Objective(parameters, data, theta), parameters.start.copy()
    detailed[parameters.slots["lengthscales"]] -= 1.5
    detailed[parameters.slots["noise"]] -= 3
    starts = [parameters.start, detailed] if len(data) <= 60 or len(spec.nominal) <= 3 else [parameters.start]
    return [minimise(objective, start, _tolerance(data)) for start in starts]


def _refine(
    spec: Spec, data: Observations, theta: Array, family: str, weighted: bool, known: Estimate, stretch: float = 0.0
) -> Estimate | None:
    """From another estimate, with its log lengthscales moved by `stretch`."""
    parameters = Parameters(spec, data, family, weighted)
    start = parameters.adopt(known.parameters, known.vector)
    start[parameters.slots["lengthscales"]] += stretch
    return minimise(Objective(parameters, data, theta), start, _tolerance(data))


def _tolerance(data: Observations) -> float:
    """Differences in log posterior well under 1 mean nothing, and with many runs rounding alone makes them."""
    return float(np.clip(2e-5 * len(data) ** 2, 1e-3, 0.5))


def _ranked(found: Iterable[Estimate | None]) -> list[Estimate]:
    """Each kernel's highest mode, in order of the evidence for the kernel."""
    modes = sorted((e for e in found if e is not None), key=lambda e: -e.value)
    if not modes:
        raise ComputationError(SINGULAR)
    return sorted({(e.parameters.family, e.parameters.weighted): e for e in modes}.values(), key=_surprise)


def _surprise(e: Estimate) -> float:
    """The negative log evidence by Laplace's method, which lets kernels with more parameters compete fairly."""
    return e.value + np.linalg.slogdet(e.curvature / (2 * np.pi))[1] / 2 + _HANDICAP[e.parameters.family]


def _inflation(e: Estimate, data: Observations) -> float:
    """Kriging variances treat the estimated hyperparameters as known, so they are too small.

    Each parameter that the results determine adds about 2/n of the variance to the error at a left-out run, and
    the estimated variance is low by as much again (Kackar and Harville's correction, averaged over the runs).
    """
    determined = len(e.vector) - np.trace(np.linalg.solve(e.curvature, e.parameters.precision))
    if e.parameters.spec.lengthscales is not None:
        return 1.0
    return float(1 + 4 * max(determined, 0) / len(data))
