"""The model of a curve's or a field's peak, mean or last value, checked on runs left out."""

from typing import NamedTuple

import numpy as np

from designkit.modelling.model import Fit
from designkit.study.summary import LAST, MEAN, Summary
from designkit.surrogates.basis import BasisExpansion
from designkit.surrogates.summarised import Summarised
from designkit.surrogates.surrogate import Surrogate

_FEWEST_SETTINGS, _MOST_SETTINGS = 5, 60  # that are left out
_WEAK_NSE = 0.7  # as for any response
_SMALL_ERROR = 0.05  # of the whole curve's spread: a summary that hardly varies need not be followed


class Input(NamedTuple):
    surrogate: Surrogate
    doubt: str = ""


def input_of(fit: Fit, summary: Summary | None) -> Input:
    """The model of one number that a formula takes."""
    if summary is None:
        return Input(fit.surrogate)
    assert isinstance(fit.surrogate, BasisExpansion)
    surrogate, training, response = Summarised(fit.surrogate, summary, fit.response.log), fit.training, fit.response
    numbers = np.where(training.of_best_source, training.setting_numbers, -1)
    settings = np.unique(numbers[numbers >= 0])
    if len(settings) < _FEWEST_SETTINGS and summary.statistic in (MEAN, LAST):
        return Input(surrogate)
    if len(settings) < _FEWEST_SETTINGS:
        return Input(
            surrogate,
            f"{summary.text(response.name)} cannot be checked with so few {'physical ' * training.two_sources}runs. "
            "A peak that is narrow and moves from run to run is predicted too low, so confirm it by a run.",
        )
    groups = [np.flatnonzero(numbers == k) for k in settings[:: -(-len(settings) // _MOST_SETTINGS)]]
    widened, observed, errors = surrogate.validated(groups, response.modelled(training.values[np.concatenate(groups)]))
    noise = surrogate.thinned().sketch(fit.points[np.concatenate(groups)]).noise.mean() if fit.is_noisy else 0.0
    if np.mean(errors**2) - noise <= max((1 - _WEAK_NSE) * observed.var(), (_SMALL_ERROR * surrogate.spread) ** 2):
        return Input(widened)
    return Input(
        widened,
        f"{summary.text(response.name)} is poorly predicted for runs left out, as happens where a peak is narrow and "
        f"moves from run to run. Add runs, or record it as a response of its own, which is often far smoother than "
        f"the {response.form}.",
    )
