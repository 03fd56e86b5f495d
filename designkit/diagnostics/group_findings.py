"""What a verdict has to say about blocks and whole plots."""

from collections.abc import Iterator

import numpy as np

from designkit.diagnostics.grouped_runs import leaves_plots_out, spare_plots
from designkit.diagnostics.held_out import Check
from designkit.errors import counted, listing
from designkit.modelling.model import Fit
from designkit.study.groups import WHOLE_PLOT
from designkit.study.kinds import NUMBER

_FEWEST_SPARE = 4  # whole plots. With fewer, Student's t is over 1.6 times the normal's 1.96
_FEW_BLOCKS = 5
_MOSTLY_PLOTS = 0.5  # of the squared errors
_NODES = 128
MORE_PLOTS = "More whole plots should help, and more runs in the same ones will not."


def too_few_plots(fit: Fit) -> str:
    """Empty if there are enough."""
    if WHOLE_PLOT not in fit.shift_sds or (spare := spare_plots(fit)) >= _FEWEST_SPARE:
        return ""
    count, hard = fit.group_count(WHOLE_PLOT), [factor.name for factor in fit.study.factors if factor.hard_to_change]
    return (
        f"With {counted(count, 'whole plot')}, only a very large effect of {listing(hard)} can be told from the shifts "
        f"between them. Aim for at least {count - spare + _FEWEST_SPARE}, however few runs each has."
    )


def is_short_of_plots(fit: Fit, check: Check) -> bool:
    """Whether the errors are mostly ones that the runs of a whole plot share."""
    if not leaves_plots_out(fit) or check.rows is None or fit.response.kind != NUMBER:
        return False
    plot = np.unique(check.runs.points(fit.study).groups_in(1)[:, -1], return_inverse=True)[1]
    if (freedom := len(plot) - plot.max() - 1) < 1:
        return False
    means = np.column_stack([np.bincount(plot, errors) / np.bincount(plot) for errors in check.errors.T])
    within = np.sum((check.errors - means[plot]) ** 2) / freedom
    return bool(within < (1 - _MOSTLY_PLOTS) * np.sum(check.errors**2) / len(plot))


def about_few_blocks(fit: Fit) -> Iterator[str]:
    for name in (block.name for block in fit.study.blocks if block.name in fit.shift_sds):
        if 1 < (count := fit.group_count(name)) < _FEW_BLOCKS:
            yield (
                f"With {count} labels of {name}, the level of an average one is uncertain, which widens every interval "
                f"but not the differences between settings. For one {name}, use --hold {name}=LABEL."
            )


def level_variance(fit: Fit) -> float:
    """The part of the mean posterior variance that all settings share, as they do where the blocks are few."""
    if not fit.study.blocks or not fit.shift_sds:
        return 0.0
    points, mass = fit.study.domain.nodes(_NODES)
    times = range(0, count := fit.training.values.shape[1] if fit.response.has_many_outputs else 1, -(-count // 4))
    return float(np.mean([mass @ fit.surrogate.covariance(points, time) @ mass for time in times]))
