"""A model's predictions beside results that it did not see, and the scores that come of that."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from designkit.diagnostics.scores import interval_score, nse
from designkit.modelling.model import Fit
from designkit.modelling.training import Training
from designkit.numerics import Z95, Array
from designkit.study.kinds import NUMBER
from designkit.study.response import Response
from designkit.surrogates.forecast import Forecast
from designkit.surrogates.rate_forecast import RateForecast


@dataclass(frozen=True)
class Predicted:
    """Arrays are (runs, times). Intervals are for a reading, noise included, in the response's units."""

    mean: Array
    lower: Array
    upper: Array
    lower_68: Array
    upper_68: Array
    modelled: Array  # the mean on the modelled scale
    standardised: Array  # the error, as a normal score
    at_upper: Array  # the same for the upper end of an interval; NaN for any other result
    noise: Array  # the variance that noise adds to a reading, on the modelled scale
    variance: Array  # of a reading, on the modelled scale

    @classmethod
    def of(cls, fit: Fit, forecast: Forecast, runs: Training) -> "Predicted":
        response, known = fit.response, runs.known_sd(fit.response)[:, None] ** 2
        if isinstance(forecast, RateForecast):
            forecast = forecast.with_trials(runs.trials_made)
        reading = forecast.reading(np.where(known == 0, fit.surrogate.roughness, known))
        lower, upper, lower_68, upper_68 = (response.natural(reading.quantile(z)) for z in (-Z95, Z95, -1, 1))
        mean = fit.moments(forecast)[0]
        standardised = np.clip(reading.score(response.modelled(runs.values)), -1e12, 1e12)
        noise = np.where(np.isnan(known), forecast.noise, known)
        closed = ~np.isnan(runs.upper)[:, None]
        at_upper = np.where(
            closed, reading.score(response.modelled(np.where(closed, runs.upper[:, None], runs.values))), np.nan
        )
        return cls(
            mean, lower, upper, lower_68, upper_68, forecast.mean, standardised, at_upper, noise, reading.variance
        )

    @classmethod
    def joined(cls, parts: list["Predicted"]) -> "Predicted":
        return cls(*(np.vstack([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def __getitem__(self, rows: Array | tuple[slice, Array]) -> "Predicted":
        return replace(self, **{each.name: getattr(self, each.name)[rows] for each in fields(self)})


@dataclass(frozen=True)
class Check:
    response: Response
    runs: Training
    predicted: Predicted
    about: dict[str, Any] = field(default_factory=dict)  # further keys of its scores, such as how it was made
    rows: Array | None = None  # of runs that were left out: their places in the fit's own
    shifts: Array | None = None  # of each run's blocks, on the modelled scale. Explaining those is no skill

    def within_blocks(self, fit: Fit) -> "Check":
        """With its NSE that of the variation which is left within the blocks."""
        points, blocks = self.runs.points(fit.study), len(fit.study.blocks)
        if not blocks or not fit.shift_sds or points.groups is None or fit.response.kind != NUMBER:
            return self
        own = replace(points, groups=points.groups * (np.arange(points.groupings) < blocks))
        return replace(self, shifts=fit.surrogate.predict(own).mean - fit.surrogate.predict(points.ungrouped).mean)

    @property
    def levelled(self) -> Array:
        """The results on the modelled scale, less their blocks' shifts."""
        return self.response.modelled(self.runs.values) - (0 if self.shifts is None else self.shifts)

    @property
    def exact(self) -> Array:
        return self.runs.side == 0

    @property
    def errors(self) -> Array:
        """Of every run, on the modelled scale. A bound has none if the prediction is past it."""
        ends = (
            self.response.modelled(end) - self.predicted.modelled
            for end in (self.runs.values, self.runs.upper[:, None])
        )
        return self._against_bounds(*ends)

    @property
    def surprises(self) -> Array:
        """The same, as normal scores."""
        return self._against_bounds(self.predicted.standardised, self.predicted.at_upper)

    def _against_bounds(self, errors: Array, at_upper: Array) -> Array:
        return np.where(at_upper < 0, at_upper, np.where(self.runs.side[:, None] * errors < 0, 0, errors))

    @property
    def noise_share(self) -> float:
        """Of the exact runs' squared errors."""
        return float(self.predicted.noise[self.exact].sum() / (np.sum(self.errors[self.exact] ** 2) + 1e-300))

    @property
    def modelled_nse(self) -> float | None:
        """What a verdict goes by: for a log response, a miss by a tenth counts the same at any size."""
        if not self.exact.any():
            return None
        predicted = self.predicted.modelled - (0 if self.shifts is None else self.shifts)
        return nse(self.levelled[self.exact], predicted[self.exact])

    def scores(self) -> dict[str, Any]:
        """A bound is never scored as a value. It is judged by the chance that the model gave to passing it."""
        exact = self.exact
        found: dict[str, Any] = dict.fromkeys(("nse", "rmse", "coverage", "interval_score", "interval_score_68"))
        if exact.any():
            observed, predicted = self.runs.values[exact], self.predicted[exact]
            shifts = 0 if self.shifts is None else observed - self.response.natural(self.levelled[exact])
            found["nse"] = nse(observed - shifts, predicted.mean - shifts)
            found["rmse"] = np.sqrt(np.mean(np.minimum(np.abs(observed - predicted.mean), 1e150) ** 2))
            found["coverage"] = np.mean(np.abs(predicted.standardised) <= Z95)
            found["interval_score"] = interval_score(observed, predicted.lower, predicted.upper, miss=0.05)
            found["interval_score_68"] = interval_score(observed, predicted.lower_68, predicted.upper_68, miss=0.32)
        found["runs"] = int(exact.sum())
        if self.response.log:
            found["log_nse"] = self.modelled_nse
            found["log_rmse"] = np.sqrt(np.mean(self.errors[exact] ** 2)) if exact.any() else None
        if not exact.all():
            chance = ndtr(-np.abs(self.surprises[~exact, 0]))
            found |= {"censored_runs": len(chance), "bounds_consistent": np.mean(chance > 0.025)}
        return found | self.about
