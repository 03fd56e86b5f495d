"""The surrogate of a formula response: the formula, applied to the models of the responses that it names.

Those models are independent. At each setting the formula is evaluated on a weighted quasi-random sample of their
forecasts, which is finely stratified along the direction in which the formula changes fastest. So a formula that is
monotone in one response, or linear in normal ones, gets its exact quantiles, far into the tails. Two summaries of one
curve are not independent, and are joined by a normal copula with the correlation that their draws show.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import Any, cast

import numpy as np
from scipy.special import ndtr, ndtri

from designkit.domain import Domain
from designkit.gp.integrals.anova import Anova, decompose
from designkit.gp.integrals.corrected import corrected
from designkit.gp.integrals.distillation import distil
from designkit.numerics import Z95, Array, Rng, blocks, halton
from designkit.points import Points
from designkit.study.factor import Factor
from designkit.study.formula_response import FormulaResponse
from designkit.study.response import Response
from designkit.surrogates.central import moments
from designkit.surrogates.forecast import UNBOUNDED, Bounds, Forecast
from designkit.surrogates.summarised import Drawn, contrast_of_sum
from designkit.surrogates.surrogate import Surrogate
from designkit.surrogates.tabulated import SCORES, Tabulated, interpolate, tabulate
from designkit.surrogates.variance.integrated import IntegratedVariance, SummedVariance

_KNOTS = np.array([-6.5, -4.5, -3, -Z95, -1, 0, 1, Z95, 3, 4.5, 6.5])  # scores at which an input gives its quantiles
_GRID = np.linspace(-6.5, 6.5, 261)  # and to which they are interpolated
_CASES_OF_ONE, _CASES_OF_SEVERAL, _STRETCH = 257, 1025, 1.8  # the last takes the sample out into the tails
_PLANNING_NODES, _RUNS_TO_DISTIL = 512, 50
_LEAST_SD = 1e-13  # of the spread


@dataclass(frozen=True)
class FormulaSurrogate(Surrogate):
    """In the formula's own units. Where it is undefined its figures are `typical`, and the forecast says so."""

    formula: FormulaResponse
    factors: tuple[Factor, ...]
    inputs: tuple[Response, ...]  # the measured responses, whose models are `inner`
    censoring: tuple[Bounds, ...]  # of each of those
    inner: tuple[Surrogate, ...] = ()
    spread: float = 1.0
    typical: float = 0.0

    @property
    def rounding(self) -> Array:
        return np.array([(1e-8 * self.spread) ** 2])

    def _settings(self, points: Points) -> Array:
        """In the user's units, without the rounding error of the way to the unit cube and back."""
        columns = []
        for factor, u in zip(self.factors, np.nan_to_num(points.settings).T, strict=True):
            tidy = factor.decode(u, digits=12)
            is_same = factor.is_text | (np.abs(factor.encode(tidy) - u) < 1e-14)
            columns.append(np.where(is_same, tidy, factor.value_of(u)))
        return np.column_stack(columns)

    def _apply(self, settings: Array, modelled: Sequence[Array]) -> Array:
        return self.formula(settings, [each.natural(part) for each, part in zip(self.inputs, modelled, strict=True)])

    def _forecasts(self, points: Points) -> list[Forecast]:
        return [each.predict(points) for each in self.inner]

    def plug_in(self, points: Points) -> Array:
        """(points,): the formula at the inputs' means on their modelled scales; NaN where that is undefined."""
        return self._apply(self._settings(points), [each.mean for each in self._forecasts(points)])[:, 0]

    def _changes(self, settings: Array, centres: list[Array], steps: list[Array]) -> Array:
        """(inputs, points, 2): how the formula changes when each input goes a step down, and a step up."""
        found, middle = np.zeros((len(centres), len(settings), 2)), self._apply(settings, centres)
        for k, step in enumerate(steps):
            moved = [centre + (j == k) * step * np.array([-1, 1]) for j, centre in enumerate(centres)]
            found[k] = np.nan_to_num(self._apply(settings, moved) - middle)
        return found

    def _effects(self, settings: Array, forecasts: list[Forecast]) -> Array:
        """(inputs, points): the signed share of the formula's sd that is due to each input; their squares add to 1."""
        steps = [np.sqrt(each.variance) for each in forecasts]
        down, up = np.moveaxis(self._changes(settings, [each.mean for each in forecasts], steps), 2, 0)
        effects = np.where(up < down, -1, 1) * (np.hypot(down, up) + 1e-100)
        return effects / np.sqrt(np.sum(effects**2, axis=0))

    @property
    def _pairs(self) -> list[tuple[int, int]]:
        """The inputs that are summaries of one curve."""
        names = self.formula.measured
        return [(i, j) for i, j in combinations(range(len(names)), 2) if names[i] == names[j]]

    def _correlations(self, forecasts: list[Forecast]) -> Array:
        """(points, inputs, inputs)."""
        found = np.tile(np.eye(len(forecasts)), (len(forecasts[0].mean), 1, 1))
        for i, j in self._pairs:
            a, b = (
                (each.cases - each.mean) / np.sqrt(each.variance + 1e-300)
                for each in (cast(Drawn, forecasts[k]) for k in (i, j))
            )
            found[:, i, j] = found[:, j, i] = (1 - 1e-9) * np.mean(a * b, axis=1)
        return found

    def _variance_of_sum(self, parts: Array, forecasts: list[Forecast]) -> Array:
        """(points, 1), given each input's signed sd in it, (inputs, points)."""
        return np.einsum("ip,pij,jp->p", parts, self._correlations(forecasts), parts)[:, None]

    def predict(self, points: Points) -> Forecast:
        return self._through(self._settings(points), self._forecasts(points))

    def sketch(self, points: Points) -> Forecast:
        """The formula at its inputs' means, with the variance that its slopes give."""
        settings, forecasts = self._settings(points), [each.sketch(points) for each in self.inner]
        centres = [each.mean for each in forecasts]
        mean, variance, noise = (
            self._apply(settings, centres),
            *(
                np.sum(
                    self._changes(settings, centres, [np.sqrt(getattr(f, part)) for f in forecasts]) ** 2, axis=(0, 2)
                )
                for part in ("variance", "noise")
            ),
        )
        if self._pairs:
            down, up = np.moveaxis(self._changes(settings, centres, [np.sqrt(f.variance) for f in forecasts]), 2, 0)
            variance = (
                2 * self._variance_of_sum((up - down) / 2, forecasts)[:, 0] + np.sum((up + down) ** 2, axis=0) / 2
            )
        return _Sketched(
            np.nan_to_num(mean, nan=self.typical), variance[:, None] / 2, noise[:, None] / 2, ~np.isnan(mean[:, 0])
        )

    def _through(self, settings: Array, forecasts: list[Forecast]) -> Tabulated:
        """The distribution of the formula, given those of its inputs."""
        if forecasts:
            table, mean, variance, defined = self._sampled(settings, forecasts)
        else:
            mean = self.formula(settings, [])
            table, variance = np.repeat(mean, len(SCORES), axis=1), np.zeros_like(mean)
            defined = 1.0 - np.isnan(mean[:, 0])
        table, mean = (np.nan_to_num(each, nan=self.typical) for each in (table, mean))
        steps = [np.sqrt(each.noise) for each in forecasts]
        noise = np.sum(self._changes(settings, [each.mean for each in forecasts], steps) ** 2, axis=(0, 2)) / 2
        return Tabulated(
            mean,
            np.nan_to_num(variance),
            noise[:, None],
            table,
            _LEAST_SD * self.spread,
            defined,
            lambda: self._through(settings, [each.reading() for each in forecasts]),
        )

    def _sampled(self, settings: Array, forecasts: list[Forecast]) -> tuple[Array, Array, Array, Array]:
        """The table of quantiles, the mean, the variance, and the chance that the formula is defined."""
        from scipy.interpolate import PchipInterpolator  # slow to load

        (nodes, weights), n = _normal_sample(len(forecasts)), len(settings)
        knots, effects = [each.quantile(_KNOTS) for each in forecasts], self._effects(settings, forecasts)
        table, (mean, variance), defined = np.zeros((n, len(SCORES))), np.zeros((2, n, 1)), np.zeros(n)
        roots = np.linalg.cholesky(self._correlations(forecasts)) if self._pairs else None
        for rows in blocks(n, len(weights) * len(forecasts), 200_000):
            scores = _turned(nodes, effects[:, rows]) if roots is None else _tied(nodes, effects[:, rows], roots[rows])
            positions = (scores.clip(_GRID[0], _GRID[-1]) - _GRID[0]) / (_GRID[1] - _GRID[0])
            fine = [PchipInterpolator(_KNOTS, each[rows], axis=1)(_GRID) for each in knots]
            values = self._apply(settings[rows], [interpolate(*pair) for pair in zip(fine, positions, strict=True)])
            table[rows], defined[rows] = tabulate(values, weights), 1 - np.isnan(values) @ weights
            mean[rows, 0], variance[rows, 0] = _usable_moments(values, weights, table[rows])
        if self.formula.is_linear:
            mean, variance = self._linear_moments(settings, forecasts)
        return table, mean, variance, np.clip(defined, 0, 1)

    def _linear_moments(self, settings: Array, forecasts: list[Forecast]) -> tuple[Array, Array]:
        """The exact mean and variance of a formula that is linear in its inputs."""
        means, sds = zip(*(moments(f, each.log) for f, each in zip(forecasts, self.inputs, strict=True)), strict=True)
        mean = self.formula(settings, means)
        moved = ([centre + (j == k) * sd for j, centre in enumerate(means)] for k, sd in enumerate(sds))
        if self._pairs:
            parts = np.array([(self.formula(settings, each) - mean)[:, 0] for each in moved])
            return mean, self._variance_of_sum(parts, forecasts)
        return mean, np.sum([(self.formula(settings, each) - mean) ** 2 for each in moved], axis=0)

    def _slopes(self, points: Points) -> tuple[Array, Array]:
        """(inputs, points) each: slopes, scaled so that Σ slope² × variance is the formula's, and those variances."""
        settings, forecasts = self._settings(points), self._forecasts(points)
        variances = np.reshape([each.variance for each in forecasts], (len(forecasts), len(points)))
        sd = np.sqrt(self._through(settings, forecasts).variance[:, 0])
        return self._effects(settings, forecasts) * sd / np.sqrt(variances + 1e-200), variances

    def covariance(self, points: Points, time: int = 0) -> Array:
        """Σ g′_k(x) C_k(x, x′) g′_k(x′) over the inputs k."""
        pairs = zip(self.inner, self._slopes(points)[0], strict=True)
        parts = (slope[:, None] * each.covariance(points) * slope for each, slope in pairs)
        return sum(parts, np.zeros((len(points), len(points))))

    def contrast(self, points: Points, others: Points) -> Array:
        return contrast_of_sum(self.inner, *self._slopes(points.followed_by(others)), points, others)

    def draws(self, points: Points, count: int, rng: Rng) -> Array:
        seeds = {self.formula.measured[i]: rng.integers(2**62) for i, _ in self._pairs}
        own = [np.random.default_rng(seeds[name]) if name in seeds else rng for name in self.formula.measured]
        inputs = [each.draws(points, count, source)[:, :, 0].T for each, source in zip(self.inner, own, strict=True)]
        drawn = self._apply(self._settings(points), inputs)
        if np.isnan(drawn).any():
            drawn = np.where(np.isnan(drawn), self.predict(points).mean, drawn)
        return np.broadcast_to(drawn, (len(points), count)).T[..., None].copy()

    def condition_on(self, points: Points) -> "FormulaSurrogate":
        return replace(self, inner=tuple(each.condition_on(points) for each in self.inner))

    def thinned(self, count: int = 8) -> "FormulaSurrogate":
        return replace(self, inner=tuple(each.thinned(count) for each in self.inner))

    def integrated_variance(self, domain: Domain, censoring: Bounds = UNBOUNDED) -> IntegratedVariance:
        """The sum of the inputs', each weighted by the square of the formula's slope in it."""
        if not self.inner:
            return _NoVariance()
        points, mass = domain.nodes(_PLANNING_NODES)
        masses = mass * self._slopes(points)[0] ** 2 + 1e-300
        parts = [
            each.integrated_variance(Domain(domain.rules, points.settings, own), bounds)
            for each, own, bounds in zip(self.inner, masses, self.censoring, strict=True)
        ]
        return SummedVariance(parts, masses.sum(axis=1))

    def anova(self, domain: Domain) -> Anova:
        """Of the formula at the inputs' means."""

        def mean(points: Points) -> Array:
            return np.nan_to_num(self.plug_in(points), nan=self.typical)

        nominal = np.array([factor.nominal for factor in self.factors])
        copy = distil(mean, domain, nominal, _RUNS_TO_DISTIL, frugal=False)
        size = copy.data.scale.size
        found = decompose([copy], np.array([[size]]), domain)
        return corrected(found, mean, lambda at: size * copy.mean(at), domain, _RUNS_TO_DISTIL)

    def describe(self, names: Sequence[str]) -> dict[str, Any]:
        return {"formula": self.formula.text, "rests_on": list(dict.fromkeys(self.formula.measured))}


@dataclass(frozen=True)
class _Sketched(Forecast):
    is_defined: Array

    @property
    def chance_defined(self) -> Array:
        return self.is_defined.astype(float)


@cache
def _normal_sample(dimensions: int) -> tuple[Array, Array]:
    """Nodes (dimensions, cases) and weights for a standard normal. The first coordinate has a stratum for each."""
    count = _CASES_OF_ONE if dimensions == 1 else _CASES_OF_SEVERAL
    edges = ndtr(_STRETCH * ndtri(np.linspace(0, 1, count + 1)))
    first = ndtri((edges[1:] + edges[:-1]) / 2)
    return np.vstack([first, ndtri(halton(count, dimensions - 1)).T]), np.diff(edges)


def _turned(nodes: Array, directions: Array) -> Array:
    """(dimensions, points, cases): the nodes, reflected for each point so that their first axis is along its own."""
    mirror = directions.copy()
    mirror[0] += np.where(directions[0] < 0, -1, 1)
    mirror /= np.sqrt(np.sum(mirror**2, axis=0))
    return nodes[:, None] - 2 * mirror[..., None] * (mirror.T @ nodes)


def _tied(nodes: Array, directions: Array, roots: Array) -> Array:
    """The same for correlated inputs, given the Cholesky factors (points, dimensions, dimensions)."""
    directions = np.einsum("pij,ip->jp", roots, directions) + 1e-100
    return np.einsum("pij,jpc->ipc", roots, _turned(nodes, directions / np.linalg.norm(directions, axis=0)))


def _usable_moments(values: Array, weights: Array, table: Array) -> tuple[Array, Array]:
    """Each row's mean and variance; or, where a pole or a long tail rules those, figures from its quantiles."""
    shares = np.where(np.isnan(values), 0, weights)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    values = np.nan_to_num(values)
    mean = np.sum(shares * values, axis=1)
    variance = np.sum(shares * (values - mean[:, None]) ** 2, axis=1)
    lower, below, median, above, upper = table[:, np.searchsorted(SCORES, np.arange(-2, 3) - 1e-9)].T
    has_no_ties = (lower < median) & (median < upper)
    mean = np.where(np.isnan(median), median, np.where(has_no_ties, np.clip(mean, below, above), mean))
    return mean, np.where(has_no_ties, np.minimum(variance, (upper - lower) ** 2), variance)


class _NoVariance(IntegratedVariance):
    """Of a formula of the factors alone."""

    @property
    def current(self) -> float:
        return 0.0

    def gain(self, points: Points, draws: int = 0) -> Array:
        return np.zeros(len(points))

    def condition_on(self, points: Points, failed: bool = False) -> "_NoVariance":
        return self
