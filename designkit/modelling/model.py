"""A fitted model in the user's terms: the study, and for each response its runs and its surrogate."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from designkit.gp.calibration.sampler import Calibration
from designkit.gp.selection.members import MemberEstimate
from designkit.modelling.bases import share_lost
from designkit.modelling.layers import linked_surrogate
from designkit.modelling.source_findings import source_findings
from designkit.modelling.training import Training
from designkit.numerics import Z95, Array
from designkit.points import SIMULATOR, TARGET, Points
from designkit.study.groups import distinct_labels, group_number
from designkit.study.kinds import NUMBER
from designkit.study.response import Response
from designkit.study.study import Study
from designkit.surrogates.assembly import ensemble_of
from designkit.surrogates.basis import BasisExpansion
from designkit.surrogates.central import moments
from designkit.surrogates.components import Components
from designkit.surrogates.emphasis import Emphasis
from designkit.surrogates.forecast import Forecast
from designkit.surrogates.given_noise import GivenNoise
from designkit.surrogates.mixture import UNBOUNDED
from designkit.surrogates.rates import Rates
from designkit.surrogates.reduction import Reduction
from designkit.surrogates.surrogate import Surrogate

_RUNS_FOR_TYPICAL_NOISE = 500


@dataclass(frozen=True)
class Estimates:
    """All that fitting works out. With the study and the runs, it makes the surrogate again."""

    ensembles: list[list[MemberEstimate]]  # of the response or its coefficients; an outer layer's own comes first
    reduction: Reduction | None = None  # of a curve, or of an outer layer's inputs
    calibration: Calibration | None = None

    def members_for(self, study: Study) -> list[list[MemberEstimate]]:
        """The `ensembles`, answering for the blocks that the study holds."""
        if not study.held_blocks:
            return self.ensembles
        held = tuple(group_number(study.held_blocks.get(name, "")) for name in study.groupings)
        return [[member.in_groups(held) for member in members] for members in self.ensembles]


@dataclass(frozen=True)
class Fit:
    study: Study
    response: Response
    training: Training
    estimates: Estimates
    surrogate: Surrogate

    @classmethod
    def assemble(
        cls, study: Study, response: Response, training: Training, estimates: Estimates, like: "Fit | None" = None
    ) -> "Fit":
        """The fit with its surrogate built. If the estimates came from other runs, `like` is the fit to those."""
        reduction, is_sampled = estimates.reduction, estimates.calibration is not None
        if reduction is not None and response.inputs:
            linked = linked_surrogate(study, response, training, reduction, estimates.ensembles)
            return cls(study, response, training, estimates, linked)
        if response.kind != NUMBER:
            rates = Rates.of(estimates.members_for(study)[0], training.tallies(study, response), training.trials_made)
            return cls(study, response, training, estimates, rates)
        pairs = list(zip(estimates.members_for(study), training.samples(study, response, reduction), strict=True))
        seen, bounds = like.training if like else training, response.modelled_range
        noise = seen.given_noise(response)
        if reduction is None:
            others = (None if sd is None else GivenNoise(sd, response.log) for sd in response.noises[1:])
            surrogate = replace(ensemble_of(*pairs[0], bounds), given_noises=(noise, *others), sampled=is_sampled)
            return cls(study, response, training, estimates, surrogate)
        parts = tuple(replace(ensemble_of(*pair, UNBOUNDED), sampled=is_sampled) for pair in pairs)
        detail, wiggles = reduction.loss(response.modelled(seen.values[seen.of_best_source]))
        if noise is not None and noise.sd == 0:  # then however rough the loss is, it is part of the response
            detail, wiggles = detail + wiggles, np.zeros_like(wiggles)
        if training.groups and noise is not None and noise.sd > 0:  # so that a coefficient's noise is its shifts alone
            parts = tuple(
                replace(part, given_noises=(GivenNoise(0.0, False),) * len(response.noises)) for part in parts
            )
        curve = BasisExpansion(
            parts, reduction, detail, wiggles, given_noise=noise, bounds=bounds, is_field=response.is_field
        )
        if isinstance(reduction, Components):
            curve = _with_losses(curve, response, training, like)
        spread = float(np.sqrt(np.mean(curve.basis**2 @ [part.spread**2 for part in parts])))
        return cls(study, response, training, estimates, replace(curve, spread=spread))

    def with_runs(self, training: Training) -> "Fit":
        """The same estimates, given other runs."""
        return Fit.assemble(self.study, self.response, training, self.estimates, like=self)

    @property
    def rests_on(self) -> "tuple[Fit, ...]":
        """The fits to measured results that it stands or falls with: itself, or those that a formula names."""
        return (self,)

    @property
    def tolerance(self) -> float:
        """By how much it may pass a limit and still meet it, which is the rounding error of a formula."""
        return 0.0

    @property
    def is_noisy(self) -> bool:
        """Whether a new physical run's reading may differ from the response."""
        given = self.training.given_noise(self.response)
        return self.response.kind == NUMBER and (given is None or given.sd > 0 or bool(self.shift_sds))

    @property
    def trend_terms(self) -> int:
        return len(self.estimates.ensembles[0][0].hyper.prior.powers)

    @property
    def points(self) -> Points:
        return self.study.points(self.training.settings, self.training.source)

    @cached_property
    def shift_sds(self) -> dict[str, float]:
        """Between the groups of each grouping that the model allows for, on the modelled scale."""
        sds = np.sqrt(self.surrogate.shift_variances()).tolist() if self.training.groups else []
        return dict(zip(self.training.groups, sds, strict=False))

    @cached_property
    def sources(self) -> dict[str, dict[str, Any]]:
        """What was learnt of each named source but the last."""
        return source_findings(self.surrogate, self.points, self.study.source_names)

    @property
    def has_a_discrepancy(self) -> bool:
        """Whether the target is to be compared with one other source."""
        return self.training.two_sources and len(self.study.sources) <= 2

    def group_count(self, grouping: str) -> int:
        return len(distinct_labels(self.training.groups[grouping]))

    @cached_property
    def _noise_at_runs(self) -> Array:
        runs = self.training.points(self.study)[self.training.of_best_source][:_RUNS_FOR_TYPICAL_NOISE]
        groups = None if runs.groups is None else np.maximum(runs.groups, 1)  # in any group, no shift is to come
        return self.surrogate.predict(Points.of(runs.settings, groups=groups)).noise.mean(axis=1)

    @property
    def noise_sd(self) -> float:
        """Of a physical run within its group, on the modelled scale. Where it varies, the median over the runs."""
        return float(np.sqrt(np.median(self._noise_at_runs)))

    @cached_property
    def basis_loss(self) -> float:
        """The share of a curve's or field's variation that its basis cannot follow in a new run."""
        if self.estimates.reduction is None or not self.response.has_many_outputs:
            return 0.0
        return share_lost(self.response, self.training, self.estimates.reduction)

    def moments(self, forecast: Forecast) -> tuple[Array, Array]:
        """Mean and standard deviation in the response's units; the median where a remote tail rules the mean."""
        return moments(forecast, self.response.log)

    def summarise(self, forecast: Forecast) -> dict[str, Array]:
        """Mean, sd and 95% interval in the response's units. The interval is widened if need be to hold the mean."""
        mean, sd = self.moments(forecast)
        lower, upper = (self.response.natural(forecast.quantile(z)) for z in (-Z95, Z95))
        return {"mean": mean, "sd": sd, "lower": np.minimum(lower, mean), "upper": np.maximum(upper, mean)}

    @property
    def censoring(self) -> tuple[float, float]:
        """Where a new physical run is censored, on the modelled scale."""
        below, above = (
            v if v is None else float(self.response.modelled(np.array(v)))
            for v in self.training.censoring(self.response)
        )
        return -np.inf if below is None else below, np.inf if above is None else above

    @property
    def is_censored(self) -> bool:
        return bool(np.isfinite(self.censoring).any())

    def censoring_chance(self, forecast: Forecast) -> Array:
        """The probability that a new physical run is censored."""
        (below, above), noise = self.censoring, self.training.given_noise(self.response)
        if noise is not None and noise.log and noise.sd > 0 and not self.shift_sds:
            return noise.chance_below(forecast, below) + (1 - noise.chance_below(forecast, above))
        reading = forecast.reading()
        return ndtr(reading.score(below)) + ndtr(-reading.score(above))

    @property
    def kind(self) -> str:
        is_of_several = self.training.two_sources and self.estimates.calibration is None
        traits = {
            "censored": self.training.side.any(),
            "calibrated": self.estimates.calibration is not None,
            "multi-source" if self.study.sources else "two-source": is_of_several,
            "curve": bool(self.response.times),
            "field": self.response.is_field,
            "two-layer": bool(self.response.inputs),
            self.response.kind: self.response.kind != NUMBER,
        }
        return ", ".join(name for name, holds in traits.items() if holds) or "kriging"

    def describe(self) -> dict[str, Any]:
        """Plain data. Variances and noise are on the log scale for a log response."""
        training, kernel = self.training, self.surrogate.describe([factor.name for factor in self.study.factors])
        found = {
            "model": self.kind,
            "runs": len(training),
            "censored_runs": int(np.count_nonzero(training.side)),
            "kernel": kernel.pop("kernel"),
            "trend": self.study.model.trend if self.study.model.mean is None else "known mean",
            "scale": "log" if self.response.log else "linear",
            "kind": self.response.kind,
            "noise_sd": self.noise_sd,
        }
        if self.sources:
            found |= {"target": self.study.source_names[TARGET], "target_runs": int(training.is_target.sum())}
            found["sources"] = self.sources
        elif training.two_sources:
            found["physical_runs"] = int(training.is_target.sum())
            at = self.study.points(training.settings[~training.is_target][:_RUNS_FOR_TYPICAL_NOISE], SIMULATOR)
            found["simulator_noise_sd"] = float(np.sqrt(np.median(self.surrogate.thinned().predict(at).noise)))
        if (reduction := self.estimates.reduction) is not None and self.response.has_many_outputs:
            found["components" if reduction.knots is None else "knots"] = len(reduction)
            found["basis_loss"] = self.basis_loss
        if training.mask is not None:
            found |= {"shape": list(training.mask.shape), "cells": int(training.mask.sum())}
        if self.study.model.is_plain and self.response.kind == NUMBER:
            kernel["found"] = (
                f"{'Each layer' if self.response.inputs else 'It'} is one plain stationary model, as asked."
            )
        if self.shift_sds:
            found["groups"] = {name: {"count": self.group_count(name), "sd": sd} for name, sd in self.shift_sds.items()}
        if self.response.varying_noise:
            kernel["noise_sd_range"] = np.quantile(np.sqrt(self._noise_at_runs), [0, 1]).tolist()
        return found | kernel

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


def _with_losses(curve: BasisExpansion, response: Response, training: Training, like: Fit | None) -> BasisExpansion:
    """Of components, which take them from the runs that they were made from."""
    if like is not None and isinstance(own := like.surrogate, BasisExpansion):
        return replace(curve, detail=own.detail, growth=own.growth, emphasis=own.emphasis)
    numbers, scores = training.setting_numbers, curve.reduction.coefficients(response.modelled(training.values))
    groups = [np.flatnonzero(numbers == k) for k in np.unique(numbers[training.of_best_source])]
    return replace(curve.with_growth(groups), emphasis=Emphasis.of(scores))


@dataclass(frozen=True)
class Model:
    """What `fit_gp` and `load_model` return, and what `predict`, `evaluate` and the others take."""

    study: Study
    fits: dict[str, Fit]  # of the measured responses
    formulas: dict[str, Fit] = field(default_factory=dict)
    asked: tuple[str, ...] = ()  # the responses to report, in order, if the study has formulas

    @property
    def reported(self) -> dict[str, Fit]:
        """The fits and formulas that were asked for, without those that are there only for a formula's sake."""
        every = self.fits | self.formulas
        return {name: every[name] for name in self.asked or every if name in every}

    @property
    def tabulated(self) -> dict[str, Fit]:
        """Those reported that a table has columns for, which a field is too large to be."""
        return {name: fit for name, fit in self.reported.items() if not fit.response.is_field}

    def posterior_draws(self) -> dict[str, Array]:
        """By calibration factor, in its own units. The same place in each array is one joint draw."""
        if (found := next(iter(self.fits.values())).estimates.calibration) is None:
            return {}
        theta = np.random.default_rng(0).permutation(found.theta)  # they are stored in the first factor's order
        factors = (factor for factor in self.study.factors if factor.calibration)
        return {factor.name: factor.value_of(column) for factor, column in zip(factors, theta.T, strict=True)}

    def describe(self) -> dict[str, dict[str, Any]]:
        """By response: the kind of model, its kernel, lengthscales and noise."""
        return {name: fit.describe() for name, fit in (self.fits | self.formulas).items()}
