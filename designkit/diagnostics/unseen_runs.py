"""Checking a model on a test sheet."""

import numpy as np

from designkit.diagnostics.held_out import Check, Predicted
from designkit.diagnostics.scores import eigen_errors
from designkit.diagnostics.settings import at_settings_of
from designkit.diagnostics.tally_check import for_its_kind
from designkit.errors import InputError, counted
from designkit.messages import log
from designkit.modelling.model import Fit
from designkit.modelling.training import Training
from designkit.numerics import Array
from designkit.study.fields import mismatch
from designkit.study.kinds import NUMBER
from designkit.surrogates.forecast import Forecast

_MOST_EIGEN_ERRORS = 2000  # they need the test runs' whole covariance matrix
_MEMBERS = 16  # of an average, for that matrix


def on_test(fit: Fit, test: Training) -> Check:
    """Runs at a fitted setting test nothing, and are left out. If that is all of them, they are scored but marked."""
    fitted, name = at_settings_of(fit.study, test.settings, fit.training.settings), fit.response.name
    if (
        test.mask is not None
        and fit.training.mask is not None
        and (problem := mismatch(test.mask, fit.training.mask, "the model's"))
    ):
        raise InputError(f"{test.place(0)}: {name} {problem}")
    if fitted.all():
        log.warning(f"{name}: the test runs were fitted, so they say nothing about new settings and give no verdict.")
    elif fitted.any():
        log.warning(f"{name}: not scored, being at settings that were fitted: {counted(fitted.sum(), 'test run')}.")
        test = test[~fitted]
    forecast = fit.surrogate.predict(test.points(fit.study))
    about: dict[str, object] = {"eigen_errors": _eigen_errors(fit, test, forecast)}
    about |= {"fitted_runs": int(fitted.sum()), "independent": not fitted.all()}
    return for_its_kind(Check(fit.response, test, Predicted.of(fit, forecast, test), about).within_blocks(fit), fit)


def _eigen_errors(fit: Fit, test: Training, forecast: Forecast) -> Array:
    rows = np.flatnonzero(test.side == 0)[:_MOST_EIGEN_ERRORS]
    if not len(rows) or fit.response.kind != NUMBER:
        return np.zeros(0)
    time = int(np.argmax(test.values.var(axis=0)))  # a curve's errors are taken where the test curves differ most
    known = test.known_sd(fit.response)[rows] ** 2
    noise = np.where(np.isnan(known), forecast.noise[rows, time], np.where(known, known, fit.surrogate.roughness[time]))
    points = test.points(fit.study)[rows]
    covariance = fit.surrogate.thinned(_MEMBERS).covariance(points, time) + np.diag(
        noise + fit.surrogate.rounding[time]
    )
    return eigen_errors(fit.response.modelled(test.values[rows, time]) - forecast.mean[rows, time], covariance)
