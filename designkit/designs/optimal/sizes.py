"""How many runs and whole plots an optimal design needs, and how many it gets if the user does not say."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from designkit.designs.grouping import Grouping, even_groups, plot_count, usual_plots
from designkit.designs.optimal.task import Task
from designkit.errors import InputError, at_least, counted, listing
from designkit.linear.terms import has_contrasts
from designkit.messages import log
from designkit.study.study import Study

_SPARE, _SPARE_FOR_A_SURFACE, _SPARE_PLOTS = 3, 5, 2  # degrees of freedom, to estimate the noise
_WORTH_BALANCE = 1.5  # times as many runs


@dataclass(frozen=True)
class Needs:
    """The columns of the model that the old runs, if any, leave unknown."""

    columns: int
    of_plots: int  # those that depend on hard-to-change factors alone, with the constant
    blocks: int

    @classmethod
    def of(cls, task: Task, blocks: int | None) -> "Needs":
        is_hard = np.array([factor.hard_to_change for factor in task.space.factors])
        of_plots = np.zeros(task.model.size, bool)
        of_plots[0] = True
        for term, columns in task.model.columns.items():
            of_plots[columns] = is_hard[list(term.factors)].all()
        old, of_plots = task.matrix(task.old_points), of_plots[task.columns]
        unknown = (
            each.shape[1] - (np.linalg.matrix_rank(each) if len(each) else 0) for each in (old, old[:, of_plots])
        )
        in_all, between_plots = map(int, unknown)
        return cls(in_all, between_plots, blocks - (task.old is None) if blocks else 0)

    @property
    def plots(self) -> int:
        return max(self.of_plots + self.blocks, 1)

    def runs(self, plots: int | None) -> int:
        """Each block beyond the first takes a run, and so does each plot that the hard-to-change terms do not need."""
        return max(self.columns + self.blocks + (max(plots - self.plots, 0) if plots else 0), 1)


def size_of(
    study: Study, task: Task, kind: str, runs: int | None, blocks: int | None, plots: int | None
) -> tuple[int, Grouping]:
    """The number of new runs, and their groups. `kind` names the terms in messages."""
    for count, option in ((runs, "-n"), (blocks, "--blocks"), (plots, "--whole-plots")):
        at_least(1 if count is None else count, 1, option)
    needs, is_split = Needs.of(task, blocks), bool(study.hard_to_change)
    is_all_hard = len(study.hard_to_change) == len(study.control_factors)
    if plots is None and is_split and not is_all_hard:
        plots = _usual_plots(study, needs, runs, blocks or 1)
        hard = listing([study.factors[k].name for k in study.hard_to_change])
        log.info(f"{hard}: set once in each of {counted(plots, 'whole plot')}. --whole-plots gives another number.")
    if plots and is_split and plots < needs.plots:
        raise InputError(
            f"--terms {kind} needs at least {needs.plots} whole plots for the hard-to-change factors. "
            f"Use --whole-plots {needs.plots} or more."
        )
    if runs is None:
        runs = _usual_runs(task, needs, blocks or 1, plots)
    if runs < (least := max(needs.runs(None if is_all_hard else plots), plots or 1)):
        groups = f" in {counted(plots, 'whole plot')}" if plots else f" in {counted(blocks, 'block')}" if blocks else ""
        more = "" if task.old is None else " more"
        raise InputError(
            f"--terms {kind} needs at least {least}{more} runs{groups}, not {runs}. "
            f"Use -n {least} or more, or fewer terms or factors."
        )
    if (plots := plot_count(study, runs, blocks, plots)) is None:
        return runs, Grouping(None if blocks is None else even_groups(runs, blocks))
    plot = even_groups(runs, plots)
    return runs, Grouping(None if blocks is None else even_groups(plots, blocks)[plot], plot)


def _usual_plots(study: Study, needs: Needs, runs: int | None, blocks: int) -> int:
    wanted = needs.plots + _SPARE_PLOTS
    if runs is None:
        return _rounded_up(wanted, math.lcm(4 if wanted % 4 in (0, 3) else 2, blocks))
    most = max(min(runs // 2, needs.plots + runs - needs.runs(None)), needs.plots)
    choices = range(min(max(wanted, usual_plots(study, runs, blocks) - 1), most), most + 1)[:5]
    return min(choices, key=lambda count: (count % blocks > 0, runs % count > 0, count % 2, count))


def _rounded_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def _usual_runs(task: Task, needs: Needs, blocks: int, plots: int | None) -> int:
    is_curved, least = any(term.is_square for term in task.model.terms), needs.runs(plots)
    wanted = max(least + (_SPARE_FOR_A_SURFACE if is_curved else _SPARE), 2 * (plots or 0))
    levels = [len(factor.levels) if has_contrasts(factor) else 2 for factor in task.space.factors]
    pairs = math.lcm(*levels, *(a * b for a, b in combinations(levels, 2)))
    groups, reason = math.lcm(blocks, plots or 1), "so that the groups are equal"
    runs = _rounded_up(wanted, groups)
    balances = (
        (pairs, "so that each pair of factors can be balanced"),
        (math.lcm(*levels), "so that each factor can be balanced"),
    )
    for multiple, why in () if is_curved or task.space.restricted else balances:
        if (balanced := _rounded_up(wanted, math.lcm(multiple, groups))) <= _WORTH_BALANCE * wanted:
            runs, reason = balanced, why
            break
    rounding = f", and {runs - wanted} more {reason}" if runs > wanted else ""
    log.info(
        f"{counted(runs, 'run')}: {least} for the terms, {wanted - least} to estimate the noise{rounding}. "
        "-n gives another number."
    )
    return runs
