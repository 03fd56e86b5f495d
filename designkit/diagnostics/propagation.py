"""The responses' distributions under those of the factors, and the chance that they pass their limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from designkit.diagnostics.caveats import fit_caveats, validations
from designkit.diagnostics.chances import Chance, chance_caveats, chance_outside, rival_of, sample_size
from designkit.diagnostics.correlated_runs import correlated_runs
from designkit.diagnostics.field_propagation import Maps, describe_maps, field_distribution
from designkit.errors import InputError, listing
from designkit.files.model_file import plain
from designkit.messages import log, with_progress
from designkit.modelling.blind_spots import MUCH_FAR, far_from_runs, kind_of_run
from designkit.modelling.failures import FailingRegion
from designkit.modelling.formulas import undefined_part
from designkit.modelling.model import Fit, Model
from designkit.numerics import Array, Rng, halton
from designkit.objectives.outcome import OutcomeModel
from designkit.objectives.readings import ReadingModel, scatters
from designkit.objectives.tails import Sample, Tails, by_importance
from designkit.study.kinds import NUMBER
from designkit.study.study import Study
from designkit.surrogates.forecast import Forecast
from designkit.surrogates.rate_forecast import TallyForecast

QUANTILES = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99)
_FAR = 4.5  # standard deviations
_MEAN_SETTINGS, _PROBES, _DRAWS, _MEMBERS = 400, 2048, 1000, 16
_MOST_DRAWN = 1e7  # values at once
_OFTEN_FAILING = 0.01
_NOTABLE_NOISE, _NOTABLE_CHANCE = 0.2, 1e-4  # a share of the response's variance; what noise adds to a chance


@dataclass(frozen=True)
class Propagated:
    """Of one response, in its own units."""

    outcome: OutcomeModel
    values: Array  # (settings, times): one draw of the response, or of a reading, at each of a sample of settings
    weights: Array
    summary: dict[str, Any]
    chance: Chance | None
    warnings: list[str]
    maps: Maps  # of a field, which has no `values`

    def describe(self) -> dict[str, Any]:
        objective, found = self.outcome.objective, dict(self.summary)
        if self.chance:
            found |= {"at_least": objective.at_least, "at_most": objective.at_most} | self.chance.describe()
        return found | {"warnings": self.warnings}


@dataclass(frozen=True)
class Propagation:
    responses: dict[str, Propagated]
    of_any: Chance | None  # that any limit is passed

    def describe(self) -> dict[str, Any]:
        found = {"responses": {name: each.describe() for name, each in self.responses.items()}}
        return plain(found | (self.of_any.describe() if self.of_any else {}))


def propagate_through(study: Study, model: Model, response: str | None, readings: bool = False) -> Propagation:
    """The study gives the limits and the held factors. The sample is the same every time."""
    _say_what_varies(study)
    rng, checks = np.random.default_rng(0), validations(model, model.reported)
    tails, found, rivals = Tails(study, rng), {}, []
    for warning in (of_the_runs := list(correlated_runs(study, list(model.fits.values())))):
        log.warning(warning)
    for name, fit in with_progress(model.reported.items(), "Propagating"):
        kind = ReadingModel if readings and scatters(fit) else OutcomeModel
        surrogate = fit.surrogate if study.calibration.all() else fit.surrogate.thinned(_MEMBERS)
        outcome = kind(fit, study.reported(name)[0].objective, surrogate)
        chance = None
        if outcome.objective.limits:
            rivals.append(rival_of(outcome))
            chance = chance_outside([outcome], rivals[-1:], tails, rng)
        sample = tails.sample(sample_size(fit))
        if problem := undefined_part(fit, *sample):
            raise InputError(f"{problem} To leave it out, name another response with --response.")
        if (mask := fit.training.mask) is not None and fit.response.is_field:
            maps = field_distribution(fit, sample, QUANTILES, isinstance(outcome, ReadingModel), rng)
            values, summary = np.zeros((len(sample.weights), 0)), describe_maps(mask, maps)
        else:
            forecast, maps = outcome.surrogate.predict(sample.points), {}
            values, summary = _distribution(outcome, sample, forecast, rng)
            if not readings and _noise_matters(outcome, forecast, sample.weights, chance):
                log.info(f"{name}: these figures leave out its noise, which matters here. --readings includes it.")
        warnings = [*fit_caveats(fit, checks, "these figures", readings), *_caveats(fit, sample, rng)]
        warnings += chance_caveats(outcome, chance) if chance else []
        for warning in warnings:
            log.warning(f"{name}: {warning}")
        found[name] = Propagated(
            outcome,
            values,
            _weights_of(values, sample),
            summary | {"readings": readings},
            chance,
            warnings + of_the_runs,
            maps,
        )
    if missing := [each.name for each in study.reported(response) if each.objective.limits and each.name not in found]:
        log.warning(f"There is no model of {listing(missing)}, so the chances here leave out those limits.")
    constrained = [each for each in found.values() if each.chance]
    if len(constrained) < 2:
        return Propagation(found, constrained[0].chance if constrained else None)
    return Propagation(found, chance_outside([each.outcome for each in constrained], rivals, tails, rng))


def _say_what_varies(study: Study) -> None:
    if study.calibration.all():
        log.info("There are only calibration factors, so the spread is the doubt that the calibration leaves.")
        return
    free = [factor for k, factor in enumerate(study.factors) if k not in study.held and not factor.calibration]
    if free and not any(factor.distribution or factor.role.varies_in_use for factor in free):
        log.info("No factor has a distribution, so each is taken as uniform over its range.")
    if names := [factor.name for factor in free if factor.wobble]:
        log.info(f"{listing(names)}: the wobble is about every setting in the range. For one setting, use --hold.")


def _noise_matters(outcome: OutcomeModel, forecast: Forecast, weights: Array, chance: Chance | None) -> bool:
    """Whether it is much of a reading's variance, or doubles its chance of being outside."""
    if not outcome.fit.is_noisy or outcome.fit.response.kind != NUMBER:
        return False
    variance = weights @ ((forecast.mean - weights @ forecast.mean) ** 2 + forecast.variance)
    if np.sum(weights @ forecast.noise) > _NOTABLE_NOISE * variance.sum():
        return True
    reading, (low, high) = Forecast(forecast.mean, forecast.variance, forecast.noise).reading(), outcome.limits
    outside = weights @ (ndtr(reading.score(low)) + ndtr(-reading.score(high)))[:, 0]
    return chance is not None and bool(outside > 2 * chance.value + _NOTABLE_CHANCE)


def _one_draw_each(forecast: Forecast, rng: Rng) -> Array:
    """Or many, if there is only one setting."""
    return drawn_at(
        forecast, ndtri(rng.permutation(halton(len(forecast.mean) if len(forecast.mean) > 1 else _PROBES, 1)))
    )


def _weights_of(values: Array, sample: Sample) -> Array:
    return sample.weights if len(values) == len(sample.weights) else np.full(len(values), 1 / len(values))


def drawn_at(forecast: Forecast, z: Array) -> Array:
    """A value for each point's score, from a normal with the forecast's own spread on either side of its median."""
    if isinstance(forecast, TallyForecast):
        return forecast.at_scores(z[:, 0]) + 0.0  # and never −0
    below, median, above = (forecast.quantile(z) for z in (-1.0, 0.0, 1.0))
    values = median + z * np.where(z > 0, above - median, median - below)
    return np.clip(values, forecast.quantile(-_FAR), forecast.quantile(_FAR))  # a floor, say


def _distribution(outcome: OutcomeModel, sample: Sample, forecast: Forecast, rng: Rng) -> tuple[Array, dict[str, Any]]:
    """It includes the model's own uncertainty, or a vague model would make the response look steady."""
    fit, response, weights = outcome.fit, outcome.fit.response, sample.weights
    means, sds = fit.moments(forecast)
    uncertainty = scatter = weights @ sds**2
    if isinstance(outcome, ReadingModel):
        means, sds = fit.moments(reading := forecast.reading())
        values, scatter = response.natural(_one_draw_each(reading, rng)), weights @ sds**2
    else:
        values = np.clip(response.natural(_one_draw_each(forecast, rng)), *response.range)
    mean = weights @ means
    quantiles = np.column_stack(
        [weighted_quantiles(column, _weights_of(values, sample), QUANTILES) for column in values.T]
    )
    rows, times = by_importance(weights, _MEAN_SETTINGS, rng)
    count = max(min(_DRAWS, int(_MOST_DRAWN / _MEAN_SETTINGS / values.shape[1])), 40)
    drawn = np.tensordot(
        response.natural(outcome.surrogate.draws(sample.points[rows], count, rng)), times * weights[rows], (1, 0)
    )
    drawn += np.sqrt(weights**2 @ (means - mean) ** 2) * rng.normal(size=(count, 1))
    lower, upper = _interval_round(mean, drawn, response.log)

    def shown(by_time: Array) -> Any:
        return by_time if response.times else by_time[0]

    summary: dict[str, Any] = {"times": response.times} if response.times else {}
    summary |= {"mean": shown(mean), "sd": shown(np.sqrt(weights @ (means - mean) ** 2 + scatter))}
    summary["quantiles"] = {f"{level:g}": shown(row) for level, row in zip(QUANTILES, quantiles, strict=True)}
    return values, summary | {
        "mean_lower": shown(lower),
        "mean_upper": shown(upper),
        "model_sd": shown(np.sqrt(uncertainty)),
    }


def _interval_round(mean: Array, drawn: Array, log: bool) -> tuple[Array, Array]:
    """The draws' 95% interval, moved on to the mean. Where a few draws rule their average, their median is moved."""
    lower, below, median, above, upper = np.quantile(drawn, [0.025, 0.16, 0.5, 0.84, 0.975], axis=0)
    average = drawn.mean(axis=0)
    shift = mean - np.where((below <= average) & (average <= above), average, median)
    return np.clip(lower + shift, 0 if log else -np.inf, mean), np.maximum(upper + shift, mean)


def weighted_quantiles(values: Array, weights: Array, levels: Sequence[float]) -> Array:
    order = np.argsort(values)
    return values[order][np.minimum(np.searchsorted(np.cumsum(weights[order]), levels), len(values) - 1)]


def _caveats(fit: Fit, sample: Sample, rng: Rng) -> Iterator[str]:
    rows, times = by_importance(sample.weights, _PROBES, rng)
    points, weights = sample.points[rows], times * sample.weights[rows]
    if (share := weights @ far_from_runs(fit, points)) > MUCH_FAR:
        yield f"about {share:.0%} of the factors' distribution is far from any {kind_of_run(fit)}."
    region = FailingRegion.known_to([fit]) if fit.rests_on else None
    if region and (share := weights @ (region.outlook(points)[1] > 0)) > _OFTEN_FAILING:
        yield f"runs fail in about {share:.0%} of the factors' distribution, and there the response is a guess."
