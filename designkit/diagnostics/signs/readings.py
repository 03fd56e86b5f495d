"""A response's runs as the tests take them: one number each, with a range of covariances that it might have."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from designkit.errors import DesignkitError
from designkit.gp.observations import Scale
from designkit.modelling.fitting import fit_response
from designkit.modelling.leading_priors import leading_priors
from designkit.modelling.model import Fit
from designkit.numerics import Array, squared_distances
from designkit.study.kinds import COUNT, NUMBER

_MOST_RUNS, _MANY_RUNS = 300, 100
_FITTED_MEMBERS = 4
_LENGTHS, _LENGTHS_IF_MANY = (0.5, 1.0, 2.0, 4.0), (0.7, 2.0)  # in typical distances between two runs


class Rival(NamedTuple):
    """One account of how the factors act."""

    covariance: Array  # up to a multiple
    y: Array  # perhaps warped, and then scaled so that the warp's Jacobian is 1


@dataclass(frozen=True)
class Readings:
    fit: Fit
    rows: Array  # of the fit's runs

    @classmethod
    def of(cls, fit: Fit) -> "Readings":
        """The exact results of the best source that may have noise; of very many, a sample."""
        training = fit.training
        rows = np.flatnonzero(training.of_best_source & (training.side == 0) & (training.known_sd(fit.response) != 0))
        if len(rows) > _MOST_RUNS:
            rows = np.sort(np.random.default_rng(0).choice(rows, _MOST_RUNS, replace=False))
        return cls(fit, rows)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def y(self) -> Array:
        """On the modelled scale: a curve's mean, or the root of a count."""
        values = self.fit.response.modelled(self.fit.training.values[self.rows]).mean(axis=1)
        return np.sqrt(values) if self.fit.response.kind == COUNT else values

    def in_units(self, change: float) -> float:
        """A change in `y`, in the response's units at a typical result."""
        ends = self.y.mean() + np.array([-change, change]) / 2
        ends = np.maximum(ends, 0) ** 2 if self.fit.response.kind == COUNT else self.fit.response.natural(ends)
        return float(ends[1] - ends[0])

    @property
    def noise_sds(self) -> Array:
        """Up to a multiple."""
        fit = self.fit
        if fit.response.kind != NUMBER:
            return fit.training.trials_made[self.rows] ** -0.5
        sds = fit.training.known_sd(fit.response)[self.rows]
        if np.isnan(sds).any() and fit.response.varying_noise:
            sds = np.sqrt(fit.surrogate.predict(fit.points[self.rows]).noise.mean(axis=1))
        return sds / np.median(sds) if (sds > 0).all() else np.ones(len(self))

    def rivals(self) -> Iterator[Rival]:
        """The fit's own, which may have bent to a shift, and plainer ones that have not."""
        x, nominal = self.settings, self.fit.study.space.nominal
        yield from (Rival(each, self.y) for each in (*_polynomials(x, nominal), *_smooth(x, nominal, 1.0)))
        yield from self._rivals_of(self.fit)

    def rivals_without(self, effect: Array) -> list[Rival]:
        """Those of a new fit to the results less an effect. None where a fit is costly, or too firm to have bent."""
        fit, response = self.fit, self.fit.response
        if len(self) > _MANY_RUNS or fit.kind not in ("kriging", "censored") or fit.study.model.is_pinned:
            return []
        values = fit.training.values.copy()
        values[self.rows, 0] = np.clip(response.natural(self.y - effect + effect.mean()), *response.range)
        try:
            refit = fit_response(fit.study, response, replace(fit.training, values=values), seed=0, brief=True)
        except DesignkitError:
            return []
        return list(self._rivals_of(refit))

    @property
    def settings(self) -> Array:
        """On the unit cube; 0 for a calibration factor."""
        return np.where(self.fit.study.calibration, 0, np.nan_to_num(self.fit.points.settings[self.rows]))

    def _rivals_of(self, fit: Fit) -> Iterator[Rival]:
        """Its leading members, and plain kernels with the leader's lengthscales in proportion."""
        if not (priors := leading_priors(fit, self.rows, _FITTED_MEMBERS)):
            return
        yield from (Rival(each.covariance, _warped(self.y, each.scale)) for each in priors)
        relevance, y = 1 / priors[0].lengthscales, _warped(self.y, priors[0].scale)
        yield from (Rival(each, y) for each in _smooth(self.settings, fit.study.space.nominal, relevance))


def _warped(y: Array, scale: Scale) -> Array:
    """As it is, if the warp was fitted to other results and does not reach these."""
    if scale.warp is None:
        return y
    with np.errstate(all="ignore"):
        warped = scale.latent(y) / np.exp(np.mean(np.log(scale.slope(y))))
        is_faithful = np.allclose(scale.modelled(scale.latent(y)), y, rtol=0, atol=1e-6 * np.ptp(y))
    return warped if is_faithful and np.isfinite(warped).all() and np.ptp(warped) else y


def _gaps(x: Array, nominal: Array) -> Iterator[Array]:
    """The squared distances along each factor."""
    return (squared_distances(x[:, [k]], x[:, [k]], nominal[[k]]) for k in range(x.shape[1]))


def _polynomials(x: Array, nominal: Array) -> Iterator[Array]:
    """A plane and two quadratics, with random coefficients."""
    centred = 2 * (x - x.mean(axis=0))[:, ~nominal]
    linear = centred @ centred.T + sum(gaps == 0 for gaps in _gaps(x[:, nominal], nominal[nominal]))
    return (linear + curvature * linear**2 for curvature in (0.0, 0.1, 1.0))


def _smooth(x: Array, nominal: Array, relevance: Array | float) -> Iterator[Array]:
    """At each length: Gaussian, Matérn 3/2, and a sum of separate effects."""
    weights, zero = np.broadcast_to(relevance, x.shape[1]) ** 2, np.zeros((len(x), len(x)))
    squared = sum((weight * gaps for weight, gaps in zip(weights, _gaps(x, nominal), strict=True)), zero)
    squared /= squared.mean() or 1.0
    for length in _LENGTHS if len(x) <= _MANY_RUNS else _LENGTHS_IF_MANY:
        yield np.exp(-squared / length**2)
        radius = np.sqrt(3 * squared) / length
        yield (1 + radius) * np.exp(-radius)
        each = zip(weights, _gaps(x, nominal), strict=True)
        yield sum((np.sqrt(weight) * np.exp(-6 * gaps / length**2) for weight, gaps in each), zero)
