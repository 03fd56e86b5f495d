"""Estimating a model's `Approximation`: the form of its broad model, and a local one for each plentiful source."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from designkit.gp import tuning
from designkit.gp.approximation import SMOOTHNESSES, Approximation, LocalModel
from designkit.gp.observations import Observations
from designkit.gp.prior import Hyperparameters
from designkit.gp.selection.members import misfit_share
from designkit.gp.selection.newton import descend
from designkit.gp.solvers.solver import Evaluation
from designkit.gp.solvers.vecchia.broad import MOST_RANK, BroadModel, Spread
from designkit.gp.solvers.vecchia.local import LocalKriging, Residuals
from designkit.gp.solvers.vecchia.posterior import VecchiaProcess, detail_in, residuals_of
from designkit.messages import progress
from designkit.numerics import Array
from designkit.points import TARGET
from designkit.scaled_space import ScaledSpace

_PROBES = 200  # runs at which broad models are compared
_STEPS, _TOLERANCE = 12, 1e-3  # of Newton's method; the second is in log likelihood per run
_ALIKE, _VISIBLE_NOISE = 1.5, 1e-7  # a ratio of two noise variances; a share of the results' variance
_TESTED_SHARE, _TESTED_MARGIN = 0.98, 4.0  # a quantile of the broad variance at those runs, and a multiple of it
_TINY = 1e-28  # a variance of standardised results that is nothing but rounding
# The priors' sds, of logarithms, and how far from their centres the parameters may go.
_LENGTHSCALE_SD, _VARIANCE_SD, _NOISE_SD, _MULTIPLIER_SD = 1.5, 2.0, 6.0, 0.7
_SHORTEST, _LONGEST, _VARIANCE_REACH = -4.0, 8.0, 30.0


def with_approximation(hyper: Hyperparameters, data: Observations) -> Hyperparameters:
    """`hyper`, which was estimated from some of the runs, made ready for all of them."""
    with progress(3, "Taking in all the runs") as bar:
        spread = Spread(hyper, data, max(tuning.EXACT_RUNS, MOST_RANK))
        rank, broad = _better_broad_model(spread)
        bar.update()
        noises, models = list(hyper.noises), []
        for source, rows in spread.reserved.items():
            model, noises[source] = _LocalFit(broad, hyper, source, rows).best()
            models.append(model)
        bar.update()
        approximation = Approximation(rank, len(broad.process.data), hyper.noises, tuple(models), {"broad": broad})
        misfit = _misfit(hyper, noises[TARGET], data) if TARGET in spread.reserved else hyper.misfit
        hyper = replace(hyper, noises=tuple(noises), misfit=misfit, approximation=approximation)
        process = VecchiaProcess(hyper, data)
        checked = tuple(_with_multiplier(process, model, spread.reserved[model.source]) for model in models)
    return replace(hyper, approximation=replace(approximation, local_models=checked))


def _misfit(before: Hyperparameters, noise: float, data: Observations) -> float:
    """Noise that stays the same however near the runs come to each other is real."""
    if data.repeats.any() or before.noise_field is not None:
        return 0.0
    is_real = noise > _VISIBLE_NOISE and 1 / _ALIKE < noise / max(before.noise, _TINY) < _ALIKE
    return 0.0 if is_real else misfit_share(noise)


def _better_broad_model(spread: Spread) -> tuple[int, BroadModel]:
    """The one with less variance. A projection can be that only if the noise is what limits the exact posterior."""
    exact, data = spread.broad_model(0, tuning.EXACT_RUNS), spread.data
    probes = data.points[np.concatenate([spread.order[-1:], *(rows[:_PROBES] for rows in spread.reserved.values())])]
    variance = exact.process.predict(probes)[1].mean()
    if variance > np.median(data.noise(spread.hyper.noise_at(data.points))):
        return 0, exact
    rank = spread.best_rank()
    projected = spread.broad_model(rank, int(spread.runs_for(rank)))
    return (rank, projected) if projected.process.predict(probes)[1].mean() < variance else (0, exact)


@dataclass(frozen=True)
class _NormalPriors:
    """Of each log lengthscale, the log of a multiple of the noise, and the log variance."""

    centre: Array
    precision: Array
    low: Array
    high: Array

    def penalty(self, vector: Array) -> float:
        return float((vector - self.centre) @ self.precision @ (vector - self.centre) / 2)


class _LocalFit:
    """By the terms of Vecchia's likelihood for the reserved runs, each taken as the last in the order."""

    def __init__(self, broad: BroadModel, hyper: Hyperparameters, source: int, reserved: Array) -> None:
        data, own, core = broad.data, broad.data.points.source == source, hyper.prior.main.core
        self.source, self.rows = source, (np.cumsum(own) - 1)[reserved]
        self.broad_noise = hyper.noises[source]
        self.unit = max(self.broad_noise, _TINY)
        at_unit = replace(hyper, noises=tuple(max(each, _TINY) for each in hyper.noises))
        self.runs: Residuals = residuals_of(broad, at_unit, source)
        self.space = ScaledSpace(self.runs.settings, core.nominal)
        self.probed = broad.process.predict(data.points[reserved[:_PROBES]])[1]
        self.nugget, self.broad_variance = broad.process.nugget, float(self.probed.mean()) + _TINY
        self.lengthscales = core.effective_lengthscales / core.effective_lengthscales.min()
        self.is_estimated = bool(self.runs.estimated_noise.any())
        self.repeats = int(data.repeats[own].sum())
        self.scatter = float(np.sum(data.scatter[own] / at_unit.noise_at(data.points)[own]))

    def best(self) -> tuple[LocalModel, float]:
        """The model, and the variance of the source's noise."""
        priors, vector = self._priors()
        for _ in range(2):  # the lengthscales decide which runs are the nearest
            neighbours = self._neighbours(vector)
            value, vector = self._descend(2.5, neighbours, priors, vector)
        found = [(value, 2.5, vector)]
        for smoothness in sorted({*SMOOTHNESSES} - {2.5}):
            value, other = self._descend(smoothness, neighbours, priors, vector)
            found.append((value, smoothness, other))
        _, smoothness, vector = min(found, key=lambda each: each[:2])
        model = self._kriging(smoothness, vector).model
        noise = self.unit * float(np.exp(vector[-2])) if self.is_estimated else self.broad_noise
        detail = float(detail_in(self.broad_noise, noise))
        gain = model.variance / (self.broad_variance + detail)
        tested = _TESTED_MARGIN * (float(np.quantile(self.probed, _TESTED_SHARE)) + self.nugget + detail)
        return replace(model, broad_gain=max(gain, 1.0), tested_variance=tested), noise

    def _priors(self) -> tuple[_NormalPriors, Array]:
        """With a start. Lengthscales are expected to be about the width of a neighbourhood."""
        vector = np.r_[np.log(self.lengthscales), 0, 0]
        places = self.space.coordinates(self.runs.settings, self.lengthscales)
        furthest = self._neighbours(vector, _PROBES)[:, -1]
        width = 2 * np.median(np.linalg.norm(places[furthest] - places[self.rows[:_PROBES]], axis=1)) + 1e-9
        lengths, square = np.log(width * self.lengthscales), float(np.mean(self.runs.y[self.rows] ** 2)) + _TINY
        noise, noise_sd = np.log(min(square / self.unit, 1.0)), _NOISE_SD
        if self.repeats and self.scatter:
            noise, noise_sd = np.log(self.scatter / self.repeats), np.sqrt(2 / self.repeats)
        centre = np.r_[lengths, noise, np.log(self.broad_variance)]
        sds = np.r_[np.full(len(lengths), _LENGTHSCALE_SD), noise_sd, _VARIANCE_SD]
        low = centre + np.r_[np.full(len(lengths), _SHORTEST), -_VARIANCE_REACH, -_VARIANCE_REACH]
        high = np.r_[lengths + _LONGEST, np.log(10 * square / self.unit) + 10, np.log(square) + _VARIANCE_REACH]
        start = np.r_[lengths, noise - (noise_sd == _NOISE_SD), np.log(square / 2)]
        return _NormalPriors(centre, np.diag(sds**-2.0), low, high), np.clip(start, low, high)

    def _kriging(self, smoothness: float, vector: Array) -> LocalKriging:
        model = LocalModel(self.source, smoothness, np.exp(vector[:-2]), float(np.exp(vector[-1])))
        runs = self.runs._replace(estimated_noise=self.runs.estimated_noise * np.exp(vector[-2]))
        return LocalKriging(model, self.space, runs)

    def _neighbours(self, vector: Array, count: int | None = None) -> Array:
        kriging, rows = self._kriging(2.5, vector), self.rows[:count]
        return kriging.neighbours(kriging.coordinates[rows], tuning.NEAREST, left_out=True)

    def _likelihood(self, smoothness: float, neighbours: Array, vector: Array) -> Evaluation | None:
        found = self._kriging(smoothness, vector).likelihood(self.rows, neighbours)
        return found if np.isfinite(found.value) else None

    def _descend(
        self, smoothness: float, neighbours: Array, priors: _NormalPriors, start: Array
    ) -> tuple[float, Array]:
        likelihood = partial(self._likelihood, smoothness, neighbours)
        mode = descend(likelihood, priors, start, _TOLERANCE * len(self.rows), _STEPS)
        return (np.inf, start) if mode is None else (mode.value, mode.vector)


def _with_multiplier(process: VecchiaProcess, model: LocalModel, rows: Array) -> LocalModel:
    """The likeliest one for the errors at the reserved runs. Where noise hides those, its prior keeps it near 1."""
    mean, variance = process.leave_rows_out(rows)
    logs = np.linspace(-3, 8, 221)  # it applies far from the runs too, so it is never very small
    totals = np.exp(logs)[:, None] * process.hyper.inflation * variance + process.noise[rows] + _TINY
    costs = np.sum(np.log(totals) + (process.data.y[rows] - mean) ** 2 / totals, axis=1) + (logs / _MULTIPLIER_SD) ** 2
    return replace(model, multiplier=float(np.exp(logs[np.argmin(costs)])))
