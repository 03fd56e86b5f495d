"""What runs cost, and so which sources new runs may be of."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from designkit.errors import InputError, listing
from designkit.messages import log
from designkit.numerics import Array
from designkit.points import SIMULATOR, TARGET
from designkit.study.study import Study

Costs = Mapping[int, float]  # of one run, by source
_ROUNDING = 1e-9  # so that ten runs at 0.1 fit into 1
_EXAMPLE = "sources: {coarse: {cost: 1}, fine: {cost: 60}}"


def costs_of(study: Study, ratio: float | None, needed_by: str = "", offers_ratio: bool = True) -> Costs:
    """The config's, or those that --cost gives as a `ratio`. `needed_by` names an option that cannot do without."""
    if ratio is not None:
        if not 0 < ratio < math.inf:
            raise InputError("--cost must be greater than 0.")
        if study.sources and (study.costs or len(study.sources) != 2):
            raise InputError("--cost is for a physical source and a simulator. Here, `sources` gives each its cost.")
        return {TARGET: ratio, SIMULATOR: 1.0}
    if needed_by and not study.costs:
        other = "" if study.sources or not offers_ratio else "--cost, a physical run's cost over a simulator run's, or "
        raise InputError(f"{needed_by} needs {other}costs in the config, as in {_EXAMPLE}.")
    return study.costs


def warn_if_reversed(study: Study) -> None:
    """A list that starts with the best source would spend the money on predicting the worst."""
    costs, names = study.costs, study.source_names
    if TARGET in costs and (dearer := [names[k] for k in reversed(costs) if costs[k] > costs[TARGET]]):
        log.warning(
            f"Predictions are for the last of the config's sources, {names[TARGET]}, which costs less than "
            f"{listing(dearer)}. If that is not meant, put the one to predict last."
        )


def money(max_cost: float | None) -> float:
    """What --max-cost allows."""
    if max_cost is not None and not 0 < max_cost < math.inf:
        raise InputError("--max-cost must be greater than 0.")
    return math.inf if max_cost is None else max_cost


def proposed_sources(study: Study) -> list[int]:
    """Of the named ones, those with a cost. If none has one, the last is all there is to run."""
    return [*study.costs] or [TARGET]


def is_history(study: Study, sources: Array) -> bool:
    """Whether these are runs, and all of sources that get no more."""
    return bool(study.sources and len(sources)) and not np.isin(sources, proposed_sources(study)).any()


def check_proposed(study: Study, source: int) -> None:
    if study.sources and source not in (others := proposed_sources(study)):
        names = listing([study.sources[k].name for k in reversed(others)])
        raise InputError(
            f"the source {study.sources[source].name} has no cost, so it is never proposed. Give it one in the config, "
            f"or use --source with one of: {names}."
        )


def design_source(study: Study) -> int:
    """That of a design which is for one of the named sources: the last that can be run and sets every factor."""
    return next((k for k in proposed_sources(study) if k != TARGET or not study.calibration.any()), TARGET)


def names_of_pair(study: Study, usual: tuple[str, ...], design: str) -> tuple[str, ...]:
    """For a design of two sources: the config's last two, or else the `usual` words."""
    if study.sources and proposed_sources(study) != [TARGET, SIMULATOR]:
        raise InputError(
            f"{design} is for two sources, so the config's last two must have a cost, and no other. "
            "generate-lhd by itself makes a nested design for any number."
        )
    return study.source_names or usual


def total_cost(costs: Costs, sources: Iterable[int]) -> float:
    """A source without a cost has been paid for."""
    return math.fsum(costs.get(int(source), 0.0) for source in sources)


def fits(cost: float, money: float) -> bool:
    return cost <= money + _ROUNDING * cost


def described(costs: Costs, sources: Sequence[int], names: Sequence[str]) -> str:
    """As in "2 fine and 5 coarse, at a cost of 125"."""
    counts = {source: int(np.sum(np.equal(sources, source))) for source in sorted(costs)}
    *first, last = [f"{n} {names[source]}" for source, n in counts.items() if n or len(costs) == 2] or ["none"]
    return f"{', '.join(first)}{' and ' * bool(first)}{last}, at a cost of {total_cost(costs, sources):.10g}"


@dataclass(frozen=True)
class Allowance:
    """What a campaign has left."""

    money: float = math.inf
    runs: float = math.inf

    def after(self, cost: float) -> "Allowance":
        return Allowance(self.money - cost, self.runs - 1)

    def runs_at(self, cost: float) -> int:
        """How many it covers; its `runs` or its `money` must be finite."""
        return int(max(min(self.runs, self.money / cost + _ROUNDING if cost else math.inf), 0))

    def covers(self, *costs: float) -> bool:
        """One run at each of these."""
        return len(costs) <= self.runs and fits(sum(costs), self.money)
