"""How likely one response's physical results are, for many chains at once.

Given the simulator's runs, they are normal about its emulator at θ, with the emulator's covariance, the discrepancy's
and the noise's (Kennedy and O'Hagan). The emulator is fitted beforehand, to the simulator's runs alone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designkit.gp.calibration.terms import Placed, Term
from designkit.gp.features.feature import NormalPrior
from designkit.gp.kernels.product import ProductKernel, gaps
from designkit.gp.linalg import lower_solve
from designkit.gp.observations import Observations
from designkit.gp.prior import Hyperparameters
from designkit.gp.solvers.dense.posterior import DenseProcess
from designkit.gp.truncated_normal import truncated_quantile
from designkit.numerics import Array, Rng
from designkit.points import TARGET, Points

# Of the discrepancy, which is smooth and about a fifth of the results' sd, and of the noise. All are logarithms.
# θ can often take a discrepancy's place, so a prior that expected none would make θ's intervals too narrow.
_LENGTHSCALE = NormalPrior(centre=-0.3, sd=1.0, start=-0.3, least=-4.0, greatest=5.0)
_VARIANCE = NormalPrior(centre=-3.0, sd=2.0, start=-3.0, least=-20.0, greatest=14.0)
_NOISE = NormalPrior(centre=-4.5, sd=3.0, start=-4.0, least=-18.0, greatest=7.0)
# Past this many (simulator runs)² × physical settings, the emulator's covariance is not worked out at each θ. So many
# runs leave it small and even, and its average over the posterior stands in.
_EXACT_WORK = 1e6
_SLOPE_STEP = 0.01


class Channel:
    """One number that is measured: the response, or one component of a curve."""

    def __init__(self, emulator: DenseProcess, physical: Observations, calibration: Array) -> None:
        self.emulator, self.data, self.calibration = emulator, physical, calibration
        self.settings = np.nan_to_num(physical.points.settings)
        points, prior = Points.of(self.settings), emulator.prior
        self.terms = [Term(kernel, points, emulator.points, calibration) for kernel in prior.terms if len(points)]
        self.jitter = emulator.hyper.jitter * np.diag(prior.variance(points))
        self.work = len(emulator.points) ** 2 * len(points)
        self.is_exact = self.work <= _EXACT_WORK
        self.typical = prior.covariance(points, points) + self.jitter

    def at(self, theta: Array, exact: bool | None = None) -> tuple[Array, Array]:
        """The emulator's mean (chains, n) and covariance (chains, n, n), given θ (chains, k)."""
        chains, n, system, prior = len(theta), len(self.settings), self.emulator.system, self.emulator.prior
        if not n:
            return np.zeros((chains, 0)), np.zeros((chains, 0, 0))
        settings = np.tile(self.settings, (chains, 1, 1))
        settings[:, :, self.calibration] = theta[:, None]
        points = Points.of(settings.reshape(chains * n, -1))
        placed, trend = [Placed(term, points, chains) for term in self.terms], prior.trend(points)
        reaching, mean = [each for each in placed if each.term.reaches_runs], (trend @ system.beta).reshape(chains, n)
        if not (self.is_exact if exact is None else exact):
            mean += sum(each.cross_times(system.alpha) for each in reaching)
            return mean, np.broadcast_to(self.typical, (chains, n, n))
        cross = sum((each.cross() for each in reaching[1:]), reaching[0].cross())
        a = lower_solve(system.factor, cross.reshape(chains * n, -1).T)
        b = system.r_solve(trend.T, transposed=True) - system.q.T @ a
        a, b = a.T.reshape(chains, n, len(a)), b.T.reshape(chains, n, len(b))
        covariance = sum((each.own() for each in placed), self.jitter) - a @ a.swapaxes(1, 2) + b @ b.swapaxes(1, 2)
        widening = np.sqrt(prior.main.variance_factor(points)).reshape(chains, n)
        return mean + cross @ system.alpha, widening[:, :, None] * covariance * widening[:, None]

    def slopes(self, theta: Array) -> Array:
        """(n, k): the derivative of the emulator's mean by θ, averaged over these values of θ."""
        here, steps = self.at(theta, exact=False)[0], _SLOPE_STEP * np.eye(theta.shape[1])
        changes = [np.mean(self.at(theta + step, exact=False)[0] - here, axis=0) for step in steps]
        return np.column_stack(changes) / _SLOPE_STEP


class Output:
    """Its channels are at the same settings, and share the parameters of the discrepancy and the noise.

    Those are given as scores (chains, parameters), whose prior is standard normal.
    """

    def __init__(self, channels: Sequence[Channel], estimates_noise: bool, has_discrepancy: bool = True) -> None:
        self.channels, self.estimates_noise, self.has_discrepancy = channels, estimates_noise, has_discrepancy
        self.main, self.control = channels[0].emulator.prior.main.core, ~channels[0].calibration
        priors = ([_LENGTHSCALE] * int(self.control.sum()) + [_VARIANCE]) * has_discrepancy + [_NOISE] * estimates_noise
        self.centre, self.sd, _, self.least, self.greatest = np.reshape(priors, (-1, 5)).T
        settings = (channel.data.points.settings[:, self.control] for channel in channels)
        self.apart = [gaps(each, each, self.main.nominal[self.control]) for each in settings]

    def _values(self, scores: Array) -> tuple[Array, Array, Array]:
        """The discrepancy's lengthscales and variance, and the noise's variance."""
        values, d = np.exp(np.clip(self.centre + self.sd * scores, self.least, self.greatest)), int(self.control.sum())
        noise = values[:, -1] if self.estimates_noise else np.zeros(len(scores))
        if not self.has_discrepancy:
            return np.ones((len(scores), d)), np.zeros(len(scores)), noise
        return values[:, :d], values[:, d], noise

    def own_covariances(self, scores: Array) -> tuple[list[Array], Array]:
        """The discrepancy's and the noise's together for each channel, and the cost of the scatter among repeats."""
        lengthscales, variance, noise = self._values(scores)
        matrices, cost = [], np.zeros(len(scores))
        for k, (channel, apart) in enumerate(zip(self.channels, self.apart, strict=True)):
            data = channel.data
            if not k or apart.shape != self.apart[k - 1].shape:
                along = self.main.family.correlation(apart / lengthscales[:, :, None, None])
                discrepancy = variance[:, None, None] * along.prod(axis=1)
            diagonal = np.nan_to_num(data.known_noise) + np.outer(noise, data.unknown_share) + 1e-10 * variance[:, None]
            matrices.append(discrepancy + diagonal[:, :, None] * np.eye(len(data)))
            if data.repeats.any():
                cost += (data.scatter.sum() / noise + data.repeats.sum() * np.log(noise)) / 2
        return matrices, cost

    def hyperparameters(self, scores: Array, theta: Array) -> list[Hyperparameters]:
        """The hyperparameters of each channel's joint process over both sources, for one posterior draw."""
        (own,), (variance,), (noise,) = self._values(scores[None])
        lengthscales, full = np.ones(len(self.control)), np.full(len(self.control), np.nan)
        lengthscales[self.control], full[~self.control] = own, theta
        discrepancy = ProductKernel(
            self.main.family, float(variance), lengthscales, 1.0 * self.control, self.main.nominal, (TARGET,)
        )
        found = []
        for channel in self.channels:
            hyper = channel.emulator.hyper
            prior = replace(hyper.prior, terms=(*hyper.prior.terms, discrepancy), theta=full)
            found.append(replace(hyper, prior=prior, noises=(float(noise), *hyper.noises[1:])))
        return found


def normal_cost(covariance: Array, residuals: Array) -> Array:
    """The negative log density of each chain, less a constant. Infinite where rounding leaves no density."""
    chains, n = residuals.shape
    bordered = np.empty((chains, n + 1, n + 1))  # the last row of its factor is the whitened residuals
    bordered[:, :n, :n], bordered[:, n, :n], bordered[:, :n, n], bordered[:, n, n] = (
        covariance,
        residuals,
        residuals,
        1e100,
    )
    try:
        factor = np.linalg.cholesky(bordered)
    except np.linalg.LinAlgError:
        if chains == 1:
            return np.array([np.inf])
        return np.concatenate([normal_cost(covariance[[i]], residuals[[i]]) for i in range(chains)])
    return np.log(factor.diagonal(axis1=1, axis2=2)[:, :n]).sum(axis=1) + np.sum(factor[:, n, :n] ** 2, axis=1) / 2


def redraw_censored(data: Observations, values: Array, mean: Array, covariance: Array, rng: Rng) -> Array:
    """Each censored result in turn, given the others (Gibbs). `values` are each chain's results, (chains, n)."""
    precision, values = np.linalg.inv(covariance), values.copy()
    for i in np.flatnonzero(data.side):
        own, side = np.abs(precision[:, i, i]), data.side[i]
        centre, sd = values[:, i] - np.sum(precision[:, i] * (values - mean), axis=1) / own, own**-0.5
        low = side * (data.y[i] - centre) / sd
        values[:, i] = centre + side * sd * truncated_quantile(rng.random(len(values)), low, low + data.widths[i] / sd)
    return values
