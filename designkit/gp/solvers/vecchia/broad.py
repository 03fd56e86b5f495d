"""The broad model: as much of the posterior as one matrix can hold, and what it leaves of each result.

Exact runs teach most when they are spread out, so it is the exact posterior given those first in maximin order. Noisy
ones teach by their number, so it is then a projection on to fewer basis functions, fitted to far more runs.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from designkit.cores import in_threads
from designkit.gp import tuning
from designkit.gp.observations import Observations
from designkit.gp.prior import Hyperparameters
from designkit.gp.process import Process
from designkit.gp.solvers.dense.posterior import DenseProcess
from designkit.gp.solvers.vecchia.loops import farthest_first
from designkit.gp.solvers.vecchia.projected import ProjectedProcess
from designkit.gp.solvers.vecchia.tiled_prior import TILE, for_many_runs
from designkit.numerics import Array, blocks
from designkit.scaled_space import ScaledSpace

_RESERVED_SHARE, _MOST_RESERVED, _FEWEST_RESERVED = 0.1, 2000, 100  # of a source's runs
MOST_RANK, _RANK_TOLERANCE = 2000, 1e-14
_NEARLY_AS_GOOD = 1.02  # a lower rank is taken if its variance is within this of the least


class Spread:
    """The order in which runs are taken in. Some of each plentiful source are reserved, to judge the rest by."""

    def __init__(self, hyper: Hyperparameters, data: Observations, count: int) -> None:
        """The first `count` are in maximin order."""
        self.hyper = replace(hyper, prior=for_many_runs(hyper.prior), approximation=None)
        self.data, source, core = data, data.points.source, hyper.prior.main.core
        shuffled = np.random.default_rng(0).permutation(len(data))
        counts = np.minimum(_RESERVED_SHARE * np.bincount(source), _MOST_RESERVED).astype(int)
        self.reserved = {k: shuffled[source[shuffled] == k][:n] for k, n in enumerate(counts) if n >= _FEWEST_RESERVED}
        free = shuffled[~np.isin(shuffled, np.concatenate([shuffled[:0], *self.reserved.values()]))]
        settings = data.points.settings
        places = ScaledSpace(settings, core.nominal).coordinates(settings[free], core.effective_lengthscales)
        places -= places.mean(axis=0)
        if np.ptp(source):  # each source is spread by itself
            places = np.column_stack([places, source[free] * (1 + np.linalg.norm(np.ptp(places, axis=0)))])
        first = farthest_first(np.ascontiguousarray(places.T, np.float32), min(count, len(free)))
        self.first = free[first]
        others = shuffled[~np.isin(shuffled, self.first)]
        self.order = np.r_[self.first, others[np.argsort(np.bincount(source)[source[others]], kind="stable")]]

    @cached_property
    def _pivots(self) -> tuple[Array, Array]:
        """The first runs in the order in which each adds most to those before, and the factor of their covariance."""
        rows = self.first[:MOST_RANK]
        points = self.data.points[rows]
        covariance = self.hyper.prior.covariance(points, points)
        factor, order, rank, _ = lapack.dpstrf(
            covariance.T, tol=_RANK_TOLERANCE * len(rows) * covariance.max(), lower=1
        )
        return rows[order - 1], np.tril(factor)[:, :rank]

    def runs_for(self, rank: Array | int) -> Array:
        """How many runs a projection of that rank is fitted to, since its time goes as runs × rank²."""
        return np.minimum(tuning.PROJECTION_WORK / np.square(rank), len(self.data)).astype(int)

    def best_rank(self) -> int:
        """The one that is expected to leave least variance.

        N runs of noise σ² leave 1 / (1/e + N/σ²) of a basis function's variance e, and all of one that is left out.
        """
        factor = self._pivots[1]
        shares, ranks = np.mean(factor**2, axis=0), np.arange(1, factor.shape[1] + 1)
        omitted = np.cumsum(shares[::-1])[::-1] - shares + factor[ranks[-1] - 1, -1] ** 2
        noise = np.median(self.data.noise(self.hyper.noise_at(self.data.points)))
        precisions = self.runs_for(ranks) / (noise + omitted)
        left = omitted + [np.sum(1 / (1 / shares[:rank] + precisions[rank - 1])) for rank in ranks]
        return int(ranks[np.argmax(left <= _NEARLY_AS_GOOD * left.min())])

    def broad_model(self, rank: int, runs: int) -> "BroadModel":
        rows = self.order[:runs] if rank else self.first[:runs]
        data = replace(self.data.subset(rows), row_of_run=np.arange(len(rows)))
        if not rank:
            return BroadModel(self.data, rows, DenseProcess(self.hyper, data))
        inducing, factor = self._pivots
        rank = min(rank, factor.shape[1])
        points, factor = self.data.points[inducing[:rank]], np.ascontiguousarray(factor[:rank, :rank])
        return BroadModel(self.data, rows, ProjectedProcess(self.hyper, data, points, factor))


class BroadModel:
    def __init__(self, data: Observations, rows: Array, process: Process) -> None:
        """The `process` is given those `rows` of the data."""
        self.data, self.process = data, process
        self.place_of_row = np.full(len(data), -1)  # among its own runs
        self.place_of_row[rows] = np.arange(len(rows))

    @cached_property
    def residuals(self) -> Array:
        points = self.data.points
        parts = blocks(len(points), 1, TILE)
        return self.data.y - np.concatenate(in_threads(lambda rows: self.process.mean(points[rows]), parts))

    @cached_property
    def _own_left_out(self) -> Array:
        """For the dense solver, all its runs cost no more than one."""
        return np.array(self.process.leave_out(list(np.arange(len(self.process.data))[:, None])))

    def misses(self) -> Array:
        """The size of each row's residual, with its own runs left out in turn if it passes through them."""
        sizes, own = np.abs(self.residuals), np.flatnonzero(self.place_of_row >= 0)
        if isinstance(self.process, DenseProcess):
            sizes[own] = np.abs(self.data.y[own] - self._own_left_out[0][self.place_of_row[own]])
        return sizes

    def is_for(self, data: Observations) -> bool:
        def parts(of: Observations) -> tuple[Array, ...]:
            return of.y, of.points.settings, of.points.source, of.counts, of.known_noise

        return all(np.array_equal(a, b, equal_nan=True) for a, b in zip(parts(data), parts(self.data), strict=True))

    def leave_out(self, rows: Array) -> tuple[Array, Array, Array]:
        """Mean and variance at each row without it, and the share of that variance which the row itself removes."""
        mean, variance = self.process.predict(self.data.points[rows])
        with_it, own = variance.copy(), self.place_of_row[rows] >= 0
        if own.any() and isinstance(self.process, DenseProcess):
            mean[own], variance[own] = self._own_left_out[:, self.place_of_row[rows[own]]]
        elif own.any():
            mean[own], variance[own] = self.process.leave_out(list(self.place_of_row[rows[own], None]))
        return mean, variance, np.where(own, 1 - with_it / (variance + 1e-300), 0)
