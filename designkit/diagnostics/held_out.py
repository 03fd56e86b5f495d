"""A fit's predictions beside results that it did not see: runs left out one at a time, or a test sheet."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from designkit.diagnostics.scores import eigen_errors, interval_score, nse
from designkit.gp.forecast import Forecast
from designkit.modelling.model import Fit
from designkit.modelling.training import Training
from designkit.numerics import Z95, Array
from designkit.study.response import Response

FEWEST_PHYSICAL = 3  # with fewer physical results, it is the simulator's model that is checked
_MOST_EIGEN_ERRORS = 2000  # they need the test runs' whole covariance matrix


@dataclass(frozen=True)
class Check:
    """Arrays are (runs, times). The forecast and the noise are on the modelled scale."""

    response: Response
    observed: Array
    side: Array
    forecast: Forecast  # of the noise-free response
    noise: Array
    source: str = "physical"
    eigen_errors: Array | None = None

    @property
    def predicted(self) -> Array:
        return self.response.moments(self.forecast.mean, self.forecast.variance)[0]

    @property
    def sd(self) -> Array:
        return np.sqrt(self.forecast.variance + self.noise) + 1e-14 * np.abs(self.forecast.mean) + 1e-300

    @property
    def standardised(self) -> Array:
        return (self.response.modelled(self.observed) - self.forecast.mean) / self.sd

    def interval(self, z: float) -> tuple[Array, Array]:
        return self.response.natural(self.forecast.mean - z * self.sd), self.response.natural(
            self.forecast.mean + z * self.sd
        )

    def scores(self) -> dict[str, Any]:
        """A bound is never scored as a value. It is judged by the chance that the model gave to passing it."""
        exact = self.side == 0
        found: dict[str, Any] = dict.fromkeys(("nse", "rmse", "coverage", "interval_score", "interval_score_68"))
        if exact.any():
            observed, predicted = self.observed[exact], self.predicted[exact]
            found["nse"], found["rmse"] = nse(observed, predicted), np.sqrt(np.mean((observed - predicted) ** 2))
            found["coverage"] = np.mean(np.abs(self.standardised[exact]) <= Z95)
            for key, z, miss in (("interval_score", Z95, 0.05), ("interval_score_68", 1.0, 0.32)):
                lower, upper = self.interval(z)
                found[key] = interval_score(observed, lower[exact], upper[exact], miss)
        found["runs"] = int(exact.sum())
        if not exact.all():
            chance = ndtr(-self.side[~exact] * self.standardised[~exact, 0])
            found |= {"censored_runs": len(chance), "bounds_consistent": np.mean(chance > 0.025)}
        if self.source != "physical":
            found["source"] = self.source
        return found if self.eigen_errors is None else found | {"eigen_errors": self.eigen_errors}


def _noise(fit: Fit, runs: Training) -> Array:
    return fit.surrogate.noise(runs.known_sd(fit.response) ** 2)


def leave_one_out(fit: Fit) -> Check | None:
    """Replicates of a setting are left out together. Two sources are judged on the physical runs, given a few."""
    if (forecast := fit.surrogate.leave_one_out()) is None:
        return None
    training = fit.training
    physical = not training.two_sources or training.physical.sum() >= FEWEST_PHYSICAL
    rows, source = training.physical == physical, "physical" if physical else "simulator"
    noise = _noise(fit, training)
    return Check(fit.response, training.values[rows], training.side[rows], forecast[rows], noise[rows], source)


def on_test(fit: Fit, test: Training) -> Check:
    points, noise = fit.study.points(test.settings, test.physical), _noise(fit, test)
    forecast = fit.surrogate.predict(points)
    rows = np.flatnonzero(test.side == 0)[:_MOST_EIGEN_ERRORS]
    time = int(np.argmax(test.values.var(axis=0)))  # a curve's errors are taken where the test curves differ most
    errors: Array = np.zeros(0)
    if len(rows):
        covariance = fit.surrogate.thinned(16).covariance(points[rows], time) + np.diag(noise[rows, time])
        missed = fit.response.modelled(test.values[rows, time]) - forecast.mean[rows, time]
        errors = eigen_errors(missed, covariance + fit.surrogate.rounding[time] * np.eye(len(rows)))
    return Check(fit.response, test.values, test.side, forecast, noise, eigen_errors=errors)
