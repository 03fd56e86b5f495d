"""A first design for several sources: how many runs each gets, and where."""

import math
from collections.abc import Mapping

import numpy as np

from designkit.designs.arranger import Arranger
from designkit.designs.nested import nested_design
from designkit.errors import InputError, counted
from designkit.numerics import Array
from designkit.points import FEWEST_TARGET_RUNS
from designkit.study.costs import Allowance, Costs


def counts_within(costs: Costs, left: Allowance) -> dict[int, int]:
    """Three runs of each source, and then numbers in proportion to 1 / √cost.

    That is the best split if each source leaves as much to be learnt as any other, as in multilevel Monte Carlo.
    """
    if not left.covers(*costs.values()):
        raise InputError(
            f"one run of each source makes {counted(len(costs), 'run')}, at a cost of {sum(costs.values()):.10g}. "
            "Allow at least that, or name one source with --source."
        )
    if len(costs) == 1:
        return {source: left.runs_at(cost) for source, cost in costs.items()}
    counts = dict.fromkeys(costs, 0)

    def turn(source: int) -> tuple[int, float]:
        return min(counts[source], FEWEST_TARGET_RUNS), (counts[source] + 0.5) * math.sqrt(costs[source])

    while affordable := [source for source in sorted(costs, reverse=True) if left.covers(costs[source])]:
        counts[source := min(affordable, key=turn)] += 1
        left = left.after(costs[source])
    return counts


def nested_across(arranger: Arranger, counts: Mapping[int, int]) -> tuple[Array, Array]:
    """The runs' values and sources, in the config's order. Each source repeats the settings of any with fewer runs.

    With two sizes both designs are Latin hypercubes. Sizes in between are well spread subsets of the next larger.
    """
    smallest, *_ = sizes = sorted({count for count in counts.values() if count})
    settings = arranger.fresh(smallest) if len(sizes) == 1 else nested_design(arranger, sizes[-1], smallest).low
    for size, larger in zip(sizes[-2:0:-1], sizes[:1:-1], strict=True):
        pool = settings[smallest:larger]
        picked = np.isin(np.arange(len(pool)), arranger.pick(pool, size - smallest, settings[:smallest]))
        settings[smallest:larger] = np.vstack([pool[picked], pool[~picked]])
    order = sorted(counts, reverse=True)
    return np.vstack([settings[: counts[k]] for k in order]), np.repeat(order, [counts[k] for k in order])
