"""A response's runs as the tests take them: one number each, with a range of covariances that it might have."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from designkit.gp.observations import Scale
from designkit.modelling.model import Fit
from designkit.numerics import Array, squared_distances
from designkit.study.kinds import COUNT, NUMBER
from designkit.surrogates.ensemble import Ensemble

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
        y, points = self.y, self.fit.points[self.rows]
        used = ~self.fit.study.calibration & (np.ptp(np.nan_to_num(points.settings), axis=0) > 0)
        x, nominal = np.nan_to_num(points.settings[:, used]), self.fit.study.space.nominal[used]
        lengths = _LENGTHS if len(self) <= _MANY_RUNS else _LENGTHS_IF_MANY
        yield from (Rival(each, y) for each in (*_polynomials(x, nominal), *_smooth(x, nominal, 1.0, lengths)))
        surrogate = self.fit.surrogate
        if not isinstance(surrogate, Ensemble) or self.fit.response.kind != NUMBER:
            return
        members = surrogate.thinned(_FITTED_MEMBERS).members[:_FITTED_MEMBERS]
        for member in members:
            prior = member.process.prior
            placed = points.placed(prior.theta)
            yield Rival(prior.covariance(placed, placed), _warped(y, member.scale))
        relevance = 1 / members[0].process.prior.main.core.effective_lengthscales[used]
        warped = _warped(y, members[0].scale)
        yield from (Rival(each, warped) for each in _smooth(x, nominal, relevance, lengths))


def _warped(y: Array, scale: Scale) -> Array:
    return y if scale.warp is None else scale.latent(y) / np.exp(np.mean(np.log(scale.slope(y))))


def _gaps(x: Array, nominal: Array) -> Iterator[Array]:
    """The squared distances along each factor."""
    return (squared_distances(x[:, [k]], x[:, [k]], nominal[[k]]) for k in range(x.shape[1]))


def _polynomials(x: Array, nominal: Array) -> Iterator[Array]:
    """A plane and two quadratics, with random coefficients."""
    centred = 2 * (x - x.mean(axis=0))[:, ~nominal]
    linear = centred @ centred.T + sum(gaps == 0 for gaps in _gaps(x[:, nominal], nominal[nominal]))
    return (linear + curvature * linear**2 for curvature in (0.0, 0.1, 1.0))


def _smooth(x: Array, nominal: Array, relevance: Array | float, lengths: tuple[float, ...]) -> Iterator[Array]:
    """At each length: Gaussian, Matérn 3/2, and a sum of separate effects."""
    weights, zero = np.broadcast_to(relevance, x.shape[1]) ** 2, np.zeros((len(x), len(x)))
    squared = sum((weight * gaps for weight, gaps in zip(weights, _gaps(x, nominal), strict=True)), zero)
    squared /= squared.mean() or 1.0
    for length in lengths:
        yield np.exp(-squared / length**2)
        radius = np.sqrt(3 * squared) / length
        yield (1 + radius) * np.exp(-radius)
        each = zip(weights, _gaps(x, nominal), strict=True)
        yield sum((np.sqrt(weight) * np.exp(-6 * gaps / length**2) for weight, gaps in each), zero)
