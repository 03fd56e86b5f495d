"""From estimates and runs to the average that predicts."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from designkit.gp.apart import Apart
from designkit.gp.average import Average
from designkit.gp.calibration.shared import SharedProcess, emulator_of
from designkit.gp.estimation.selection import Estimated
from designkit.gp.member import Member
from designkit.gp.mixture import UNBOUNDED, Bounds
from designkit.gp.observations import Sample
from designkit.gp.process import Process

_MANY_SIMULATOR_RUNS = 200


def average_of(members: list[Estimated], sample: Sample, bounds: Bounds) -> Average:
    if members[0].source is not None:
        physical, simulator = (
            average_of(
                [replace(m, source=None) for m in members if m.source == source], sample.of_source(source), within
            )
            for source, within in ((True, bounds), (False, UNBOUNDED))
        )
        return Apart(physical.members, physical.spread, simulator=simulator, physical=sample.points.physical)
    data = {scale: sample.on(scale) for scale in {each.scale for each in members}}
    processes: Iterable[Process] = (Process(each.hyper, data[each.scale]) for each in members)
    if _share_many_runs(members, sample):
        (whole,) = data.values()
        emulator, later = emulator_of(members[0].hyper, whole), whole.of_source(physical=True)
        processes = (SharedProcess(each.hyper, emulator, later, sample.points) for each in members)
    made = tuple(Member(process, each.weight, bounds) for process, each in zip(processes, members, strict=True))
    return Average(made, sample.standardised().scale.size)


def _share_many_runs(members: list[Estimated], sample: Sample) -> bool:
    """Whether they are draws of a calibration, with one emulator of many exact runs."""
    simulated, priors = ~sample.points.physical, [member.hyper.prior for member in members]
    if np.isnan(priors[0].theta).all() or simulated.sum() <= _MANY_SIMULATOR_RUNS:
        return False
    return not sample.side[simulated].any() and len({prior.terms[0].core.variance for prior in priors}) == 1
