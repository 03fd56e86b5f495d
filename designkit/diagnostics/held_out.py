"""A fit's predictions beside results that it did not see: runs left out one at a time, or a test sheet."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from designkit.diagnostics.scores import eigen_errors, interval_score, nse
from designkit.modelling.model import Fit
from designkit.modelling.training import Training
from designkit.numerics import Z95, Array
from designkit.study.response import Response

_MOST_EIGEN_ERRORS = 2000  # they need the test runs' whole covariance matrix


@dataclass(frozen=True)
class Check:
    """Arrays are (runs, times). The mean and variances are on the modelled scale."""

    response: Response
    observed: Array
    side: Array
    mean: Array
    latent: Array
    noise: Array
    source: str = "physical"
    eigen_errors: Array | None = None

    @property
    def predicted(self) -> Array:
        return self.response.moments(self.mean, self.latent)[0]

    @property
    def sd(self) -> Array:
        return np.sqrt(self.latent + self.noise) + 1e-14 * np.abs(self.mean) + 1e-300

    @property
    def standardised(self) -> Array:
        return (self.response.modelled(self.observed) - self.mean) / self.sd

    def interval(self, z: float) -> tuple[Array, Array]:
        return self.response.natural(self.mean - z * self.sd), self.response.natural(self.mean + z * self.sd)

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
    known = runs.known_sd(fit.response)[:, None] ** 2
    return np.where(np.isnan(known), fit.surrogate.noise, known + fit.surrogate.roughness * (known == 0))


def leave_one_out(fit: Fit) -> Check | None:
    """Replicates of a setting are left out together. Two sources are judged on the physical runs, given a few."""
    training = fit.training
    physical = not training.two_sources or training.physical.sum() >= 3
    rows = training.physical == physical
    if len(np.unique(fit.groups[0])) < len(fit.surrogate.processes[0].prior.powers) + 2:
        return None
    mean, latent = fit.surrogate.leave_one_out(fit.groups)
    noise, source = _noise(fit, training), "physical" if physical else "simulator"
    return Check(
        fit.response, training.values[rows], training.side[rows], mean[rows], latent[rows], noise[rows], source
    )


def on_test(fit: Fit, test: Training) -> Check:
    points, noise = fit.study.points(test.settings, test.physical), _noise(fit, test)
    mean, latent = fit.surrogate.predict(points)
    rows = np.flatnonzero(test.side == 0)[:_MOST_EIGEN_ERRORS]
    time = int(np.argmax(test.values.var(axis=0)))  # a curve's errors are taken where the test curves differ most
    errors: Array = np.zeros(0)
    if len(rows):
        covariance = fit.surrogate.few(16).covariance(points[rows], time) + np.diag(noise[rows, time])
        floor = fit.surrogate.variance_loadings[time] @ [process.nugget for process in fit.surrogate.processes]
        missed = fit.response.modelled(test.values[rows, time]) - mean[rows, time]
        errors = eigen_errors(missed, covariance + floor * np.eye(len(rows)))
    return Check(fit.response, test.values, test.side, mean, latent, noise, eigen_errors=errors)
