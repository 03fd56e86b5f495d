"""The one process that stands for the simulator while θ is sampled.

It is the leading member of the default model of the simulator's runs. Sampling with every member would take many
times as long, so the leader's variance is widened until it holds what the others allow.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from designkit.gp.features.parameters import Spec
from designkit.gp.kernels import MATERN52
from designkit.gp.kernels.beyond import BeyondKernel
from designkit.gp.kernels.polynomial import PolynomialKernel
from designkit.gp.kernels.product import ProductKernel
from designkit.gp.observations import Sample, Scale
from designkit.gp.process import Process
from designkit.gp.selection.members import MemberEstimate
from designkit.gp.selection.selection import fit
from designkit.gp.solvers.dense.posterior import DenseProcess
from designkit.numerics import Z95, Array, halton
from designkit.points import SIMULATOR, TARGET, Points

_JITTER, _JITTER_WITH_BOUNDS = 1e-10, 1e-8  # sampling needs a likelihood with little rounding noise
_PROBES, _SCORES = 256, ndtri((np.arange(20) + 0.5) / 20)
_LEVELS = np.array([0.95, 0.99])  # a simulator's errors have long tails, and one in a tail would mislead θ
_USUAL_DISCREPANCY = 0.25  # of the results' sd
_MILD = 3.0  # a warp's greatest slope over its least, about the physical results
_BEYOND = 30.0  # the doubt at twice the runs' radius, in errors at a left-out run. See benchmarks/flyer_plate.py


def fit_emulator(spec: Spec, sample: Sample, scale: Scale) -> MemberEstimate:
    """Of the simulator's runs in the `sample`. About the physical results, its latent unit is that of the `scale`."""
    simulated, physical = sample.of_source(SIMULATOR), sample.of_source(TARGET)
    members = fit(spec, simulated)
    if warp := members[0].scale.warp:
        slopes = warp.slope(_about(physical if len(physical) else simulated, scale.size))
        if slopes.max() > _MILD * slopes.min():  # it would change what the noise and the discrepancy mean
            members = fit(replace(spec, may_warp=False), simulated)
        else:
            scale = replace(members[0].scale, size=scale.size * float(np.median(slopes)))
    hyper, unit = members[0].hyper, (members[0].scale.size / scale.size) ** 2
    terms, beyond = hyper.prior.terms, []
    widening = hyper.inflation
    if spec.effort != "quick" and not simulated.is_constant:
        leader = DenseProcess(hyper, simulated.on(members[0].scale), rough=True)
        probes = _probes(simulated.points.settings, spec.nominal)
        errors, variances = _left_out(leader)
        widening = max(widening * _to_hold(errors, variances), _to_hold_the_others(leader, members, simulated, probes))
        beyond = [_times(term, unit) for term in _doubt_beyond(leader.points, probes, errors, spec.nominal)]
    prior = replace(hyper.prior, terms=(*(_times(term, unit * widening) for term in terms), *beyond))
    jitter = _JITTER_WITH_BOUNDS if sample.side.any() else _JITTER
    noises = (0.0, hyper.noise * unit)
    return MemberEstimate(replace(hyper, prior=prior, noises=noises, jitter=jitter, inflation=1.0, misfit=0.0), scale)


def _about(sample: Sample, spread: float) -> Array:
    """The results, and as far either side as noise or a discrepancy may put the simulator."""
    reach = np.fmax(2 * sample.sd, _USUAL_DISCREPANCY * spread)
    return np.r_[sample.y - reach, sample.y, sample.y + reach]


def _times(term: Any, factor: float) -> Any:
    if term is not term.core:
        return replace(term, inner=_times(term.inner, factor))
    if isinstance(term, PolynomialKernel):
        return replace(term, variances=term.variances * factor)
    return replace(term, variance=term.variance * factor)


def _probes(runs: Array, nominal: Array) -> Points:
    """All over the ranges, at the levels that the runs have."""
    even = halton(_PROBES, len(nominal))
    return Points.of(np.where(nominal, runs[np.arange(_PROBES) % len(runs)], even))


def _left_out(process: DenseProcess) -> tuple[Array, Array]:
    """The latent error at each exact run when it is left out, and the variance that is expected of it."""
    exact, precision = ~process.data.indirect, np.abs(process.system.exact_precision().diagonal()) + 1e-12
    return (process.system.alpha / precision)[exact], 1 / precision[exact]


def _to_hold(errors: Array, variances: Array) -> float:
    """The factor on the variances with which 95% and 99% intervals both hold their share of the errors; at least 1."""
    if not len(errors):
        return 1.0
    return float(np.max(np.quantile(errors**2 / variances, _LEVELS) / ndtri((1 + _LEVELS) / 2) ** 2, initial=1))


def _doubt(process: Process, probes: Points) -> tuple[Array, Array]:
    mean, variance = process.predict(probes)
    rounding = _JITTER * process.prior.variance(probes)
    return mean, (variance + rounding) * process.prior.main.variance_factor(probes)


def _to_hold_the_others(leader: Process, members: list[MemberEstimate], sample: Sample, probes: Points) -> float:
    """The factor on the leader's variance with which its 95% intervals hold 95% of the average's forecasts."""
    centre, variance = own = _doubt(leader, probes)
    squares = []
    for k, member in enumerate(members):
        mean, its = _doubt(DenseProcess(member.hyper, sample.on(member.scale), rough=True), probes) if k else own
        values = member.scale.modelled(mean + _SCORES[:, None] * np.sqrt(member.hyper.inflation * its))
        squares.append((leader.data.scale.latent(values) - centre) ** 2 / variance)
    order = np.argsort(flat := np.ravel(squares))
    mass = np.cumsum(np.repeat([member.weight for member in members], squares[0].size)[order])
    return float(flat[order][np.searchsorted(mass, 0.95 * mass[-1])]) / Z95**2


def _doubt_beyond(runs: Points, probes: Points, errors: Array, nominal: Array) -> list[BeyondKernel]:
    """A term for it, if the runs leave out much of the ranges. What is smooth among them need not stay so."""
    variance, ones = _BEYOND**2 * float(np.sum(errors**2)) / max(len(errors), 1), np.ones(len(nominal))
    term = BeyondKernel.of_runs(ProductKernel(MATERN52, variance, ones, ones, nominal), runs.settings)
    return [term] if np.mean(term.amplitude(probes) > 0) > 0.25 else []
