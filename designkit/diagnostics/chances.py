"""The chance that responses pass their limits, under the factors' distributions."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from designkit.errors import listing
from designkit.modelling.blind_spots import far_from_runs, kind_of_run
from designkit.modelling.fitting import fit_response
from designkit.modelling.formulas import FormulaFit
from designkit.modelling.model import Fit
from designkit.numerics import Array, Rng, blocks
from designkit.objectives.outcome import OutcomeModel
from designkit.objectives.readings import ReadingModel
from designkit.objectives.tails import Sample, Tails, by_importance
from designkit.points import Points
from designkit.study.factor import Factor
from designkit.study.kinds import BINARY, NUMBER
from designkit.study.study import Study

_SETTINGS, _FEWEST_SETTINGS, _WORK = 32_768, 8192, 1e7  # the last is settings times runs
_JOINT_SETTINGS, _DRAWS = 800, 1000
_ROUGH, _WIDE, _NEGLIGIBLE = 0.2, 10.0, 1e-6  # a relative error; an interval's upper end over its lower; a chance
_UNSEEN = 3.7  # cases expected, where there is a 2.5% chance of seeing none
_MUCH_BEYOND = 0.1  # of a chance
_LEAST_REMARKED = 1e-10  # a chance
_FEW_ROWS = 10  # of a sample
_WIDER_SCORE = 7.0  # where a range may be ended, cutting off 1e-12


class Chance(NamedTuple):
    """The interval is for the model's uncertainty and the sampling error together."""

    value: float
    lower: float
    upper: float
    sampling_error: float
    share_far: float  # of that chance, which lies far from any run
    caveats: tuple[str, ...] = ()  # about the factors' distributions

    def describe(self) -> dict[str, float]:
        return {"p_outside": self.value, "p_outside_lower": self.lower, "p_outside_upper": self.upper}


def sample_size(fit: Fit) -> int:
    if isinstance(fit, FormulaFit) and fit.inputs:  # each setting takes a sample of its own
        return _FEWEST_SETTINGS
    times = fit.training.values.shape[1] if fit.response.has_many_outputs else 1
    return int(min(max(_WORK / len(fit.training), _FEWEST_SETTINGS), _SETTINGS, max(_WORK / 10 / max(times, 1), 256)))


def chance_outside(constrained: list[OutcomeModel], rivals: list[OutcomeModel], tails: Tails, rng: Rng) -> Chance:
    """That any of them is outside its limits. The interval also holds what their `rival_of` models find."""
    found = _chance(constrained, tails, rng)
    if all(rival is each for rival, each in zip(rivals, constrained, strict=True)):
        return found
    other = _chance(rivals, tails, rng)
    return found._replace(lower=min(found.lower, other.lower), upper=max(found.upper, other.upper))


def is_reached(response: OutcomeModel) -> bool:
    """Whether each of its limits has runs on both sides, or needs none: the response is exact, or made of chances."""
    if all(fit.response.kind == BINARY for fit in response.fit.rests_on):  # true of no inputs too
        return True
    training = response.fit.training
    values = response.fit.response.modelled(training.values[:, 0])
    return all(values.min() <= limit <= values.max() for limit in response.limits if np.isfinite(limit))


def rival_of(response: OutcomeModel) -> OutcomeModel:
    """A plain model if no run has passed a limit, and otherwise the same one.

    A warp can put a limit out of reach, as a logarithm does 0, on no evidence from near it.
    """
    fit, study = response.fit, response.fit.study
    if is_reached(response) or study.model.is_plain or study.calibration.any() or fit.response.kind != NUMBER:
        return response
    quick = replace(study, model=replace(study.model, effort="quick"))
    refits = [fit_response(quick, each.response, each.training) for each in fit.rests_on]
    plain = fit.with_inputs(refits) if isinstance(fit, FormulaFit) else refits[0]
    return replace(response, fit=plain, surrogate=plain.surrogate)


def _chance(constrained: list[OutcomeModel], tails: Tails, rng: Rng) -> Chance:
    centres = [*chain(*(tails.centres(each) for each in constrained))]
    sample = tails.sample(min(sample_size(each.fit) for each in constrained), centres)
    return chance_in(sample, constrained, tails.study, rng, tails.can_be_followed)


def chance_in(
    sample: Sample, constrained: list[OutcomeModel], study: Study, rng: Rng, reaches_tails: bool = True
) -> Chance:
    """That any of them is outside its limits, from a weighted sample of the study's factors."""
    points, weights = sample
    outside = np.empty(len(weights))
    for block in blocks(len(weights), 1, _FEWEST_SETTINGS):
        outside[block] = -np.expm1(sum(each.log_chance(each.surrogate.predict(points[block])) for each in constrained))
    value = float(np.clip(weights @ outside, 0, 1))
    error = float(np.sqrt(weights**2 @ (outside - value) ** 2))
    chances = value + error * rng.normal(size=_DRAWS)
    uncertainty = weights * np.sqrt(outside * (1 - outside))
    if uncertainty.sum() > 1e-6 * error:
        chances += _shifts_by_surface(constrained, sample, outside, uncertainty, rng)
    caveats = []
    for columns, count in study.joint.samples:
        sd, rows = _error_of_rows(sample, outside, columns, count)
        chances += sd * rng.normal(size=_DRAWS)
        if rows < _FEW_ROWS and value * count < _FEW_ROWS:
            caveats.append(_few_rows(study, columns, count))
    lower, upper = np.clip(np.quantile(chances, [0.025, 0.975]), 0, 1).tolist()
    if not reaches_tails:  # it could hold no case of a chance this small
        unseen = _UNSEEN * float(weights @ weights)
        upper, error = min(max(upper, value + unseen), 1.0), max(error, unseen / _UNSEEN)
    if value < 1e-300:
        return Chance(0.0, 0.0, upper, error, 0.0, tuple(caveats))
    far = _chance_far_from_runs(constrained, sample, outside, rng)
    if value > _LEAST_REMARKED:
        caveats += _beyond_ranges(study, points.settings, weights * outside / value)
    return Chance(value, min(lower, value), max(upper, value), error, far / value, tuple(caveats))


def _error_of_rows(sample: Sample, outside: Array, columns: list[int], count: int) -> tuple[float, float]:
    """The standard error that comes of these factors having only `count` rows, and how many rows carry the chance."""
    row = np.unique(sample.points.settings[:, columns], axis=0, return_inverse=True)[1].ravel()
    carried, copies = (
        np.bincount(row, sample.weights * outside),
        np.maximum(count * np.bincount(row, sample.weights), 1),
    )
    total, squares = float(carried.sum()), float(np.sum(carried**2 / copies))
    return float(np.sqrt(max(squares - total**2 / count, 0))), total**2 / (squares + 1e-300)


def _few_rows(study: Study, columns: list[int], count: int) -> str:
    return (
        f"the chance rests on the most extreme of {count} sampled values of "
        f"{listing([study.factors[k].name for k in columns])}. Anything beyond those is left out, and could add "
        f"{min(_UNSEEN / count, 1):.1g} to it. A distribution such as gumbel or weibull has tails that go further."
    )


def _beyond_ranges(study: Study, settings: Array, shares: Array) -> Iterator[str]:
    """Runs are kept within the ranges, so no number of them would settle a part of the chance that lies beyond."""
    for factor, column in zip(study.factors, settings.T, strict=True):
        for key, is_beyond in (("low", column < -1e-9), ("high", column > 1 + 1e-9)):
            if (share := float(shares @ is_beyond)) > _MUCH_BEYOND:
                yield (
                    f"{share:.0%} of the chance lies where {factor.name} is {'below' if key == 'low' else 'above'} "
                    f"{getattr(factor, key):.4g}, the end of its range, so it is extrapolated. {_widening(factor, key)}"
                )


def _widening(factor: Factor, key: str) -> str:
    if factor.wobble or not factor.distribution:
        return "It wobbles there. Widen the range and add runs, or --hold it further inside."
    end = factor.distribution.at_score(np.array([_WIDER_SCORE if key == "high" else -_WIDER_SCORE]))[0]
    return f"With {key}: {end:.4g} in its entry, `next-point contour` can send runs there."


def _shifts_by_surface(
    constrained: list[OutcomeModel], sample: Sample, outside: Array, uncertainty: Array, rng: Rng
) -> Array:
    """How the chance moves for whole surfaces that the results allow, drawn where they could be on either side."""
    rows, times = by_importance(uncertainty, _JOINT_SETTINGS, rng)
    given = np.zeros((_DRAWS, len(rows)))
    for each in constrained:
        given += (1 - given) * _outside_given_surfaces(each, sample.points[rows], rng)
    return (given - outside[rows]) @ (times * sample.weights[rows])


def _outside_given_surfaces(response: OutcomeModel, points: Points, rng: Rng) -> Array:
    if isinstance(response, ReadingModel):
        return response.outside_given_surfaces(points, _DRAWS, rng)
    drawn = response.surrogate.draws(points, _DRAWS, rng)[:, :, 0]
    return (drawn < response.limits[0]) | (drawn > response.limits[1])


def _chance_far_from_runs(constrained: list[OutcomeModel], sample: Sample, outside: Array, rng: Rng) -> float:
    rows, times = by_importance(sample.weights * outside, _JOINT_SETTINGS, rng)
    far = np.any([far_from_runs(each.fit, sample.points[rows]) for each in constrained], axis=0)
    return float((times * sample.weights[rows] * outside[rows]) @ far)


def chance_caveats(response: OutcomeModel, chance: Chance) -> Iterator[str]:
    advice = "`next-point contour` sends runs there."
    if chance.sampling_error > _ROUGH * chance.value and chance.sampling_error > _NEGLIGIBLE:
        yield "few of the sampled settings pass the limit, if any, so that chance is rough. Go by its interval."
    elif not is_reached(response):
        yield f"no run has reached the limit, so the chance of passing it is extrapolated. {advice}"
    elif chance.upper > _NEGLIGIBLE and chance.share_far > 0.5:
        yield f"the limit is mostly passed far from any {kind_of_run(response.fit)}. {advice}"
    elif chance.upper > max(_WIDE * chance.lower, _NEGLIGIBLE):
        yield f"the runs do not settle where the limit is passed. {advice}"
    yield from chance.caveats
