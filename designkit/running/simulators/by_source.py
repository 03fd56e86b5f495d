"""Which simulator runs the rows of each source."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations

from designkit.errors import InputError
from designkit.points import SIMULATOR, TARGET
from designkit.running.simulators.simulator import Simulator
from designkit.study.costs import proposed_sources
from designkit.study.study import Study


def simulated_sources(study: Study, only: int | None, by_command: bool) -> dict[int, Study]:
    """The study as each source that has a simulator sees it. One that is given `by_command` is for them all."""
    if not study.sources:
        return dict.fromkeys((TARGET, SIMULATOR), study)
    sources = range(len(study.sources)) if only is None else [only]
    found = {k: study.for_source(k) for k in sources if by_command or study.sources[k].simulator}
    if only is not None and not found:
        raise InputError(f"the source {study.sources[only].name} has no simulator. Give it one, or use --command.")
    return found


def simulators_of(studies: Mapping[int, Study], make: Callable[[Study], Simulator]) -> dict[int, Simulator]:
    """Sources with the same section share one, so that it is checked once."""
    found: dict[int, Simulator] = {}
    for source, study in studies.items():
        found[source] = next((found[k] for k in found if studies[k].simulator == study.simulator), None) or make(study)
    return found


def told_apart(study: Study, simulators: Mapping[int, Simulator]) -> dict[int, Simulator]:
    """A simulator that is not told the source gives the same results for all, so it may serve only one.

    That is never an old campaign, which is left out. Between two others, the user has to say.
    """
    blind = {k: each for k, each in simulators.items() if not each.uses("source")}
    old = {k for k, each in blind.items() if each.options in (None, study.simulator)} - {*proposed_sources(study)}
    for one, other in combinations(sorted(blind.keys() - old, reverse=True), 2):
        if _deck(blind[one]) == _deck(blind[other]):
            raise InputError(
                f"the sources {study.sources[one].name} and {study.sources[other].name} would be run alike. Pass "
                "{source} to the simulator, or give each its own under `sources`. For one that is not simulated, put "
                "simulator: none there. Or run one source only, with --source."
            )
    return {k: each for k, each in simulators.items() if k not in old or old == simulators.keys()}


def _deck(simulator: Simulator) -> object:
    return simulator.options and replace(simulator.options, exit_codes=(), complete=())
