"""The responses' distributions under those of the factors, and the chance that they pass their limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from designkit.diagnostics.doubts import model_doubts, validations
from designkit.errors import InputError, listing
from designkit.files.model_file import plain
from designkit.messages import log
from designkit.modelling.aimed import Aimed
from designkit.modelling.blind_spots import MUCH_FAR, far_from_runs, kind_of_run
from designkit.modelling.failures import FailingRegion
from designkit.modelling.model import Fit, Model
from designkit.modelling.tails import Sample, Tails, by_importance
from designkit.numerics import Array, Rng, blocks, halton
from designkit.study.study import Study

QUANTILES = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99)
_SETTINGS, _FEWEST_SETTINGS, _WORK = 32_768, 8192, 1e7  # the last is settings times runs or times
_JOINT_SETTINGS, _MEAN_SETTINGS, _DRAWS, _MEMBERS = 800, 400, 1000, 16
_ROUGH, _WIDE, _NEGLIGIBLE = 0.2, 10.0, 1e-6  # a relative error; an interval's upper end over its lower; a chance
_OFTEN_FAILING = 0.01
_UNSEEN = 3.7  # cases expected, where there is a 2.5% chance of seeing none


class Chance(NamedTuple):
    """The interval is for the model's uncertainty and the sampling error together."""

    value: float
    lower: float
    upper: float
    sampling_error: float
    share_far: float  # of that chance, which lies far from any run

    def describe(self) -> dict[str, float]:
        return {"p_outside": self.value, "p_outside_lower": self.lower, "p_outside_upper": self.upper}


@dataclass(frozen=True)
class Propagated:
    """Of one response, in its own units."""

    aimed: Aimed
    values: Array  # (settings, times): one draw of the noise-free response at each of a sample of settings
    weights: Array
    summary: dict[str, Any]
    chance: Chance | None
    warnings: list[str]

    def describe(self) -> dict[str, Any]:
        aim, found = self.aimed.aim, dict(self.summary)
        if self.chance:
            found |= {"at_least": aim.at_least, "at_most": aim.at_most} | self.chance.describe()
        return found | {"warnings": self.warnings}


@dataclass(frozen=True)
class Propagation:
    responses: dict[str, Propagated]
    of_any: Chance | None  # that any limit is passed

    def describe(self) -> dict[str, Any]:
        found = {"responses": {name: each.describe() for name, each in self.responses.items()}}
        return plain(found | (self.of_any.describe() if self.of_any else {}))


def propagate_through(study: Study, model: Model, response: str | None) -> Propagation:
    """The study gives the limits and the held factors. The sample is the same every time."""
    if not study.control_factors:
        raise InputError("propagate varies the control factors, and this study has none.")
    if not any(factor.distribution for k, factor in enumerate(study.factors) if k not in study.held):
        log.info("No factor has a distribution, so each is taken as uniform over its range.")
    rng, checks = np.random.default_rng(0), validations(model, model.fits)
    tails, found, centres = Tails(study, rng), {}, {}
    for name, fit in model.fits.items():
        aimed = Aimed(fit, study.select(name)[0].aim, fit.surrogate.thinned(_MEMBERS))
        centres[name] = tails.centres(aimed)
        chance = _chance([aimed], tails, centres[name], rng) if aimed.aim.limits else None
        sample = tails.sample(_size(fit))
        values, summary = _distribution(aimed, sample, rng)
        warnings = [*model_doubts(checks[name], "these figures"), *_doubts(fit, sample, chance, rng)]
        for warning in warnings:
            log.warning(f"{name}: {warning}")
        found[name] = Propagated(aimed, values, sample.weights, summary, chance, warnings)
    if missing := [each.name for each in study.select(response) if each.aim.limits and each.name not in found]:
        log.warning(f"There is no model of {listing(missing)}, so the chances here leave out those limits.")
    limited = [each for each in found.values() if each.chance]
    if len(limited) < 2:
        return Propagation(found, limited[0].chance if limited else None)
    return Propagation(found, _chance([each.aimed for each in limited], tails, [*chain(*centres.values())], rng))


def _size(fit: Fit) -> int:
    times = len(fit.response.times)
    return int(min(max(_WORK / len(fit.training), _FEWEST_SETTINGS), _SETTINGS, max(_WORK / 10 / max(times, 1), 256)))


def _distribution(aimed: Aimed, sample: Sample, rng: Rng) -> tuple[Array, dict[str, Any]]:
    """It includes the model's own uncertainty, or a vague model would make the response look steady."""
    fit, response, weights = aimed.fit, aimed.fit.response, sample.weights
    forecast = aimed.surrogate.predict(sample.points)
    means, sds = fit.moments(forecast)
    mean, doubt = weights @ means, weights @ sds**2
    below, median, above = (forecast.quantile(z) for z in (-1.0, 0.0, 1.0))
    z = ndtri(rng.permutation(halton(len(weights), 1)))
    values = np.clip(response.natural(median + z * np.where(z > 0, above - median, median - below)), *response.range)
    quantiles = np.column_stack([weighted_quantiles(column, weights, QUANTILES) for column in values.T])
    rows, times = by_importance(weights, _MEAN_SETTINGS, rng)
    count = max(min(_DRAWS, int(_WORK / _MEAN_SETTINGS / values.shape[1])), 40)
    drawn = np.tensordot(
        response.natural(aimed.surrogate.draws(sample.points[rows], count, rng)), times * weights[rows], (1, 0)
    )
    drawn += np.sqrt(weights**2 @ (means - mean) ** 2) * rng.normal(size=(count, 1))
    lower, upper = mean + np.quantile(drawn - drawn.mean(axis=0), [0.025, 0.975], axis=0)

    def shown(by_time: Array) -> Any:
        return by_time if response.times else by_time[0]

    summary: dict[str, Any] = {"times": response.times} if response.times else {}
    summary |= {"mean": shown(mean), "sd": shown(np.sqrt(weights @ (means - mean) ** 2 + doubt))}
    summary["quantiles"] = {f"{level:g}": shown(row) for level, row in zip(QUANTILES, quantiles, strict=True)}
    return values, summary | {"mean_lower": shown(lower), "mean_upper": shown(upper), "model_sd": shown(np.sqrt(doubt))}


def weighted_quantiles(values: Array, weights: Array, levels: Sequence[float]) -> Array:
    order = np.argsort(values)
    return values[order][np.minimum(np.searchsorted(np.cumsum(weights[order]), levels), len(values) - 1)]


def _chance(limited: list[Aimed], tails: Tails, centres: list[Array], rng: Rng) -> Chance:
    """Its interval is from whole surfaces that the results allow, drawn where they could be on either side."""
    points, weights = tails.sample(min(_size(each.fit) for each in limited), centres)
    outside = np.empty(len(weights))
    for block in blocks(len(weights), 1, _FEWEST_SETTINGS):
        outside[block] = -np.expm1(sum(each.log_chance(each.surrogate.predict(points[block])) for each in limited))
    value = float(np.clip(weights @ outside, 0, 1))
    error = float(np.sqrt(weights**2 @ (outside - value) ** 2))
    chances = value + error * rng.normal(size=_DRAWS)
    if (doubt := weights * np.sqrt(outside * (1 - outside))).sum() > 1e-6 * error:
        rows, times = by_importance(doubt, _JOINT_SETTINGS, rng)
        is_outside = np.zeros((_DRAWS, len(rows)), bool)
        for each in limited:
            drawn = each.surrogate.draws(points[rows], _DRAWS, rng)[:, :, 0]
            is_outside |= (drawn < each.limits[0]) | (drawn > each.limits[1])
        chances += (is_outside - outside[rows]) @ (times * weights[rows])
    lower, upper = np.clip(np.quantile(chances, [0.025, 0.975]), 0, 1).tolist()
    if not tails.can_be_followed:  # it could hold no case of a chance this small
        unseen = _UNSEEN * float(weights @ weights)
        upper, error = min(max(upper, value + unseen), 1.0), max(error, unseen / _UNSEEN)
    if value < 1e-300:
        return Chance(0.0, 0.0, upper, error, 0.0)
    rows, times = by_importance(weights * outside, _JOINT_SETTINGS, rng)
    far = np.any([far_from_runs(each.fit, points[rows]) for each in limited], axis=0)
    return Chance(
        value, min(lower, value), max(upper, value), error, float((times * weights[rows] * outside[rows]) @ far / value)
    )


def _doubts(fit: Fit, sample: Sample, chance: Chance | None, rng: Rng) -> Iterator[str]:
    rows, times = by_importance(sample.weights, _FEWEST_SETTINGS // 4, rng)
    points, weights = sample.points[rows], times * sample.weights[rows]
    if (share := weights @ far_from_runs(fit, points)) > MUCH_FAR:
        yield f"about {share:.0%} of the factors' distribution is far from any {kind_of_run(fit)}."
    region = FailingRegion.known_to([fit])
    if region and (share := weights @ (region.outlook(points)[1] > 0)) > _OFTEN_FAILING:
        yield f"runs fail in about {share:.0%} of the factors' distribution, and there the response is a guess."
    if chance is None or chance.upper < _NEGLIGIBLE:
        return
    if chance.sampling_error > _ROUGH * chance.value:
        yield "few of the sampled settings pass the limit, if any, so that chance is rough. Go by its interval."
    elif chance.share_far > 0.5:
        yield f"the limit is mostly passed far from any {kind_of_run(fit)}. `next-point contour` sends runs there."
    elif chance.upper > _WIDE * chance.lower:
        yield "the runs do not settle the chance of passing the limit. `next-point contour` narrows it."
