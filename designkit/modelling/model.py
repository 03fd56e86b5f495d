"""A fitted model in the user's terms: the study, and for each response its runs and its surrogate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from designkit.gp.calibration.sampler import Calibration
from designkit.gp.integrals.domain import Domain
from designkit.gp.process import Hyperparameters, Process
from designkit.gp.splines import leftover, spline_basis
from designkit.gp.surrogate import Surrogate
from designkit.modelling.training import Training
from designkit.numerics import Z95, Array
from designkit.study.response import Response
from designkit.study.study import Study


@dataclass(frozen=True)
class Fit:
    study: Study
    response: Response
    training: Training
    surrogate: Surrogate
    groups: list[Array]  # per process, the row that each run went into

    @classmethod
    def assemble(
        cls,
        study: Study,
        response: Response,
        training: Training,
        hypers: list[Hyperparameters],
        knots: Array | None = None,
        calibration: Calibration | None = None,
    ) -> "Fit":
        basis = None if knots is None else spline_basis(np.array(response.times), knots)
        sets = training.observations(study, response, basis) * (len(hypers) if basis is None else 1)
        processes = tuple(Process(hyper, data) for hyper, (data, _) in zip(hypers, sets, strict=True))
        detail, roughness = np.zeros((2, 1))
        if basis is not None:
            curves = response.modelled(
                training.values[training.physical] if training.physical.any() else training.values
            )
            detail, roughness = leftover(basis, curves)
        surrogate = Surrogate(processes, knots, basis, detail, roughness, calibration)
        return cls(study, response, training, surrogate, [group for _, group in sets])

    def summarise(self, mean: Array, variance: Array) -> dict[str, Array]:
        """Mean, sd and 95% interval in the response's units, from a mean and variance on the modelled scale."""
        centre, sd = self.response.moments(mean, variance)
        lower, upper = (self.response.natural(mean + z * np.sqrt(variance)) for z in (-Z95, Z95))
        return {"mean": centre, "sd": sd, "lower": lower, "upper": upper}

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

    def censoring_chance(self, mean: Array, variance: Array) -> Array:
        sd = np.sqrt(variance + self.surrogate.noise) + 1e-300
        with np.errstate(over="ignore"):
            return ndtr((self.limits[0] - mean) / sd) + ndtr((mean - self.limits[1]) / sd)

    @property
    def kind(self) -> str:
        traits = {
            "censored": self.training.side.any(),
            "calibrated": self.surrogate.calibration is not None,
            "two-source": self.training.two_sources and self.surrogate.calibration is None,
            "curve": self.surrogate.knots is not None,
        }
        return ", ".join(name for name, holds in traits.items() if holds) or "kriging"

    def describe(self) -> dict[str, Any]:
        """Plain data. Variances and noise are on the log scale for a log response."""
        surrogate, training = self.surrogate, self.training
        terms = [process.prior.terms[0] for process in surrogate.processes]
        names = [factor.name for factor in self.study.factors]
        found = {
            "model": self.kind,
            "runs": len(training),
            "censored_runs": int(np.count_nonzero(training.side)),
            "kernel": ", ".join(sorted({term.family + ("" if term.is_plain else " (weighted)") for term in terms})),
            "trend": self.study.model.trend if self.study.model.mean is None else "known mean",
            "scale": "log" if self.response.log else "linear",
            "noise_sd": float(np.sqrt(surrogate.noise.mean())),
        }
        if training.two_sources:
            found["physical_runs"] = int(training.physical.sum())
        if surrogate.knots is not None:
            return found | {"knots": len(surrogate.knots)}
        found["variance"] = float(np.median([term.variance for term in terms])) * surrogate.processes[0].data.scale ** 2
        for key in ("lengthscales", "weights")[: 2 - terms[0].is_plain]:
            found[key] = dict(
                zip(names, np.median([getattr(term, key) for term in terms], axis=0).tolist(), strict=True)
            )
        return found

    def calibration(self) -> dict[str, dict[str, float | None]]:
        """Each calibration factor's posterior mean and 95% interval, in its own units."""
        found, result = self.surrogate.calibration, {}
        for k, factor in enumerate(f for f in self.study.factors if f.calibration) if found else ():
            assert found is not None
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


def domain_of(study: Study) -> Domain:
    """Where variances are averaged: the factors' ranges, or with constraints a fixed sample of the feasible region."""
    sample = study.space.sample(2048, np.random.default_rng(0)) if study.constraints else None
    return Domain([factor.rule() for factor in study.factors], sample)
