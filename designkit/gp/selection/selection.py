"""From results to the members of an ensemble: the models that explain them, with their weights."""

from dataclasses import replace
from functools import partial

import numpy as np

from designkit.cores import on_all_cores
from designkit.gp.features.parameters import Spec
from designkit.gp.observations import Sample
from designkit.gp.selection import search
from designkit.gp.selection.candidates import EFFORTS, REFIT_STEPS, effort_for, find_candidates, room_for
from designkit.gp.selection.cautious import with_cautious_members, with_unseen_curvature
from designkit.gp.selection.fitter import Candidate, Fitter
from designkit.gp.selection.many_runs import Task, fitted_through_a_part
from designkit.gp.selection.members import MemberEstimate, constant_member, members_from
from designkit.gp.selection.sources import alone, are_unrelated, start_from_the_simulator
from designkit.gp.selection.swings import steadied
from designkit.gp.ties import NO_PLATEAUS, allowing_for_ties
from designkit.messages import progress
from designkit.points import SIMULATOR, TARGET

_STRETCH = 7  # coefficients that share a search


def fit(spec: Spec, sample: Sample) -> list[MemberEstimate]:
    """One plain model if the effort is quick, and otherwise the likely ones, the most representative first."""
    plateaus, sample = allowing_for_ties(sample, spec) if spec.may_tie else (NO_PLATEAUS, sample)
    members = [replace(member, plateaus=plateaus) for member in _fit_stretch([(spec, sample)])[0]]
    return with_unseen_curvature(members, spec, sample)


def fit_series(specs: list[Spec], samples: list[Sample]) -> list[list[MemberEstimate]]:
    """The members for each of a curve's coefficients. Neighbouring coefficients share one model search."""
    length = 1 if specs[0].effort == "thorough" else _STRETCH
    stretches = np.array_split(np.arange(len(samples)), -(-len(samples) // length))
    tasks = [partial(_fit_stretch, [(specs[i], samples[i]) for i in each]) for each in stretches]
    with progress(len(tasks), "Fitting coefficients") as bar:
        return [fitted for each in on_all_cores(tasks, bar.update, room_for(len(samples[0]))) for fitted in each]


def _fit_stretch(stretch: list[Task]) -> list[list[MemberEstimate]]:
    return fitted_through_a_part(_search_stretch, stretch)


def _search_stretch(stretch: list[Task]) -> list[list[MemberEstimate]]:
    first, ranked = _search_the_most_varied(stretch)
    if not ranked or not are_unrelated(*stretch[first], ranked):
        joint = _follow(stretch, first, ranked)
        is_one_number = len(stretch) == 1 and ranked and stretch[0][0].effort != "brief"
        return [with_cautious_members(joint[0], *stretch[0], ranked)] if is_one_number else joint
    # A source that tells nothing of the target must not shape its model in any way.
    found: list[list[MemberEstimate]] = [[] for _ in stretch]
    for source in (TARGET, SIMULATOR):
        own = [alone(*task, source) for task in stretch]
        for members, of_source in zip(found, _follow(own, *_search_the_most_varied(own)), strict=True):
            members += [replace(member, source=source) for member in of_source]
    return found


def _search_the_most_varied(stretch: list[Task]) -> tuple[int, list[Candidate]]:
    """The index of the sample of greatest variance, and its ranked models; none if it is constant."""
    first = int(np.argmax([0 if sample.is_constant else sample.y.std() for _, sample in stretch]))
    spec, sample = stretch[first]
    if sample.is_constant:
        return first, []
    return first, find_candidates(spec, sample, effort_for(spec, sample), start_from_the_simulator)


def _follow(stretch: list[Task], first: int, of_first: list[Candidate]) -> list[list[MemberEstimate]]:
    """Each other coefficient starts from the best models of its nearest neighbour that has some."""
    ranked, effort = {first: of_first}, effort_for(*stretch[first])
    for i in sorted(range(len(stretch)), key=lambda i: abs(i - first))[1:]:
        if not stretch[i][1].is_constant:
            known = search.varied(ranked[min(ranked, key=lambda j: abs(j - i))], EFFORTS["brief"].members)
            fitter = Fitter(*stretch[i], bases=known[0].estimate.parameters.bases)
            for candidate in known:
                fitter.fit(candidate.structure, candidate, steps=REFIT_STEPS)
            if effort:
                search.polish(fitter, widely=False)
            ranked[i] = fitter.ranked()
    if effort is None:
        ranked = {i: [steadied(*stretch[i], each[0])] for i, each in ranked.items() if each}
    return [
        members_from(ranked[i], effort) if ranked.get(i) else [constant_member(*task)] for i, task in enumerate(stretch)
    ]
