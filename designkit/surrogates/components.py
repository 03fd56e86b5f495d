"""Curves and fields as their mean and a few principal components (Higdon et al., 2008).

Components always fit the runs that they were made from. What they lose of a new run is found by making them again
without each setting in turn.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designkit.numerics import Array, blocks
from designkit.surrogates.reduction import Reduction

MOST_COMPONENTS = 60
_LEFT_OVER, _ROUNDING = 1e-7, 1e-13  # shares of the runs' variance: what need not be kept, and what cannot be
_MOST_AXES = 300  # that are made again without each setting. Any others count as lost
_MOST_LEFT_OUT_ALONE, _FOLDS = 120, 20  # with more settings than the first, they are left out in folds
_ROUGH = 0.2  # what is left is noise only if neighbouring outputs are correlated by less than this


@dataclass(frozen=True, kw_only=True)
class Components(Reduction):
    """Each column of the basis has a mean square of 1, so a coefficient is in the response's units."""

    weights: Array  # (runs, components): of the centred runs in each column of the basis
    leaves_noise: bool  # whether what the runs have beyond the components is noise
    detail: Array
    wiggles: Array

    def coefficients(self, outputs: Array) -> Array:
        return (outputs - self.centre) @ self.loadings

    def loss(self, outputs: Array) -> tuple[Array, Array]:
        return self.detail, self.wiggles

    @property
    def shapes_lost(self) -> float:
        """The mean square that is lost of a new run, apart from any noise in it or in the components."""
        return max(float(np.mean(self.detail + self.unseen - _leverage(self.weights) * self.wiggles)), 0.0)


class PrincipalAxes:
    """Of results (runs, outputs). `settings` numbers each run's setting, and the loss is that of the `judged` runs."""

    def __init__(self, outputs: Array, settings: Array, judged: Array, mean: float | None = None) -> None:
        self.settings, self.judged, self.has_own_centre = settings, judged, mean is None
        first = outputs[0]  # taken off, so that an output which never changes is exactly its mean
        self.centre = first + (outputs - first).mean(axis=0) if mean is None else np.full(len(first), mean)
        self.centred = outputs - self.centre
        self.runs, self.outputs = outputs.shape
        if self.runs <= self.outputs:
            self.squares, of_runs = _leading(self.centred @ self.centred.T)
            self.scores = of_runs * np.sqrt(self.squares)
        else:
            self.squares, directions = _leading(self.centred.T @ self.centred)
            self.scores = self.centred @ directions
        self.directions = self.centred.T @ (self.scores / self.squares)  # (outputs, axes), orthonormal
        self.most = min(len(self.squares), MOST_COMPONENTS)

    def _left_out(self) -> Iterator[tuple[Array, Array, Array]]:
        """For each fold: its judged rows, their scores about the centre of the rest, and the axes of the rest."""
        count = self.settings.max() + 1
        fold_of = self.settings if count <= _MOST_LEFT_OUT_ALONE else self.settings % _FOLDS
        for fold in np.unique(fold_of[self.judged]):
            rest = self.scores[fold_of != fold]
            centre = rest.mean(axis=0) if self.has_own_centre and len(rest) else 0.0
            rows = np.flatnonzero((fold_of == fold) & self.judged)
            yield rows, self.scores[rows] - centre, _leading((rest - centre).T @ (rest - centre))[1]

    @cached_property
    def losses(self) -> Array:
        """The mean square that is lost of a run left out, by the number of components from 0."""
        kept = np.zeros(self.most + 1)
        lost = max(np.sum(self.centred[self.judged] ** 2) - np.sum(self.scores[self.judged] ** 2), 0.0)
        for _, scores, axes in self._left_out():
            gains = np.sum((scores @ axes[:, : self.most]) ** 2, axis=0)
            kept[1 : len(gains) + 1] += gains
            lost += np.sum(scores**2)
        return np.maximum(lost - np.cumsum(kept), 0) / (self.judged.sum() * self.outputs)

    def count(self, may_be_noisy: bool) -> tuple[int, bool]:
        """How many components to keep, and whether the rest is noise.

        It is noise if further components keep no more of a run left out than any directions would, by generalised
        cross-validation, and it differs from one output to the next.
        """
        left = np.cumsum(self.squares[::-1])[::-1]
        enough = max(min(int(np.sum(left > _LEFT_OVER * self.squares.sum())), self.most), 1)
        if not may_be_noisy or enough < 2:
            return enough, False
        counts = np.arange(1, min(enough + 1, self.outputs))
        fewest = int(counts[np.argmin(self.losses[counts] / (1 - counts / self.outputs) ** 2)])
        alike = [np.einsum("ij,ij->j", self.directions[lag:], self.directions[:-lag]) for lag in (1, 2)]
        correlations = np.abs(np.cumsum((np.array(alike) * self.squares)[:, ::-1], axis=1)[:, ::-1]).max(axis=0) / left
        return next(((k, True) for k in range(fewest, enough) if correlations[k] < _ROUGH), (enough, False))

    def components(self, count: int, leaves_noise: bool) -> Components:
        weights = (self.scores / self.squares)[:, :count] * np.sqrt(self.outputs)
        return self.weighted(weights if weights.size else np.zeros((self.runs, 1)), leaves_noise)

    def weighted(self, weights: Array, leaves_noise: bool) -> Components:
        """The components with these weights, which a model file keeps so that no rounding can turn or flip them."""
        basis = self.centred.T @ weights if weights.any() else np.ones((self.outputs, 1))
        own, left_out = self._lost_at_each_output(weights.shape[1])
        # The more that is lost, the less it helps to be near a run, so that share of the loss counts everywhere.
        more = np.maximum(left_out - own, 0)
        steady = min(np.sqrt(more.sum() * self.runs / (self.squares.sum() + 1e-300)), 1)
        wiggles, detail, unseen = np.zeros_like(own), own + steady * more, (1 - steady) * more
        if leaves_noise:  # some of which is in the mean and the components, and so in every prediction
            leverage = _leverage(weights)
            wiggles = np.minimum(own / (1 - leverage), left_out)
            detail, unseen = np.maximum(left_out - wiggles, leverage * wiggles), np.zeros_like(own)
        return Components(
            basis / self.outputs,
            basis=basis,
            centre=self.centre,
            unseen=unseen,
            weights=weights,
            leaves_noise=leaves_noise,
            detail=detail,
            wiggles=wiggles,
        )

    def _lost_at_each_output(self, count: int) -> Array:
        """(2, outputs): the mean square that `count` components lose of their own runs, and of runs left out."""
        kept = np.zeros((2, *self.scores.shape))
        kept[0, :, :count] = self.scores[:, :count]
        for rows, scores, axes in self._left_out():
            kept[1, rows] = self.scores[rows] - scores + scores @ axes[:, :count] @ axes[:, :count].T
        kept = kept[:, self.judged]
        parts = (
            np.mean((self.centred[self.judged, cells] - kept @ self.directions[cells].T) ** 2, axis=1)
            for cells in blocks(self.outputs, self.runs)
        )
        return np.hstack(list(parts))


def _leverage(weights: Array) -> float:
    """The share of a run's noise variance that the mean and the components take in."""
    runs, count = weights.shape
    return min((count + 1) / runs, 0.9)


def _leading(products: Array) -> tuple[Array, Array]:
    """The eigenvalues that are more than rounding, the greatest first, and their vectors as columns."""
    squares, vectors = np.linalg.eigh(products)
    order = np.flatnonzero(squares > _ROUNDING * np.trace(products))[::-1][:_MOST_AXES]
    return squares[order], vectors[:, order]
