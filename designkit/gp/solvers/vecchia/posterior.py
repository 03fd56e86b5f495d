"""The posterior: the broad model's mean plus its kriged residuals.

Where the neighbours leave a share ρ of the residuals' variance, the variance is c ρ ((1 − ρ) τ² + g G). τ² is the
residuals' variance as the nearest runs show it, so rough places get wide intervals. G is the broad model's own, which
grows in gaps and past the last run. The local model gives c and g. Correlations are those of the broad model.

Residuals cannot reveal an error that is far larger than any of them, as it is between the lines of a grid. So what
the broad model's sd has beyond its size at the runs is never taken away.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designkit.cores import in_threads
from designkit.gp import tuning
from designkit.gp.approximation import Approximation
from designkit.gp.conditioned import ConditionedProcess
from designkit.gp.observations import Observations
from designkit.gp.prior import Hyperparameters
from designkit.gp.process import Located, Process
from designkit.gp.solvers.vecchia.broad import MOST_RANK, BroadModel, Spread
from designkit.gp.solvers.vecchia.local import Kriged, LocalKriging, Residuals
from designkit.numerics import Array, blocks
from designkit.points import Points
from designkit.scaled_space import ScaledSpace

_MOSTLY_ITSELF = (
    0.5  # a leverage above which a run has shaped its neighbours' residuals too much to be kriged from them
)
_NOISE_MARGIN = 1.2  # four standard errors of the ratio of two variances, from 1,200 and 2,000 runs


@dataclass(frozen=True)
class Corrected(Located):
    broad: Any  # as the broad model locates the points
    variance: Array
    stretch: Array  # its sd over the broad model's


class VecchiaProcess(Process[Corrected]):
    def __init__(self, hyper: Hyperparameters, data: Observations) -> None:
        super().__init__(hyper, data)
        approximation = hyper.approximation or Approximation(0, tuning.EXACT_RUNS, hyper.noises)
        self.broad = _broad_model(hyper, approximation, data)
        self.nugget = self.broad.process.nugget
        self.local: dict[int, LocalKriging] = {}
        for model in approximation.local_models:
            if len((runs := residuals_of(self.broad, hyper, model.source)).y) > 2 * tuning.NEAREST:
                space = ScaledSpace(runs.settings, self.prior.main.core.nominal)
                self.local[model.source] = LocalKriging(model, space, runs)

    @property
    def width(self) -> int:
        return self.broad.process.width

    def detail(self, points: Points) -> Array:
        """The variance that the broad model takes for noise, and the local one for part of the response."""
        return detail_in(self.broad.process.hyper.noise_at(points), self.hyper.noise_at(points))

    def _corrected(self, points: Points, mean: Array, broad: Array, left_out: bool = False) -> tuple[Array, Array]:
        """From the broad model's mean and variance. Points that are runs may be `left_out`."""
        mean, variance = mean.copy(), broad + self.detail(points)
        for source, local in self.local.items():
            if (own := points.source == source).any():
                kriged = local.predict(points.settings[own], left_out)
                mean[own] += kriged.mean
                variance[own] = _variance(local, kriged, variance[own])
        return mean, variance

    def locate(self, points: Points) -> Corrected:
        at = self.broad.process.locate(points)
        broad = self.broad.process.variance(at) + self.nugget
        mean, variance = self._corrected(points, at.mean, broad)
        return Corrected(points, mean, at, variance, np.sqrt(variance / (broad + self.detail(points) + 1e-300)))

    def predict(self, points: Points) -> tuple[Array, Array]:
        parts = in_threads(lambda rows: self.broad.process.predict(points[rows]), blocks(len(points), self.width))
        mean, variance = np.hstack([np.zeros((2, 0)), *parts])
        return self._corrected(points, mean, variance + self.nugget)

    def mean(self, points: Points) -> Array:
        parts = in_threads(lambda rows: self.broad.process.mean(points[rows]), blocks(len(points), self.width))
        return self._corrected(points, np.concatenate([np.zeros(0), *parts]), np.zeros(len(points)))[0]

    def variance(self, at: Corrected) -> Array:
        return at.variance

    def covariance(self, one: Corrected, other: Corrected) -> Array:
        covariance = self.broad.process.covariance(one.broad, other.broad)
        for source, local in self.local.items():
            a, b = (np.sqrt(self.detail(at.points) + self.nugget) * (at.points.source == source) for at in (one, other))
            covariance += a[:, None] * local.correlations(one.points.settings, other.points.settings) * b
        return one.stretch[:, None] * covariance * other.stretch

    def leave_out(self, groups: Sequence[Array]) -> tuple[Array, Array]:
        """Each row is left out alone, which is each setting of a source with its repeats."""
        rows, position = np.unique(self.data.row_of_run[np.concatenate(groups)], return_inverse=True)
        mean, variance = self.leave_rows_out(rows)
        return mean[position], variance[position]

    def leave_rows_out(self, rows: Array) -> tuple[Array, Array]:
        (mean, broad, leverage), points = self.broad.leave_out(rows), self.points[rows]
        variance, free = broad + self.detail(points), leverage < _MOSTLY_ITSELF
        mean[free], variance[free] = self._corrected(points[free], mean[free], broad[free] + self.nugget, True)
        return mean, variance

    def most_missed(self, count: int) -> Array:
        return np.argsort(-self.broad.misses()[self.data.row_of_run], kind="stable")[:count]

    def condition_on(self, points: Points, noise: Array, y: Array | None = None) -> ConditionedProcess:
        return ConditionedProcess(self, points, noise, y)


def detail_in(broad_noise: Array | float, noise: Array | float) -> Array:
    """By how much the broad model's noise variance exceeds the local one's, beyond the errors of the two."""
    return np.maximum(broad_noise - _NOISE_MARGIN * noise, 0)


def _variance(local: LocalKriging, kriged: Kriged, broad: Array) -> Array:
    model = local.model
    variance = model.multiplier * kriged.left * ((1 - kriged.left) * kriged.size + model.broad_gain * broad)
    if model.tested_variance is None:
        return variance
    untested = np.maximum(np.sqrt(broad) - np.sqrt(model.tested_variance), 0)
    return np.maximum(variance, (kriged.apart * untested) ** 2)


def _broad_model(hyper: Hyperparameters, approximation: Approximation, data: Observations) -> BroadModel:
    if (kept := approximation.kept.get("broad")) is not None and kept.is_for(data):
        return kept
    rank, runs = approximation.rank, approximation.broad_runs
    spread = Spread(replace(hyper, noises=approximation.broad_noises), data, MOST_RANK if rank else runs)
    return spread.broad_model(rank, runs)


def residuals_of(broad: BroadModel, hyper: Hyperparameters, source: int) -> Residuals:
    data, own = broad.data, broad.data.points.source == source
    estimated = hyper.noise_at(data.points) * data.unknown_share
    return Residuals(data.points.settings[own], broad.residuals[own], data.noise(0.0)[own], estimated[own])
