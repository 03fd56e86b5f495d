"""How runs in groups are left out. Those of one whole plot share a shift, so any of them gives the others away."""

import numpy as np

from designkit.diagnostics.settings import setting_groups
from designkit.modelling.model import Fit
from designkit.numerics import Array
from designkit.points import NO_GROUP
from designkit.study.groups import WHOLE_PLOT, group_number

FEWEST_LEFT_OUT = 3  # whole plots. With fewer, the rest cannot be fitted, and settings are left out as usual
_FEWEST_BESIDE_A_LINK = 6  # settings; with fewer, the check cannot do without one


def leaves_plots_out(fit: Fit) -> bool:
    return WHOLE_PLOT in fit.shift_sds and fit.group_count(WHOLE_PLOT) >= FEWEST_LEFT_OUT


def left_out_together(fit: Fit) -> list[Array]:
    """The rows of each setting, or of each whole plot. Plots of only one setting still go with its other such plots.

    A block is not left out whole: it is meant to be compared within, and often holds a part of the design alone.
    """
    settings = setting_groups(fit.study, fit.training.settings)
    if not leaves_plots_out(fit):
        return settings
    setting = np.zeros(len(fit.training), int)
    for k, rows in enumerate(settings):
        setting[rows] = k
    plot = np.array([group_number(label) for label in fit.training.groups[WHOLE_PLOT]])
    plots, sizes = np.unique(np.unique(np.c_[plot, setting], axis=0)[:, 0], return_counts=True)
    unit = np.where(np.isin(plot, plots[(sizes > 1) & (plots > 0)]), plot, -1 - setting)
    firsts = np.sort(np.unique(unit, return_index=True)[1])
    return [np.flatnonzero(unit == unit[first]) for first in firsts]


def without_the_link(fit: Fit, groups: list[Array]) -> list[Array]:
    """Without a setting that every block has, if they share no other, such as a centre point or a control.

    The blocks are compared through it, so to leave it out would check another design than the one that was run.
    """
    if not fit.study.blocks or not fit.shift_sds or leaves_plots_out(fit) or len(groups) < _FEWEST_BESIDE_A_LINK:
        return groups
    links = set()
    for blocks in fit.training.points(fit.study).groups_in(0).T[: len(fit.study.blocks)]:
        counts = np.array([len(np.setdiff1d(blocks[rows], NO_GROUP)) for rows in groups])
        if np.sum(counts > 1) == 1 and counts.max() == len(np.setdiff1d(blocks, NO_GROUP)):
            links.add(int(np.argmax(counts)))
    return [rows for k, rows in enumerate(groups) if k not in links]


def spare_plots(fit: Fit) -> int:
    """How many whole plots are left to show their own scatter, after a mean and each hard-to-change main effect."""
    hard = [factor for factor in fit.study.factors if factor.hard_to_change]
    return fit.group_count(WHOLE_PLOT) - 1 - sum(len(f.levels) - 1 if f.nominal else 1 for f in hard)
