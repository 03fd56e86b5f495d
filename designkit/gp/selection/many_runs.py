"""Very many runs: the search sees a part of them, and its best model is then completed with all the rest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from designkit import capacity
from designkit.gp import tuning
from designkit.gp.features.parameters import Spec
from designkit.gp.observations import Observations, Sample
from designkit.gp.selection.lone_source import for_part
from designkit.gp.selection.members import MemberEstimate

Task = tuple[Spec, Sample]
Members = list[MemberEstimate]


def fitted_through_a_part(search: Callable[[list[Task]], list[Members]], tasks: list[Task]) -> list[Members]:
    """What `search` gives for the tasks, which have the same settings, if they are few enough for it."""
    if len(tasks[0][1]) <= capacity.DENSE_RUNS or len(data := tasks[0][1].standardised()) <= capacity.DENSE_RUNS:
        return search(tasks)
    if data.indirect.any():  # the settings are few enough, and only repeats that are bounds have added rows
        return search(tasks)
    found = search([_part_of(spec, sample, data) for spec, sample in tasks])
    return [_completed(members, *task) for members, task in zip(found, tasks, strict=True)]


def _part_of(spec: Spec, sample: Sample, data: Observations) -> Task:
    """With the least and the greatest result, since a warp has to take them."""
    from designkit.gp.selection.searched_runs import searched_rows  # which loads numba

    count = max(tuning.MOST_SEARCHED * capacity.DENSE_RUNS // len(data), tuning.FEWEST_SEARCHED)
    extremes = data.row_of_run[[np.argmin(sample.y), np.argmax(sample.y)]]
    part = sample[np.isin(data.row_of_run, np.r_[searched_rows(data, spec.nominal, count), extremes])]
    return replace(for_part(spec, sample, part), is_a_part=True, may_tie=False), part


def _completed(members: Members, spec: Spec, sample: Sample) -> Members:
    """Of the models of the same very many runs only the best is kept, unless few of those runs are the target's."""
    from designkit.gp.selection.local_fit import with_approximation  # which loads numba

    completed = []
    for member in members:
        rivals = [each for each in members if (each.source, each.sources) == (member.source, member.sources)]
        data = _runs_of(member, sample).on(member.scale)
        is_scarce = 0 < sample.points.is_target.sum() < tuning.FEWEST_SEARCHED
        if len(data) <= capacity.DENSE_RUNS or (is_scarce and spec.runs_left_out):  # only the target is then predicted
            completed.append(member)
        elif data.points.is_target.sum() < tuning.FEWEST_SEARCHED:
            completed.append(replace(member, hyper=with_approximation(member.hyper, data)))
        elif member is max(rivals, key=lambda each: each.weight):
            weight = sum(each.weight for each in rivals)
            completed.append(replace(member, hyper=with_approximation(member.hyper, data), weight=weight))
    return completed


def _runs_of(member: MemberEstimate, sample: Sample) -> Sample:
    sample = sample if member.units is None else member.units.aligned(sample)
    if member.source is not None:
        return sample.of_source(member.source)
    return sample[np.isin(sample.points.source, member.sources)] if member.sources else sample
