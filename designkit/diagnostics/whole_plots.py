"""Checking a model of runs in whole plots. Those of one plot share a shift, so any of them gives the others away."""

import numpy as np

from designkit.diagnostics.settings import setting_groups
from designkit.modelling.model import Fit
from designkit.numerics import Array
from designkit.study.groups import WHOLE_PLOT, group_number

FEWEST_LEFT_OUT = 3  # whole plots. With fewer, the rest cannot be fitted, and settings are left out as usual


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


def spare_plots(fit: Fit) -> int:
    """How many whole plots are left to show their own scatter, after a mean and each hard-to-change main effect."""
    hard = [factor for factor in fit.study.factors if factor.hard_to_change]
    return fit.group_count(WHOLE_PLOT) - 1 - sum(len(f.levels) - 1 if f.nominal else 1 for f in hard)
