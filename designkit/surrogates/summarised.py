"""The surrogate of a curve's or a field's peak, mean or last value.

The peak of the mean curve is too low and too sure wherever its timing is in doubt. So whole curves are drawn from the
coefficients' forecasts, and each is summarised. Every setting takes the same normal numbers, which keeps a search's
surface smooth. The part of the summary that is linear in them is known exactly, and only the rest is sampled.

A curve that is well predicted on the whole may not be so at its peak, so the summary is widened by as much as the
summaries of runs left out need.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from designkit.domain import Domain
from designkit.numerics import Z95, Array, Rng, blocks
from designkit.points import Points
from designkit.study.summary import LAST, MEAN, MIN, Summary
from designkit.surrogates.basis import BasisExpansion, Joint
from designkit.surrogates.forecast import UNBOUNDED, Bounds, Forecast
from designkit.surrogates.surrogate import Surrogate
from designkit.surrogates.tabulated import SCORES, Tabulated, interpolate
from designkit.surrogates.variance.integrated import IntegratedVariance, SummedVariance

_CASES, _CASES_OF_A_SKETCH = 256, 32
_REACH = 3.5  # standard deviations: an output that cannot be the peak within these is not drawn
_SAMPLED_SCORES = np.array([-2.2, -1.2, -0.6, 0, 0.6, 1.2, 2.2])  # beyond them the quantiles go on straight
_NUMBERS_AT_ONCE, _NUMBERS_DRAWN = 2_000_000, 100_000
_PLANNING_NODES, _PLANNED_SHARE = 512, 0.99  # of the variance, whose coefficients a plan follows
_NEGLIGIBLE = 1e-3  # of the spread: an error that widens nothing
_LARGEST_LOG = 700


class _Cases(NamedTuple):
    values: Array  # (points, cases)
    normals: Array  # (cases, coefficients + 1): the last is for what the basis leaves out
    noise: Array  # (points, 1)
    widening: Array  # (points, 1): that the values have had

    @property
    def slopes(self) -> Array:
        """(points, coefficients + 1): the regression of the values on the normals."""
        return (self.values - self.values.mean(axis=1, keepdims=True)) @ self.normals / len(self.normals)


@dataclass(frozen=True, kw_only=True)
class Drawn(Tabulated):
    cases: Array  # (points, cases): of the same curves for every summary, so they tell how two go together


@dataclass(frozen=True)
class Summarised(Surrogate):
    whole: BasisExpansion
    summary: Summary
    log: bool  # whether the model is of the logarithm. The summary is of the values themselves, and then its logarithm
    widening: float = 1.0  # of the summary about its mean. Wider curves would have higher peaks too
    least_share: float = 0.0  # its variance is at least this times the sum of the coefficients'

    def __post_init__(self) -> None:
        object.__setattr__(self, "spread", self.whole.spread)

    @property
    def rounding(self) -> Array:
        return self.whole.rounding.mean(keepdims=True)

    @cached_property
    def _weights(self) -> Array:
        return self.summary.weights(len(self.whole.basis))

    def _drawn(self, joint: Joint, matters: Array, deviations: Array, white: Array | None = None) -> Array:
        """(points, cases), from (points, coefficients + 1, cases) deviations and any `white` noise's variance.

        What the basis leaves out moves all outputs together. It is not white noise, whose peak grows with their number.
        """
        values, counts = np.zeros_like(deviations[:, 0], order="C"), matters.sum(axis=1)
        for count in np.unique(counts).tolist():
            alike = np.flatnonzero(counts == count)
            scatter = None if white is None else np.random.default_rng(1).standard_normal((count, values.shape[1]))
            for rows in (alike[each] for each in blocks(len(alike), count * values.shape[1], _NUMBERS_DRAWN)):
                at = rows[:, None], np.nonzero(matters[rows])[1].reshape(-1, count)
                directions = np.dstack([self.whole.basis[at[1]], joint.outside[at]]) * joint.scale[at][..., None]
                curves = directions @ deviations[rows]
                curves += joint.mean[at][..., None]
                if white is not None:
                    curves += np.sqrt(white[at])[..., None] * scatter
                values[rows] = self._of(curves.swapaxes(1, 2))
        return values

    @property
    def _is_linear(self) -> bool:
        is_plain = not (self.log or self.summary.of_size) and self.whole.bounds == UNBOUNDED
        return is_plain and self.summary.statistic == MEAN

    def _of(self, curves: Array) -> Array:
        """Over the last axis, on the modelled scale. Any but the mean may be given just the outputs that matter."""
        curves = curves if self.whole.bounds == UNBOUNDED else np.clip(curves, *self.whole.bounds)
        if self.summary.statistic != MEAN:
            return replace(self.summary, of_size=False)(curves) if self.log else self.summary(curves)
        if self.log:
            return np.log(np.exp(np.clip(curves, -_LARGEST_LOG, _LARGEST_LOG)) @ self._weights)
        return (np.abs(curves) if self.summary.of_size else curves) @ self._weights

    def _contenders(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        """(points, outputs) each: whether an output can matter, and its weight in the summary of the mean."""
        if self.summary.statistic == MEAN:
            return np.ones(mean.shape, bool), np.broadcast_to(self._weights, mean.shape)
        if self.summary.statistic == LAST:
            is_last = np.broadcast_to(np.arange(mean.shape[1]) == mean.shape[1] - 1, mean.shape)
            return is_last, is_last
        height = np.abs(mean) if self.summary.of_size and not self.log else mean
        height = -height if self.summary.statistic == MIN else height
        can_win = height + _REACH * sd >= np.max(height - _REACH * sd, axis=1, keepdims=True)
        return can_win, np.arange(mean.shape[1]) == height.argmax(axis=1)[:, None]

    def _parts(self, points: Points) -> list[Forecast]:
        return [_as_normal(each.predict(points)) for each in self.whole.coefficients]

    def _in_blocks(self, parts: list[Forecast]) -> Iterator[tuple[slice, list[Forecast], Joint]]:
        """A few rows at a time: the coefficients and the curves."""
        for rows in blocks(len(parts[0].mean), len(self.whole.basis) + len(parts) * _CASES, _NUMBERS_AT_ONCE):
            own = [Forecast(each.mean[rows], each.variance[rows], each.noise[rows]) for each in parts]
            yield rows, own, self.whole.joint(own)

    def _cases(self, coefficients: list[Forecast], count: int, of_a_reading: bool = False) -> _Cases:
        basis, normals = self.whole.basis, _normals(count, len(self.whole.coefficients) + 1)
        values, noise = np.zeros((len(coefficients[0].mean), count)), np.zeros_like(coefficients[0].mean)
        for rows, parts, curve in self._in_blocks(coefficients):
            variances, noises = (np.hstack([getattr(each, name) for each in parts]) for name in ("variance", "noise"))
            white = np.maximum(curve.noise - noises @ basis.T**2, 0)  # the noise that is each output's own
            sds = np.sqrt(np.c_[variances + of_a_reading * noises, np.ones(len(variances))])
            matters, weights = self._contenders(curve.mean, np.sqrt(curve.variance + of_a_reading * curve.noise))
            noise[rows, 0] = np.sum((weights @ basis) ** 2 * noises, axis=1) + np.sum(weights**2 * white, axis=1)
            if self._is_linear and not of_a_reading:
                slopes = sds * np.c_[weights * curve.scale @ basis, self._of(curve.scale * curve.outside)]
                values[rows] = self._of(curve.mean)[:, None] + slopes @ normals.T
            else:
                values[rows] = self._drawn(curve, matters, sds[..., None] * normals.T, white if of_a_reading else None)
        mean, total = values.mean(axis=1, keepdims=True), sum(each.variance for each in coefficients)
        needed = np.sqrt(self.least_share * total / (values.var(axis=1, keepdims=True) + self.rounding + 1e-300))
        widening = np.maximum(needed, self.widening)
        return _Cases(np.clip(mean + widening * (values - mean), *self._limits), normals, noise, widening)

    def _forecast(self, parts: list[Forecast], count: int, of_a_reading: bool = False) -> Drawn:
        cases = self._cases(parts, count, of_a_reading)
        return Drawn(
            cases.values.mean(axis=1, keepdims=True),
            cases.values.var(axis=1, keepdims=True),
            cases.noise * (not of_a_reading),
            np.clip(_quantiles(cases), *self._limits),
            1e-13 * self.spread,
            np.ones(len(cases.values)),
            (lambda: self._forecast(parts, count, True)) if cases.noise.any() and not of_a_reading else None,
            cases=cases.values,
        )

    @property
    def _limits(self) -> Bounds:
        low, high = self.whole.bounds
        return (0.0, max(-low, high)) if self.summary.of_size and not self.log else (low, high)

    def predict(self, points: Points) -> Forecast:
        return self._forecast(self._parts(points), _CASES)

    def sketch(self, points: Points) -> Forecast:
        return self._forecast(self._parts(points), _CASES_OF_A_SKETCH)

    def validated(self, groups: Sequence[Array], results: Array) -> tuple["Summarised", Array, Array]:
        """Widened to suit these groups of runs left out; the summaries of their modelled `results`; and the errors."""
        parts = [_as_normal(each.leave_out(groups)) for each in self.whole.coefficients]
        observed, reading = self._of(results), self._forecast(parts, _CASES, of_a_reading=True)
        errors = reading.mean[:, 0] - observed
        scores = errors / np.sqrt(reading.variance[:, 0] + (_NEGLIGIBLE * self.spread) ** 2 + 1e-300)
        widening = np.sqrt(np.mean(scores**2)) * stdtrit(len(groups), 0.975) / Z95  # a few runs tell it only roughly
        unexplained = max(np.mean(errors**2) - self._cases(parts, _CASES_OF_A_SKETCH).noise.mean(), 0.0)
        share = unexplained / (sum(each.variance.mean() for each in parts) + 1e-300)
        return replace(self, widening=max(float(widening), 1.0), least_share=float(share)), observed, errors

    def _slopes(self, points: Points) -> tuple[Array, Array, Array]:
        """The summary's slope in each coefficient and that one's variance, (coefficients, points); and what is left.

        The slopes are scaled to give the summary's whole variance.
        """
        cases = self._cases(parts := self._parts(points), _CASES)
        slopes, variances = cases.slopes + 1e-100, np.array([each.variance[:, 0] for each in parts])
        sds = slopes.T * cases.values.std(axis=1) / np.linalg.norm(slopes, axis=1)
        return sds[:-1] / np.sqrt(variances + 1e-200), variances, sds[-1] ** 2

    def covariance(self, points: Points, time: int = 0) -> Array:
        slopes, _, rest = self._slopes(points)
        pairs = zip(self.whole.coefficients, slopes, strict=True)
        return sum((slope[:, None] * each.covariance(points) * slope for each, slope in pairs), np.diag(rest))

    def contrast(self, points: Points, others: Points) -> Array:
        slopes, variances, _ = self._slopes(points.followed_by(others))
        return contrast_of_sum(self.whole.coefficients, slopes, variances, points, others)

    def draws(self, points: Points, count: int, rng: Rng) -> Array:
        """The same generator gives the same curves to every summary."""
        whole, drawn = self.whole, np.zeros((count, len(points), 1))
        coefficients = np.concatenate([each.draws(points, count, rng) for each in whole.coefficients], axis=2)
        outside = rng.standard_normal((len(points), count))
        for rows, parts, curve in self._in_blocks(forecasts := self._parts(points)):
            deviations = coefficients[:, rows] - np.hstack([each.mean for each in parts])
            own = np.concatenate([deviations.transpose(1, 2, 0), outside[rows, None]], axis=1)
            drawn[:, rows, 0] = self._drawn(curve, self._contenders(curve.mean, np.sqrt(curve.variance))[0], own).T
        cases = self._cases(forecasts, _CASES)
        mean = cases.values.mean(axis=1, keepdims=True)
        return np.clip(mean + cases.widening * (drawn - mean), *self._limits)

    def condition_on(self, points: Points) -> "Summarised":
        return replace(self, whole=self.whole.condition_on(points))

    def thinned(self, count: int = 8) -> "Summarised":
        return replace(self, whole=self.whole.thinned(count))

    def integrated_variance(self, domain: Domain, censoring: Bounds = UNBOUNDED) -> IntegratedVariance:
        """The sum of the coefficients', each weighted by the square of the summary's slope in it."""
        points, mass = domain.nodes(_PLANNING_NODES)
        slopes, variances, _ = self._slopes(points)
        masses = mass * slopes**2 + 1e-300
        shares = np.sum(masses * variances, axis=1) + 1e-300
        order = np.argsort(-shares)
        kept = order[: np.searchsorted(np.cumsum(shares[order]), _PLANNED_SHARE * shares.sum()) + 1]
        parts = [
            self.whole.coefficients[k].integrated_variance(Domain(domain.rules, points.settings, masses[k]))
            for k in kept
        ]
        return SummedVariance(parts, masses[kept].sum(axis=1))


def contrast_of_sum(
    parts: tuple[Surrogate, ...], slopes: Array, variances: Array, points: Points, others: Points
) -> Array:
    """Of Σ slope × part, for independent parts. `slopes` and `variances` are (parts, points and then others)."""
    total = np.zeros((len(points), len(others)))
    for each, slope, variance in zip(parts, slopes, variances, strict=True):
        (a, b), (u, v) = np.split(slope, [len(points)]), np.split(variance, [len(points)])
        a, u = a[:, None], u[:, None]
        total += (a - b) * (a * u - b * v) + a * b * each.contrast(points, others)
    return np.maximum(total, 0)


def _as_normal(forecast: Forecast) -> Forecast:
    return Forecast(forecast.mean, forecast.variance, np.maximum(forecast.reading().variance - forecast.variance, 0))


@cache
def _normals(count: int, dimensions: int) -> Array:
    """(count, dimensions) in opposite pairs, with unit variances, and uncorrelated if there are enough for that."""
    half = np.random.default_rng(0).standard_normal((count // 2, dimensions))
    if dimensions <= len(half):
        left, _, right = np.linalg.svd(half, full_matrices=False)
        half = left @ right
    return np.vstack([half, -half]) / np.sqrt(np.mean(half**2, axis=0))


def _quantiles(cases: _Cases) -> Array:
    """(points, SCORES): those of the linear part, which is normal, and what the sample shows the rest to add."""
    linear = cases.slopes @ cases.normals.T
    positions = np.tile(ndtr(_SAMPLED_SCORES) * len(cases.normals) - 0.5, (len(linear), 1))
    added = interpolate(np.sort(cases.values), positions) - interpolate(np.sort(linear), positions)
    knots = np.maximum.accumulate(added + linear.std(axis=1, keepdims=True) * _SAMPLED_SCORES, axis=1)
    piece = np.clip(np.searchsorted(_SAMPLED_SCORES, SCORES) - 1, 0, len(_SAMPLED_SCORES) - 2)
    along = piece + (SCORES - _SAMPLED_SCORES[piece]) / np.diff(_SAMPLED_SCORES)[piece]
    return knots[:, piece] + (along - piece) * np.diff(knots)[:, piece]
