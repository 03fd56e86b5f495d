"""How much of a model's error is noise that has been measured, which no model could predict."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from designkit.diagnostics.held_out import Check
from designkit.modelling.training import Training
from designkit.numerics import Array
from designkit.study.groups import WHOLE_PLOT, group_numbers
from designkit.study.kinds import NUMBER
from designkit.study.response import Response

_FEWEST_REPEATS = 3  # degrees of freedom
_RUNS_FOR_VARYING_NOISE = 20  # per factor: so many that near neighbours serve as replicates
_CLEAR_GAIN = 15.0  # on the average, as a fall in χ². Luck gives pure noise far less


class MeasuredNoise(NamedTuple):
    """Variances are on the modelled scale."""

    variance: float
    basis: str  # how it is known, to complete "noise that ..."
    share: float  # of the squared errors
    error: float  # the mean squared error that is the model's own
    signal: float | None  # the variance of the noise-free response; None unless the model clearly beats the average

    @property
    def nse(self) -> float | None:
        """The share of the noise-free response's variation that the model explains."""
        return None if self.signal is None else 1 - self.error / self.signal


def measured_noise(check: Check, fitted: Training | None = None, is_scatter: bool = False) -> MeasuredNoise | None:
    """None unless the noise is stated, or shown by replicates among the `fitted` runs (by default the check's).

    `is_scatter` is the user's word that the results scatter, as `noise: varying` is. Many runs then show how much.
    """
    response, exact, nse = check.response, check.exact, check.modelled_nse
    if nse is None or response.kind != NUMBER:
        return None
    variance, basis = _noise_of(check, check.runs if fitted is None else fitted, is_scatter)
    if not variance or not (squared := float(np.mean(check.errors[exact] ** 2))):
        return None
    predicted = check.predicted[exact]
    ends = response.modelled(np.array([predicted.lower_68, predicted.upper_68]) + 1e-300)
    claimed = float(np.mean(np.diff(ends, axis=0) ** 2 / 4 - predicted.noise))  # so overstated noise excuses no more
    error, gain = min(max(squared - variance, claimed, 0), squared), squared * nse / (1 - nse + 1e-300)
    signal = gain + error if exact.sum() * gain > _CLEAR_GAIN * squared else None
    return MeasuredNoise(variance, basis, min(variance / squared, 1), error, signal)


def signal_nse(check: Check, is_scatter: bool = False) -> float | None:
    """The NSE of the noise-free response where the noise has been measured, and otherwise that of the readings."""
    noise = measured_noise(check, is_scatter=is_scatter)
    return check.modelled_nse if noise is None or noise.nse is None else noise.nse


def _noise_of(check: Check, fitted: Training, is_scatter: bool) -> tuple[float, str]:
    """The mean noise variance of the check's exact runs, or 0 if it is not known, and how it is known."""
    response, known = check.response, check.runs.known_sd(check.response)[check.exact] ** 2
    if not np.isnan(known).any():
        return float(known.mean()), "is stated"
    if (is_scatter or response.varying_noise) and len(fitted) >= _RUNS_FOR_VARYING_NOISE * fitted.settings.shape[1]:
        return float(check.predicted.noise[check.exact].mean()), "the scatter of neighbouring runs shows"
    rows = (fitted.side == 0) & np.isin(fitted.source, check.runs.source) & np.isnan(fitted.known_sd(response))
    # Repeats in different blocks are not replicates. Those in different whole plots are, as plots are left out whole.
    blocks = group_numbers({name: labels for name, labels in fitted.groups.items() if name != WHOLE_PLOT})
    settings = np.c_[np.nan_to_num(fitted.settings), fitted.source]
    pure = _pure_error(response, (settings if blocks is None else np.c_[settings, blocks])[rows], fitted.values[rows])
    return float(np.nan_to_num(known, nan=pure).mean()), "replicates show"


def _pure_error(response: Response, settings: Array, values: Array) -> float:
    """The pooled variance within settings. For runs that were not repeated it is taken at its lower quartile."""
    _, group, counts = np.unique(settings, axis=0, return_inverse=True, return_counts=True)
    if (freedom := len(values) - len(counts)) < _FEWEST_REPEATS:
        return 0.0
    group, values = group.ravel(), response.modelled(values)
    means = np.column_stack([np.bincount(group, column) / counts for column in values.T])
    pooled = np.sum((values - means[group]) ** 2) / values.shape[1] / freedom
    alone = np.mean(counts[group] == 1)
    return float(pooled * (1 - alone + alone * freedom / chdtri(freedom, 0.25)))
