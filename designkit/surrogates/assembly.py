"""From estimates and runs to the ensemble that predicts."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from designkit.gp.calibration.shared import SharedProcess, emulator_of
from designkit.gp.kernels.by_source import UntriedKernel
from designkit.gp.observations import Sample
from designkit.gp.prior import Hyperparameters
from designkit.gp.process import Process
from designkit.gp.selection.members import MemberEstimate
from designkit.gp.solvers import posterior
from designkit.gp.ties import NO_PLATEAUS
from designkit.points import FEWEST_TARGET_RUNS, TARGET
from designkit.surrogates.ensemble import Ensemble
from designkit.surrogates.independent import IndependentSources
from designkit.surrogates.member import Member
from designkit.surrogates.mixture import UNBOUNDED, Bounds
from designkit.surrogates.named_sources import NamedSources
from designkit.surrogates.source_member import SourceMember

_MANY_SIMULATOR_RUNS = 200
_UNKNOWN_DIFFERENCE = 0.5  # the variance by which an untried source differs from the target, over the results'


def ensemble_of(members: list[MemberEstimate], sample: Sample, bounds: Bounds) -> Ensemble:
    if members[0].units is not None:
        return _of_named_sources(members, sample, bounds)
    if members[0].source is not None:
        sources = sorted({member.source or TARGET for member in members})
        own = [[replace(m, source=None) for m in members if m.source == source] for source in sources]
        target, *others = (ensemble_of(own[k], sample.of_source(k), UNBOUNDED if k else bounds) for k in sources)
        return IndependentSources(
            target.members, target.spread, others=tuple(others), source_of_run=sample.points.source
        )
    plateaus, spread = members[0].plateaus, sample.standardised().scale.size
    sample, bounds = sample.with_plateaus(plateaus), (max(bounds[0], plateaus[0]), min(bounds[1], plateaus[1]))
    rough = plateaus != NO_PLATEAUS  # ties are often many
    data = {scale: sample.on(scale) for scale in {each.scale for each in members}}
    processes: Iterable[Process] = (posterior(each.hyper, data[each.scale], rough) for each in members)
    if _share_many_runs(members, sample):
        (whole,) = data.values()
        emulator, later = emulator_of(members[0].hyper, whole), whole.of_source(TARGET)
        processes = (SharedProcess(each.hyper, emulator, later, sample.points) for each in members)
    made = tuple(Member(process, each.weight, bounds) for process, each in zip(processes, members, strict=True))
    return Ensemble(made, spread, plateaus=plateaus)


def _of_named_sources(members: list[MemberEstimate], sample: Sample, bounds: Bounds) -> NamedSources:
    units, plateaus = members[0].units, members[0].plateaus
    assert units is not None
    sample, bounds = units.aligned(sample), (max(bounds[0], plateaus[0]), min(bounds[1], plateaus[1]))
    spread = _spread_of_target(sample)
    sample, apart = units.with_plateaus(sample, plateaus), {}
    for source in sorted({each.source for each in members if each.source is not None}):
        own = [replace(each, source=None, units=None) for each in members if each.source == source]
        apart[source] = ensemble_of(own, sample.of_source(source), UNBOUNDED)
    untried = tuple(sorted(set(range(len(units))) - {source for each in members for source in each.sources}))
    made, data = [], {}
    for each in (each for each in members if each.source is None):
        if (key := (each.sources, each.scale)) not in data:
            data[key] = sample[np.isin(sample.points.source, each.sources)].on(each.scale)
        process = posterior(_extended(each.hyper, len(units), untried), data[key], plateaus != NO_PLATEAUS)
        made.append(SourceMember(process, each.weight, bounds, sources=each.sources, untried=untried, apart=apart))
    return NamedSources(tuple(made), spread, (None,) * len(units), plateaus=plateaus, units=units, runs=sample.points)


def _spread_of_target(sample: Sample) -> float:
    own = sample.of_source(TARGET)
    return (own if len(own) >= FEWEST_TARGET_RUNS and not own.is_constant else sample).standardised().scale.size


def _extended(hyper: Hyperparameters, count: int, untried: tuple[int, ...]) -> Hyperparameters:
    """To all `count` sources. An untried one has the target's noise."""
    noises = [*hyper.noises, *[0.0] * count][:count]
    hyper = replace(hyper, noises=tuple(hyper.noise if k in untried else noise for k, noise in enumerate(noises)))
    if (found := hyper.approximation) and (untried or len(found.broad_noises) < count):
        broad_noises = (*found.broad_noises, *hyper.noises[len(found.broad_noises) :])
        hyper = replace(hyper, approximation=replace(found, broad_noises=broad_noises, kept={}))
    share = _UNKNOWN_DIFFERENCE / max(hyper.prior.main.core.variance, 1.0)  # a smooth term's is far over the results'
    terms = tuple(UntriedKernel(term, untried, share) if untried else term for term in hyper.prior.terms)
    return replace(hyper, prior=replace(hyper.prior, terms=terms))


def _share_many_runs(members: list[MemberEstimate], sample: Sample) -> bool:
    """Whether they are draws of a calibration, with one emulator of many exact runs."""
    simulated, priors = ~sample.points.is_target, [member.hyper.prior for member in members]
    if np.isnan(priors[0].theta).all() or simulated.sum() <= _MANY_SIMULATOR_RUNS:
        return False
    return not sample.side[simulated].any() and len({prior.main.core.variance for prior in priors}) == 1
