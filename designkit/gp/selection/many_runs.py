"""Very many runs: the search sees a random part of them, and its best model is then completed with all the rest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from designkit import capacity
from designkit.gp import tuning
from designkit.gp.features.parameters import Spec
from designkit.gp.observations import Observations, Sample
from designkit.gp.selection.candidates import mixed_order
from designkit.gp.selection.members import MemberEstimate

Task = tuple[Spec, Sample]
Members = list[MemberEstimate]


def fitted_through_a_part(search: Callable[[list[Task]], list[Members]], tasks: list[Task]) -> list[Members]:
    """What `search` gives for the tasks, which have the same settings, if they are few enough for it."""
    if len(tasks[0][1]) <= capacity.DENSE_RUNS or len(data := tasks[0][1].standardised()) <= capacity.DENSE_RUNS:
        return search(tasks)
    found = search([_part_of(spec, sample, data) for spec, sample in tasks])
    return [_completed(members, sample) for members, (_, sample) in zip(found, tasks, strict=True)]


def _part_of(spec: Spec, sample: Sample, data: Observations) -> Task:
    """With the least and the greatest result, since a warp has to take them."""
    count = max(tuning.MOST_SEARCHED * capacity.DENSE_RUNS // len(data), tuning.FEWEST_SEARCHED)
    extremes = data.row_of_run[[np.argmin(sample.y), np.argmax(sample.y)]]
    part = sample[np.isin(data.row_of_run, np.r_[mixed_order(data)[:count], extremes])]
    if spec.variance:  # it is relative to the results' own
        spec = replace(
            spec, variance=spec.variance * (sample.standardised().scale.size / part.standardised().scale.size) ** 2
        )
    return replace(spec, is_a_part=True), part


def _completed(members: Members, sample: Sample) -> Members:
    """One model for the sources together, or for each that is fitted alone: so many runs leave no doubt of the best."""
    from designkit.gp.selection.local_fit import with_approximation  # which loads numba

    completed = []
    for source in dict.fromkeys(member.source for member in members):
        own = [member for member in members if member.source == source]
        best = max(own, key=lambda member: member.weight)
        data = (sample if source is None else sample.of_source(source)).on(best.scale)
        is_large = len(data) > capacity.DENSE_RUNS
        completed += [replace(best, hyper=with_approximation(best.hyper, data), weight=1.0)] if is_large else own
    return completed
