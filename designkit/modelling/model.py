"""A fitted model in the user's terms: the study, and for each response its runs and its surrogate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from designkit.gp.blend import Blend
from designkit.gp.calibration.sampler import Calibration
from designkit.gp.forecast import Forecast
from designkit.gp.process import Hyperparameters, Process
from designkit.gp.splines import leftover, spline_basis
from designkit.gp.surrogate import Surrogate
from designkit.modelling.training import Training
from designkit.numerics import Z95, Array
from designkit.study.response import Response
from designkit.study.study import Study


@dataclass(frozen=True)
class Estimates:
    """All that fitting works out. With the study and the runs, it makes the surrogate again."""

    hypers: list[Hyperparameters]  # one, or one per posterior draw or spline knot
    knots: Array | None = None
    calibration: Calibration | None = None


@dataclass(frozen=True)
class Fit:
    study: Study
    response: Response
    training: Training
    estimates: Estimates
    surrogate: Surrogate

    @classmethod
    def assemble(cls, study: Study, response: Response, training: Training, estimates: Estimates) -> "Fit":
        if estimates.knots is None:
            (data,) = training.observations(study, response, None)
            return cls(study, response, training, estimates, Blend(tuple(Process(h, data) for h in estimates.hypers)))
        basis = spline_basis(np.array(response.times), estimates.knots)
        pairs = zip(estimates.hypers, training.observations(study, response, basis), strict=True)
        detail, roughness = leftover(basis, response.modelled(training.values[training.of_best_source]))
        surrogate = Blend(tuple(Process(hyper, data) for hyper, data in pairs), basis, detail, roughness)
        return cls(study, response, training, estimates, surrogate)

    def summarise(self, forecast: Forecast) -> dict[str, Array]:
        """Mean, sd and 95% interval in the response's units."""
        mean, sd = self.response.moments(forecast.mean, forecast.variance)
        lower, upper = (self.response.natural(forecast.quantile(z)) for z in (-Z95, Z95))
        return {"mean": mean, "sd": sd, "lower": lower, "upper": upper}

    @property
    def limits(self) -> tuple[float, float]:
        """Where a new physical run is censored, on the modelled scale."""
        below, above = (
            v if v is None else float(self.response.modelled(np.array(v))) for v in self.training.limits(self.response)
        )
        return -np.inf if below is None else below, np.inf if above is None else above

    @property
    def is_censored(self) -> bool:
        return bool(np.isfinite(self.limits).any())

    def censoring_chance(self, forecast: Forecast) -> Array:
        reading, (below, above) = forecast.with_noise(self.surrogate.noise()), self.limits
        return ndtr(reading.score(below)) + ndtr(-reading.score(above))

    @property
    def kind(self) -> str:
        traits = {
            "censored": self.training.side.any(),
            "calibrated": self.estimates.calibration is not None,
            "two-source": self.training.two_sources and self.estimates.calibration is None,
            "curve": self.estimates.knots is not None,
        }
        return ", ".join(name for name, holds in traits.items() if holds) or "kriging"

    def describe(self) -> dict[str, Any]:
        """Plain data. Variances and noise are on the log scale for a log response."""
        training, kernel = self.training, self.surrogate.describe()
        found = {
            "model": self.kind,
            "runs": len(training),
            "censored_runs": int(np.count_nonzero(training.side)),
            "kernel": kernel.pop("kernel"),
            "trend": self.study.model.trend if self.study.model.mean is None else "known mean",
            "scale": "log" if self.response.log else "linear",
            "noise_sd": float(np.sqrt(self.surrogate.noise().mean())),
        }
        if training.two_sources:
            found["physical_runs"] = int(training.physical.sum())
        if self.estimates.knots is not None:
            found["knots"] = len(self.estimates.knots)
        names = [factor.name for factor in self.study.factors]
        for key, value in kernel.items():
            found[key] = dict(zip(names, value.tolist(), strict=True)) if isinstance(value, np.ndarray) else value
        return found

    def calibration(self) -> dict[str, dict[str, float | None]]:
        """Each calibration factor's posterior mean and 95% interval, in its own units."""
        if (found := self.estimates.calibration) is None:
            return {}
        result = {}
        for k, factor in enumerate(f for f in self.study.factors if f.calibration):
            draws = factor.value_of(found.theta[:, k])
            lower, upper = np.quantile(draws, [0.025, 0.975]).tolist()
            result[factor.name] = {
                "mean": float(draws.mean()),
                "lower": lower,
                "upper": upper,
                "r_hat": None if found.r_hat is None else float(found.r_hat[k]),
                "effective_size": None if found.effective_size is None else float(found.effective_size[k]),
            }
        return result


@dataclass(frozen=True)
class Model:
    """What `fit_gp` and `load_model` return, and what `predict`, `evaluate` and the others take."""

    study: Study
    fits: dict[str, Fit]

    def describe(self) -> dict[str, dict[str, Any]]:
        """By response: the kind of model, its kernel, lengthscales and noise."""
        return {name: fit.describe() for name, fit in self.fits.items()}
