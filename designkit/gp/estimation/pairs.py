"""One term's covariance between the runs, and its derivatives, in blocks that stay in the processor's cache."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from designkit.gp.features.feature import Derivatives
from designkit.gp.term import BLOCK, Term, gaps
from designkit.numerics import Array

_MOST_KEPT = 1e8  # gaps are kept between evaluations if runs² × factors is under this, which takes 400 MB
_TALLEST_BLOCK = 40  # a taller block would spend too much on the upper triangle


class TermDerivatives(NamedTuple):
    by_lengthscale: Derivatives  # by the logarithm of each
    by_weight: Derivatives  # by the logit of each; none if the term is plain
    by_variance: Derivatives  # by its logarithm


class Pairs:
    """The gaps between the rows that one term applies to, in blocks that cover the lower triangle."""

    def __init__(self, settings: Array, nominal: Array) -> None:
        self.settings, self.nominal = settings, nominal
        n, d = settings.shape
        self.blocks, start = [], 0
        while start < n:
            rows = int((np.sqrt(start * start + 4 * BLOCK / d) - start) / 2)
            stop = min(n, start + max(min(rows, _TALLEST_BLOCK), 2))
            self.blocks.append(slice(start, stop))
            start = stop
        self._kept = [self._gaps(rows) for rows in self.blocks] if n * n * d < _MOST_KEPT else None

    def _gaps(self, rows: slice) -> Array:
        return gaps(self.settings[rows], self.settings[: rows.stop], self.nominal)

    def _each(self) -> Iterator[tuple[slice, Array]]:
        return zip(self.blocks, self._kept or map(self._gaps, self.blocks), strict=True)

    def matrix(self, term: Term) -> Array:
        result = np.zeros((len(self.settings), len(self.settings)))
        for rows, apart in self._each():
            result[rows, : rows.stop] = term.of_gaps(apart)
        return result

    def derivatives(self, term: Term, matrix: Array, weights: Array, alpha: Array) -> Derivatives:
        """By each log lengthscale, then each logit weight unless the term is plain, then the log variance."""
        d = self.settings.shape[1]
        count = (d if term.is_plain else 2 * d) + 1
        traces, pushes = np.zeros(count), np.zeros((count, len(alpha)))
        for rows, apart in self._each():
            block = matrix[rows, : rows.stop]
            weight = weights[rows, : rows.stop].copy()
            weight[:, : rows.start] *= 2
            for group, slopes in enumerate([*term.log_derivatives(apart), np.ones((1, *block.shape))]):
                slopes *= block
                slots = slice(group * d, group * d + len(slopes))
                traces[slots] += slopes.reshape(len(slopes), -1) @ weight.ravel()
                pushes[slots, rows] += slopes @ alpha[: rows.stop]
                pushes[slots, : rows.start] += alpha[rows] @ slopes[:, :, : rows.start]
        return Derivatives(traces, pushes)
