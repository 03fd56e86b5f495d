"""Kriging one source's residuals from the runs nearest to each point, and Vecchia's likelihood of that model."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from designkit.cores import in_threads
from designkit.gp import tuning
from designkit.gp.approximation import LocalModel
from designkit.gp.solvers.solver import Evaluation
from designkit.gp.solvers.vecchia import loops
from designkit.numerics import Array, blocks, squared_gaps
from designkit.scaled_space import ScaledSpace

# By smoothness, in rising powers: P for the correlation P(s) exp(−s), and (P − P′) / s for its slope.
POLYNOMIALS = {
    1.5: np.array([[1, 1, 0, 0], [1, 0, 0, 0]], float),
    2.5: np.array([[1, 1, 1 / 3, 0], [1 / 3, 1 / 3, 0, 0]]),
    3.5: np.array([[1, 1, 2 / 5, 1 / 15], [1 / 5, 1 / 5, 1 / 15, 0]]),
}
_NEARLY_NEAREST = 0.5  # a neighbour may be this much further than the true one, which makes the search far quicker
_A_REPEAT, _MOST_REPEATS = 0.05, 12  # the first is a share of the distance to the furthest of the nearest runs
_BLOCK = 128  # points for one thread at a time


class Kriged(NamedTuple):
    mean: Array
    left: Array  # the share of the process's variance that the neighbours leave
    size: Array  # the process's variance, as the nearest runs alone show it
    apart: Array  # 0 at a run, rising to 1 where it is no longer nearly a repeat of one


class Residuals(NamedTuple):
    """One source's runs."""

    settings: Array
    y: Array
    known_noise: Array
    estimated_noise: Array


class LocalKriging:
    def __init__(self, model: LocalModel, space: ScaledSpace, runs: Residuals) -> None:
        self.model, self.space, self.runs = model, space, runs
        self.coordinates = self.place(runs.settings)

    def place(self, settings: Array) -> Array:
        return self.space.coordinates(settings, self.model.lengthscales / np.sqrt(2 * self.model.smoothness))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.coordinates, leafsize=32, balanced_tree=False)

    def neighbours(self, targets: Array, count: int, left_out: bool) -> Array:
        """(targets, count), the nearest first. A target that is a run is `left_out`, with its near repeats."""
        asked, tree = min(count + _MOST_REPEATS * left_out, len(self.coordinates)), self._tree
        parts = in_threads(
            lambda rows: tree.query(targets[rows], asked, _NEARLY_NEAREST), blocks(len(targets), 1, _BLOCK)
        )
        distances, found = (np.vstack(each) for each in zip(*parts, strict=True))
        if not left_out:
            return found
        repeats = np.sum(distances <= _A_REPEAT * distances[:, [min(tuning.NEAREST, asked - 1)]], axis=1, keepdims=True)
        return np.take_along_axis(found, np.minimum(repeats, _MOST_REPEATS) + np.arange(asked - _MOST_REPEATS), axis=1)

    @cached_property
    def _relative_noise(self) -> Array:
        return (self.runs.known_noise + self.runs.estimated_noise) / self.model.variance

    def predict(self, settings: Array, left_out: bool = False) -> Kriged:
        targets = self.place(settings)
        neighbours = self.neighbours(targets, tuning.NEIGHBOURS, left_out)
        runs = self.coordinates, self.runs.y, self._relative_noise
        polynomial, nearest = POLYNOMIALS[self.model.smoothness][0], min(tuning.NEAREST, neighbours.shape[1])

        def kriged(rows: slice) -> Array:
            return loops.kriged(*runs, targets[rows], neighbours[rows], polynomial, nearest)

        mean, left, size = np.hstack(in_threads(kriged, blocks(len(targets), 1, _BLOCK)))
        first, last = (np.linalg.norm(targets - self.coordinates[neighbours[:, k]], axis=1) for k in (0, nearest - 1))
        return Kriged(mean, left, size, np.minimum(first / (_A_REPEAT * last + 1e-300), 1))

    def correlations(self, a: Array, b: Array) -> Array:
        s = np.sqrt(squared_gaps(self.place(a), self.place(b)))
        return np.polynomial.polynomial.polyval(s, POLYNOMIALS[self.model.smoothness][0]) * np.exp(-s)

    def likelihood(self, rows: Array, neighbours: Array) -> Evaluation:
        """−Σ ln p(y_i | its neighbours), with slopes by each log lengthscale, the log noise and the log variance."""
        model, runs = self.model, self.runs
        noise = np.column_stack([runs.estimated_noise, runs.known_noise]) / model.variance
        given = self.coordinates, runs.y / np.sqrt(model.variance), noise

        def terms(part: slice) -> tuple[Array, Array, Array]:
            polynomials = POLYNOMIALS[model.smoothness]
            return loops.conditional_slopes(*given, rows[part], neighbours[part], polynomials, self.space.owners)

        z, sd, changes = map(np.concatenate, zip(*in_threads(terms, blocks(len(rows), 1, _BLOCK)), strict=True))
        changes /= sd[:, None, None]
        changes[:, -1] = -changes[:, -1] - changes[:, -2]  # the variance scales all of the matrix but its noise
        changes[:, -1, -1] += 1
        of_variance, of_weights, error = changes[:, :, -1], changes[:, :, :-1], z[:, -1]
        gradient = (1 - error**2) / 2 @ of_variance - np.einsum("t,tpk,tk->p", error, of_weights, z[:, :-1])
        information = of_variance.T @ of_variance / 2 + np.tensordot(of_weights, of_weights, ((0, 2), (0, 2)))
        value = np.sum(np.log(sd) + error**2 / 2) + len(rows) * np.log(model.variance) / 2
        return Evaluation(float(value), 1.0, lambda: (gradient, information))
