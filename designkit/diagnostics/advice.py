"""What to do about a weak model: never what is done already, or cannot be."""

import numpy as np

from designkit.diagnostics.held_out import Check
from designkit.diagnostics.settings import setting_groups
from designkit.errors import counted
from designkit.modelling.model import Fit

_ADVISED_PER_FACTOR, _FEWEST_PER_FACTOR = 10, 3
_DECADES_FOR_LOG = 30  # the largest result over the smallest


def _settings(fit: Fit) -> int:
    """Those of the simulator too, which may differ in the calibration factors alone."""
    if fit.study.calibration.any():
        return len(np.unique(np.nan_to_num(fit.training.settings), axis=0))
    return len(setting_groups(fit.study, fit.training.settings))


def _possible(fit: Fit, wanted: int) -> int:
    """`wanted` settings, or as many as the steps, levels and constraints allow."""
    return len(fit.study.space.fixed_sample(wanted))


def _all_were_run(fit: Fit) -> bool:
    return _possible(fit, (settings := _settings(fit)) + 1) <= settings


def more_runs(fit: Fit) -> str:
    if not _all_were_run(fit):
        return "More runs should help."
    repeats = " Replicates would average out any noise." if fit.response.noise != 0 else ""
    return f"Every setting has been run, so only this check, and no prediction, has to do without one.{repeats}"


def for_accuracy(fit: Fit, check: Check) -> str:
    response, values = fit.response, fit.training.values
    if np.median(check.predicted.noise_share) > 0.5 and not _all_were_run(fit):
        cause = "noise" if response.noise else "noise, or detail too fine for these runs"
        return f"The rest looks like {cause}."
    advice = more_runs(fit)
    if response.noise == 0 and (check.modelled_nse or 0) < 0.5:
        advice += " If the results do have noise, set noise: estimate."
    if not response.log and values.min() > 0 and values.max() > _DECADES_FOR_LOG * values.min():
        advice += " The results span decades, so try transform: log."
    return advice


def for_few_settings(fit: Fit) -> str:
    """Empty if there are enough."""
    settings, factors = _settings(fit), len(fit.study.factors)
    if settings >= _FEWEST_PER_FACTOR * factors + 2 or _all_were_run(fit):
        return ""
    aim = _possible(fit, _ADVISED_PER_FACTOR * factors)
    return f"{counted(settings, 'setting')} are few for {counted(factors, 'factor')}; aim for {aim}."
