"""From the results of named sources to the members of an ensemble.

A few runs of the target leave it in doubt which sources tell about it. So sets of them compete, the empty set too, and
each member is fitted to the target and one set. A source that is in no member has no say at all.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from designkit.cores import on_all_cores
from designkit.errors import ComputationError
from designkit.gp import tuning
from designkit.gp.features.parameters import Spec
from designkit.gp.observations import Sample
from designkit.gp.selection.candidates import SCREENING_RUNS, room_for
from designkit.gp.selection.fitter import Candidate
from designkit.gp.selection.linking import Linker, of_the_target
from designkit.gp.selection.lone_source import Evidence, LoneSource, for_part
from designkit.gp.selection.many_runs import fitted_through_a_part
from designkit.gp.selection.members import MemberEstimate, constant_member, drawn_members, flexible_member
from designkit.gp.selection.sampling import posterior_draws
from designkit.gp.selection.source_weights import leading, weighed
from designkit.gp.selection.sources import alone
from designkit.gp.selection.thinning import MOST_TARGET_RUNS, target_rows
from designkit.gp.solvers.solver import SINGULAR
from designkit.gp.ties import NATURAL_ENDS, NO_PLATEAUS, allowing_for_ties
from designkit.gp.units import Units
from designkit.messages import progress
from designkit.points import FEWEST_TARGET_RUNS, TARGET, Points

_FLEXIBLE_SETS = {"brief": 2, "normal": 3, "thorough": 8}  # at most; the rest have only the cautious model
_LEAST_WEIGHT = 0.02
_DRAWS, _MOST_DRAWS = 12, 6  # for a weight of 1, and of one model
_MOST_MODELS, _MOST_MODELS_IF_COSTLY, _MEMBERS_OF_ANOTHER = 8, 3, 2


def fit_named(spec: Spec, sample: Sample) -> list[MemberEstimate]:
    """The members for the target, the heaviest model's first; then those of each other source by itself."""
    return fitted_through_a_part(lambda tasks: [_search(*task) for task in tasks], [(spec, sample)])[0]


def _search(spec: Spec, sample: Sample) -> list[MemberEstimate]:
    units = Units.of(sample, spec.sources)
    aligned = units.aligned(sample)
    spec = for_part(spec, sample, aligned)
    plateaus, sample = _with_ties(spec, aligned, units)
    tried = _tried(sample, spec.sources)
    lone = {k: LoneSource.of(spec, sample, k) for k in tried if not sample.of_source(k).is_constant}
    others = [k for k in tried if k != TARGET and (k in lone or TARGET not in tried)]
    members = [replace(each, plateaus=plateaus) for each in _of_the_target(spec, sample, others, lone)]
    for source in (k for k in tried if k != TARGET):
        own = lone[source].members(_MEMBERS_OF_ANOTHER) if source in lone else [_constant(spec, sample, source)]
        ends = plateaus if units.are_the_targets(source) else NO_PLATEAUS
        members += [replace(each, source=source, sources=(source,), plateaus=ends) for each in own]
    return [replace(each, units=units) for each in members]


def fit_named_series(specs: list[Spec], samples: list[Sample]) -> list[list[MemberEstimate]]:
    """For each coefficient of a curve or a field. A source may tell about some of them and not others."""
    tasks = [partial(fit_named, *task) for task in zip(specs, samples, strict=True)]
    with progress(len(tasks), "Fitting coefficients") as bar:
        return on_all_cores(tasks, bar.update, room_for(len(samples[0])))


def _with_ties(spec: Spec, sample: Sample, units: Units) -> tuple[tuple[float, float], Sample]:
    """Other sources can show a floor or a ceiling if it is a natural one, or if the target has reached it too."""
    if not spec.may_tie:
        return NO_PLATEAUS, sample
    target, alike = sample.of_source(TARGET), sample[units.are_the_targets(sample.points.source)]
    plateaus, own = allowing_for_ties(target, spec)
    pooled, _ = allowing_for_ties(replace(alike, points=Points.of(alike.points.settings)), spec)
    floor, ceiling = (
        theirs if np.isfinite(theirs) and (theirs in natural or theirs in target.y) else end
        for end, theirs, natural in zip(plateaus, pooled, NATURAL_ENDS, strict=True)
    )
    if np.isin(alike.y, (floor, ceiling)).sum() > tuning.MOST_TIES:
        floor, ceiling = NO_PLATEAUS
    resolution = own.resolution if (floor, ceiling) == plateaus else 0.0
    return (floor, ceiling), replace(units.with_plateaus(sample, (floor, ceiling)), resolution=resolution)


def _tried(sample: Sample, count: int) -> list[int]:
    """The sources with enough settings to learn from. If none has, those with the most."""
    settings = np.bincount(sample.points.source[sample.points.ungrouped.distinct_rows()], minlength=count)
    fewest = np.where(np.arange(count) == TARGET, 2, FEWEST_TARGET_RUNS)
    return np.flatnonzero(settings >= (fewest if (settings >= fewest).any() else settings.max())).tolist()


def _constant(spec: Spec, sample: Sample, source: int) -> MemberEstimate:
    return constant_member(*alone(spec, sample, source))


def _of_the_target(spec: Spec, sample: Sample, others: list[int], lone: dict[int, LoneSource]) -> list[MemberEstimate]:
    if not others:
        own = lone[TARGET].members() if TARGET in lone else [_constant(spec, sample, TARGET)]
        return [replace(each, sources=(TARGET,)) for each in own]
    unrelated = _evidence_alone(spec, sample, lone[TARGET]) if TARGET in lone else Evidence()
    linkers = _linkers(spec, sample, others, lone, max(unrelated) if spec.effort == "quick" else unrelated.cautious)
    if not linkers and TARGET not in lone:
        raise ComputationError(SINGULAR)
    models, weights = weighed(linkers, unrelated, min(int(sample.points.is_target.sum()), MOST_TARGET_RUNS))
    is_costly = spec.effort in ("quick", "brief") or len(sample) > 2 * SCREENING_RUNS
    kept = np.argsort(-weights, kind="stable")[: _MOST_MODELS_IF_COSTLY if is_costly else _MOST_MODELS]
    kept = kept[weights[kept] >= min(_LEAST_WEIGHT, weights.max())]
    members = []
    for k, weight in zip(kept, weights[kept] / weights[kept].sum(), strict=True):
        if k == len(models):
            own = [
                replace(each, sources=(TARGET,)) for each in lone[TARGET].members(max(round(_DRAWS * weight / 2), 1))
            ]
        else:
            linker, candidate = models[k]
            own = _linked_members(linker, candidate, 0 if is_costly else min(round(_DRAWS * weight), _MOST_DRAWS))
        members += [replace(each, weight=float(weight * each.weight)) for each in own]
    return members


def _evidence_alone(spec: Spec, sample: Sample, target: LoneSource) -> Evidence:
    """For those of the target's runs that the joint models are judged on."""
    data = target.sample.standardised()
    if len(data) > MOST_TARGET_RUNS:
        part = target.sample[np.isin(data.row_of_run, target_rows(data.points, MOST_TARGET_RUNS))]
        target = LoneSource.of(for_part(target.spec, target.sample, part), part, TARGET)
    return target.evidence(sample.standardised().scale.size)


def _linkers(
    spec: Spec, sample: Sample, others: list[int], lone: dict[int, LoneSource], unrelated: float
) -> list[Linker]:
    """Each source by itself, and then groups of those that did best so. With few runs of the target, only them all."""

    def started(sources: tuple[int, ...]) -> Linker:
        linker = Linker(spec, sample, sources, lone)
        if spec.effort != "quick" or linker.donor is None:
            linker.fit_cautious()
        else:
            linker.fit_flexible()
        return linker

    can_choose = sample.points.is_target.sum() >= FEWEST_TARGET_RUNS
    singles = sorted((started((k,)) for k in others if can_choose), key=lambda each: -each.log_evidence)
    groups = [started(each) for each in (_groups(singles, unrelated) if singles else [tuple(others)])]
    linkers = [each for each in singles + groups if each.models]
    if spec.effort != "quick":
        for linker in leading(linkers, _FLEXIBLE_SETS[spec.effort]):
            linker.fit_flexible()
    return linkers


def _groups(singles: list[Linker], unrelated: float) -> Iterator[tuple[int, ...]]:
    """The best two, those that did better than none, and all."""
    promising = sum(each.log_evidence > unrelated for each in singles)
    for count in sorted({min(2, len(singles)), promising, len(singles)} - {0, 1}):
        yield tuple(each.order[0] for each in singles[:count])


def _linked_members(linker: Linker, candidate: Candidate, draws: int) -> list[MemberEstimate]:
    """The mode, or draws. Those of a flexible model differ only in what the target's few runs have to tell."""
    candidate = linker.refitted(candidate)
    if draws < 2:
        members = [flexible_member(candidate)]
    elif candidate.structure.cautious:
        members = drawn_members(candidate, draws)
    else:
        estimate = candidate.estimate
        drawn = posterior_draws(candidate, draws, of_the_target(estimate.parameters))
        members = [flexible_member(replace(candidate, estimate=replace(estimate, hyper=h)), 1 / draws) for h in drawn]
    return [replace(each, sources=tuple(sorted(linker.order))) for each in members]
