"""A model's predictions as columns of a table."""

import numpy as np

from designkit import capacity
from designkit.errors import InputError, counted
from designkit.messages import log
from designkit.modelling.blind_spots import warn_if_far
from designkit.modelling.formulas import where_undefined
from designkit.modelling.model import Fit, Model
from designkit.numerics import Z95, Array
from designkit.points import TARGET, Points
from designkit.surrogates.forecast import LEAST_DEFINED, Forecast

Columns = list[tuple[str, list[float]]]
_COLUMNS_PER_TIME = 4  # at least: mean, sd, lower, upper


def check_rows(model: Model, values: Array, source: int) -> None:
    """Refuse or warn of settings, in the user's units, that are to be predicted for one source."""
    study = model.study
    if source != TARGET and np.isnan(values[:, ~study.measured]).any():
        raise InputError("to predict the simulator, every row needs its calibration and random factors.")
    width = sum(_COLUMNS_PER_TIME * len(fit.response.columns()) for fit in model.reported.values())
    capacity.check(len(values) * width, capacity.SHEET_CELLS, "cells to predict")
    given = np.where(study.settable(source) | study.measured, values, np.nan)
    is_past = study.is_past_a_range(given)  # all that an incomplete row can show
    if (
        outside := np.where(np.isnan(given[:, study.settable(source)]).any(axis=1), is_past, study.is_outside(given))
    ).any():
        log.warning(
            f"Outside the factors' ranges or constraints, and so extrapolated: {counted(outside.sum(), 'row')}."
        )
    points = study.points(values, source)
    points = points[~outside & ~np.isnan(points.settings[:, ~study.calibration]).any(axis=1)]
    for fit in model.fits.values():
        warn_if_far(fit, points)


def model_columns(model: Model, points: Points, source: int = TARGET) -> tuple[Columns, Columns]:
    """Every response's leading columns; and those that end the table, which are the readings' and then the medians."""
    groups = [_response_columns(fit, points, source) for fit in model.tabulated.values()]
    leading, readings, medians = ([column for group in groups for column in group[k]] for k in range(3))
    return leading, [*readings, *medians]


def _response_columns(fit: Fit, points: Points, source: int) -> list[Columns]:
    stems = fit.response.columns(fit.response.name)
    forecast = fit.surrogate.predict(points) if len(points) else Forecast(*np.zeros((3, 0, len(stems))))
    parts = fit.summarise(forecast)
    if source == TARGET and fit.is_censored:
        parts["p_censored"] = fit.censoring_chance(forecast)
    if source == TARGET and fit.has_a_discrepancy and fit.kind != "formula":
        discrepancy = fit.surrogate.discrepancy(points)
        parts |= {"discrepancy": discrepancy.mean, "discrepancy_sd": np.sqrt(discrepancy.variance)}
    readings = _readings(fit, forecast) if source == TARGET and (fit.is_noisy or fit.response.varying_noise) else {}
    if fit.response.varying_noise:
        parts, readings = parts | readings, {}
    medians = {"median": fit.response.natural(forecast.quantile(0.0))} if fit.response.log else {}
    for warning in where_undefined(fit, points, forecast):
        log.warning(warning)
    blank = np.where(forecast.chance_defined < LEAST_DEFINED, np.nan, 0)
    return [
        [
            (f"{stem}_{suffix}", (part[:, time] + blank).tolist())
            for time, stem in enumerate(stems)
            for suffix, part in group.items()
        ]
        for group in (parts, readings, medians)
    ]


def _readings(fit: Fit, forecast: Forecast) -> dict[str, Array]:
    """The noise sd on the modelled scale, and the 95% interval of a new reading, which holds the mean."""
    reading, mean = forecast.reading(), fit.moments(forecast)[0]
    lower, upper = (fit.response.natural(reading.quantile(z)) for z in (-Z95, Z95))
    return {
        "noise_sd": np.sqrt(forecast.noise),
        "reading_lower": np.minimum(lower, mean),
        "reading_upper": np.maximum(upper, mean),
    }
