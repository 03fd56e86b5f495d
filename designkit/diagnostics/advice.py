"""What to do about a weak model: never what is done already, or cannot be."""

import numpy as np
from scipy.special import chdtrc

from designkit.diagnostics.group_findings import MORE_PLOTS, is_short_of_plots
from designkit.diagnostics.held_out import Check
from designkit.diagnostics.screening import about_a_follow_up, is_of_a_screen
from designkit.diagnostics.settings import setting_groups
from designkit.errors import counted
from designkit.modelling.bases import MUCH_LOST
from designkit.modelling.model import Fit
from designkit.modelling.screens import FEWEST_PER_FACTOR
from designkit.modelling.source_findings import SET_ASIDE, UNTRIED

_ADVISED_PER_FACTOR = 10
_FEWEST_FOR_NOISE, _WAVES, _FALSE_ALARMS = 20, 3, 0.005  # runs; cosines along a factor; the test's level
_MOSTLY_NOISE = 0.4  # of the squared errors, which hold the model's own error too
_DECADES_FOR_LOG = 30  # the largest result over the smallest


def _settings(fit: Fit) -> int:
    """Those of the simulator too, which may differ in the calibration factors alone; not of a source set aside."""
    if fit.study.calibration.any():
        return len(np.unique(np.nan_to_num(fit.training.settings), axis=0))
    ignored = [name for name, each in fit.sources.items() if each["status"] in (SET_ASIDE, UNTRIED)]
    has_a_say = ~np.isin(fit.training.source, [fit.study.source_names.index(name) for name in ignored])
    return len(setting_groups(fit.study, fit.training.settings[has_a_say]))


def _possible(fit: Fit, wanted: int) -> int:
    """`wanted` settings, or as many as the steps, levels and constraints allow."""
    return len(fit.study.space.fixed_sample(wanted))


def _all_were_run(fit: Fit) -> bool:
    """Of named sources, on the last."""
    training = fit.training
    settings = len(np.unique(training.settings[training.is_target], axis=0)) if fit.sources else _settings(fit)
    return _possible(fit, settings + 1) <= settings


def more_runs(fit: Fit, check: Check) -> str:
    if is_short_of_plots(fit, check):
        return MORE_PLOTS
    if is_of_a_screen(fit):  # the verdict says what to do
        return ""
    if fit.basis_loss > MUCH_LOST:  # the fit's own warning gives the remedies
        return f"The {fit.response.form}s take shapes that its basis lacks, and each further run adds only one."
    if not _all_were_run(fit):
        return "More runs should help."
    repeats = " Replicates would average out any noise." if fit.response.noise != 0 else ""
    return f"Every setting has been run, so only this check, and no prediction, has to do without one.{repeats}"


def for_accuracy(fit: Fit, check: Check) -> str:
    response = fit.response
    if is_short_of_plots(fit, check):
        return MORE_PLOTS
    if check.noise_share > _MOSTLY_NOISE and not _all_were_run(fit):
        cause = "noise" if response.noise else "noise, or detail too fine for these runs"
        return f"The rest looks like {cause}."
    advice = more_runs(fit, check)
    if response.noise == 0 and (check.modelled_nse or 0) < 0.5:
        advice += " If the results do have noise, set noise: estimate."
    return f"{advice} {for_decades(fit)}".strip()


def for_decades(fit: Fit) -> str:
    """Empty if a log scale is set, was weighed by the model itself, or would not help."""
    response, values = fit.response, fit.training.values
    weighed = response.may_warp and not (
        fit.study.model.is_plain or fit.estimates.calibration or response.has_many_outputs
    )
    if response.log or weighed or values.min() <= 0 or values.max() < _DECADES_FOR_LOG * values.min():
        return ""
    return "The results span decades, so try transform: log."


def for_narrow_intervals(fit: Fit) -> str:
    if fit.response.noise is not None:
        return "Check the config's noise." if fit.response.noise else "If the results have noise, set noise: estimate."
    if len(fit.training) > _settings(fit) or fit.training.two_sources:
        return ""
    return "If the results have noise, repeat a few runs or give its size."


def for_few_settings(fit: Fit) -> str:
    """Empty if there are enough."""
    settings, factors = _settings(fit), len(fit.study.factors)
    if settings >= FEWEST_PER_FACTOR * factors + 2 or _all_were_run(fit):
        return ""
    if kept_holds := about_a_follow_up(fit):
        return kept_holds
    advised = _possible(fit, _ADVISED_PER_FACTOR * factors)
    return f"{counted(settings, 'setting')} are few for {counted(factors, 'factor')}; aim for {advised}."


def for_uneven_noise(fit: Fit, check: Check) -> str:
    """Empty unless the size of the errors follows a factor: Koenker's test on ranks, which heavy tails do not fool."""
    response, study = fit.response, fit.study
    rows = check.exact & np.isnan(check.runs.known_sd(response))
    if response.varying_noise or study.calibration.any() or rows.sum() < _FEWEST_FOR_NOISE:
        return ""
    if check.noise_share < _MOSTLY_NOISE:
        return ""
    ranks = np.argsort(np.argsort(np.abs(check.surprises[rows]).mean(axis=1)))
    sizes, chances = (ranks - ranks.mean()) / ranks.std(), {}
    for factor, values in zip(study.factors, check.runs.settings[rows].T, strict=True):
        order = np.unique(values, return_inverse=True)[1]
        waves = np.cos(np.pi * np.outer((order + 0.5) / (order.max() + 1), np.arange(_WAVES + 1)))
        columns = np.eye(order.max() + 1)[order] if factor.nominal else waves
        coefficients, _, rank, _ = np.linalg.lstsq(columns, sizes, rcond=1e-8)
        chances[factor.name] = chdtrc(rank - 1, np.sum((columns @ coefficients) ** 2)) if rank > 1 else 1.0
    name = min(chances, key=chances.__getitem__)
    if chances[name] * len(chances) > _FALSE_ALARMS:
        return ""
    return f"The errors are larger at some values of {name} than at others. If that is noise, set noise: varying."
