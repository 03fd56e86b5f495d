"""Which block and whole plot each row of a design is in, and the order in which the rows are run."""

import math
from dataclasses import dataclass

import numpy as np

from designkit.errors import InputError, at_least, counted, listing
from designkit.messages import log
from designkit.numerics import Array
from designkit.study.study import Study


@dataclass(frozen=True)
class Grouping:
    """Each is (n,) and counts from 0, or is None if the design has no such groups. A whole plot is within one block."""

    block: Array | None = None
    plot: Array | None = None

    def __getitem__(self, rows: Array) -> "Grouping":
        return Grouping(*(None if each is None else each[rows] for each in (self.block, self.plot)))

    def in_order(self, values: Array) -> tuple[Array, "Grouping"]:
        """The rows block by block and plot by plot, otherwise as they were, and the plots numbered as they come."""
        rows = np.lexsort([np.arange(len(values)), *(each for each in (self.plot, self.block) if each is not None)])
        moved = self[rows]
        plot = None if moved.plot is None else np.cumsum(np.r_[0, np.diff(moved.plot) != 0])
        return values[rows], Grouping(moved.block, plot)


def even_groups(count: int, groups: int) -> Array:
    """The group of each of so many things. Where they cannot be equal, the first groups have one more."""
    return np.sort(np.arange(count) % groups)


def plot_count(study: Study, runs: int, blocks: int | None, plots: int | None, is_physical: bool = True) -> int | None:
    """The number of whole plots, as asked or else as is usual; None if the design is to have none."""
    for count, option in ((blocks, "--blocks"), (plots, "--whole-plots")):
        at_least(1 if count is None else count, 1, option)
        if (count or 1) > runs:
            raise InputError(f"{option} {count} is more than the {counted(runs, 'run')}. Lower it, or raise -n.")
    hard = listing([study.factors[k].name for k in study.hard_to_change])
    if plots is None and hard and is_physical:
        plots = usual_plots(study, runs, blocks or 1)
        log.info(f"{hard}: set once in each of {counted(plots, 'whole plot')}. --whole-plots gives another number.")
    if plots and not hard:
        raise InputError(
            "--whole-plots needs a factor with hard_to_change: true in the config. Otherwise use --blocks."
        )
    if plots and plots < (blocks or 1):
        raise InputError(f"each block needs a whole plot of its own. Raise --whole-plots to {blocks} or more.")
    if plots and blocks and blocks > max(plots / 2, 1):
        log.warning(
            f"Some blocks have only one whole plot, and there {hard} cannot be told from the block. "
            f"Use --whole-plots {2 * blocks} or more if you can."
        )
    return plots


def usual_plots(study: Study, runs: int, blocks: int = 1) -> int:
    """About as many plots as each has runs, but enough to tell the hard-to-change factors from the plots' own scatter.

    That takes two plots for each term and for the mean, and two in each block. An even split is preferred.
    """
    hard = [study.factors[k] for k in study.hard_to_change]
    if len(hard) == len(study.control_factors):
        return runs
    terms = sum(len(factor.levels) - 1 if factor.nominal else 1 for factor in hard)
    most = max(runs // 2, min(runs, 2), blocks)
    least = min(max(math.ceil(math.sqrt(runs)), 2 * (terms + 1), 2 * blocks), most)
    choices = range(least, min(least * 3 // 2, most) + 1)
    return min(choices, key=lambda count: (count % blocks > 0, runs % count > 0, count))


def warn_if_not_in_plots(study: Study, design: str) -> None:
    if hard := listing([study.factors[k].name for k in study.hard_to_change]):
        log.warning(
            f"{design} cannot keep to whole plots, so {hard} must be set anew for each run. "
            "To set it less often, use generate-lhd --whole-plots."
        )
