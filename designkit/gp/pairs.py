"""A product term's covariance between the runs, and its derivatives, in blocks that stay in the processor's cache."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from designkit.gp.covariance import Derivatives, Gram
from designkit.numerics import Array
from designkit.points import Points

if TYPE_CHECKING:
    from designkit.gp.term import Term

BLOCK = 30_000  # entries of a (factors, rows, columns) array that stay in the processor's cache
_MOST_KEPT = 5e7  # gaps are kept between evaluations if runs² × factors is under this, which takes 200 MB
_TALLEST_BLOCK = 40  # a taller block would spend too much on the upper triangle


def gaps(a: Array, b: Array, nominal: Array) -> Array:
    """(d, len(a), len(b)) distances along each factor; different unordered levels are 1 apart."""
    apart = np.abs(np.ascontiguousarray(a.T)[:, :, None] - np.ascontiguousarray(b.T)[:, None, :])
    if nominal.any():
        apart[nominal] = apart[nominal] > 1e-9
    return apart


class _Pairs:
    """The gaps between settings, in blocks that cover the lower triangle."""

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

    def __iter__(self) -> Iterator[tuple[slice, Array]]:
        return zip(self.blocks, self._kept or map(self._gaps, self.blocks), strict=True)


class ProductGram(Gram):
    def __init__(self, term: "Term", points: Points, jitter: float, kept: dict[str, Any]) -> None:
        self.term, self.used, self.runs = term, np.flatnonzero(term.weights), len(points)
        self.rows = np.flatnonzero(points.physical) if term.physical_only else None
        if "pairs" not in kept:
            settings = points.settings if self.rows is None else points.settings[self.rows]
            kept["pairs"] = _Pairs(settings[:, self.used], term.nominal[self.used])
        self.pairs = kept["pairs"]
        n = len(self.pairs.settings)
        self.matrix = self.own = np.zeros((n, n))
        for rows, apart in self.pairs:
            self.own[rows, : rows.stop] = term.of_gaps(apart)
        self.own.flat[:: n + 1] += jitter * term.variance
        if self.rows is not None:
            self.matrix = np.zeros((self.runs, self.runs))
            self.matrix[np.ix_(self.rows, self.rows)] = self.own

    def derivatives(self, weights: Array, alpha: Array, motion: Array | None = None) -> dict[str, Derivatives]:
        """By the log lengthscale and logit weight of each factor that the term uses, and by its log variance."""
        if self.rows is not None:
            weights, alpha = weights[np.ix_(self.rows, self.rows)], alpha[self.rows]
        sizes = {"lengthscales": len(self.used), "variance": 1}  # these are asked for even if no run has the term
        found = {name: Derivatives(np.zeros(size), np.zeros((size, len(alpha)))) for name, size in sizes.items()}
        for rows, apart in self.pairs:
            block = self.own[rows, : rows.stop]
            weight = weights[rows, : rows.stop].copy()
            weight[:, : rows.start] *= 2
            for name, slopes in self._log_slopes(rows, apart, motion).items():
                slopes *= block
                if name not in found:
                    found[name] = Derivatives(np.zeros(len(slopes)), np.zeros((len(slopes), len(alpha))))
                traces, pushes = found[name]
                traces += slopes.reshape(len(slopes), -1) @ weight.ravel()
                pushes[:, rows] += slopes @ alpha[: rows.stop]
                pushes[:, : rows.start] += alpha[rows] @ slopes[:, :, : rows.start]
        return found if self.rows is None else {name: self._on_all_runs(each) for name, each in found.items()}

    def _log_slopes(self, rows: slice, apart: Array, motion: Array | None) -> dict[str, Array]:
        slopes = dict(zip(("lengthscales", "weights"), self.term.log_derivatives(apart), strict=False))
        slopes["variance"] = np.ones((1, *apart.shape[1:]))
        if motion is not None:  # widening a gap by a share does what shortening the lengthscale by that share does
            rates, at = motion[: rows.stop, self.used].T, self.pairs.settings[: rows.stop].T
            widening = (rates[:, rows, None] - rates[:, None]) / (at[:, rows, None] - at[:, None] + 1e-200)
            slopes["motion"] = -slopes["lengthscales"] * widening
        return slopes

    def _on_all_runs(self, own: Derivatives) -> Derivatives:
        pushes = np.zeros((len(own.traces), self.runs))
        pushes[:, self.rows] = own.pushes
        return Derivatives(own.traces, pushes)
