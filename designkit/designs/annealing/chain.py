"""One annealing chain: a layout in the form that the compiled loop works on, weighted for a criterion."""

from typing import NamedTuple

import numpy as np

from designkit.designs.annealing import swap_loop
from designkit.designs.annealing.swap_loop import RECORD, TARGET, Design, Schedule, Structure
from designkit.designs.layout import Layout
from designkit.numerics import Array, Rng, blocks

_LOOPS = {
    "maximin": swap_loop.anneal_overlap,
    "reciprocal": swap_loop.anneal_reciprocal,
    "maxpro": swap_loop.anneal_maxpro,
    "discrepancy": swap_loop.anneal_discrepancy,
}
_UNORDERED_GAP = 0.25  # squared distance between two unordered levels: half the range of a numeric factor
_TYPICAL_GAP = 0.05  # squared; MaxPro's factors are taken relative to it, so that many columns do not overflow
_LEVELS_IN_REACH = 3  # where values repeat, an exchange must reach past the equal ones to change anything
_BLOCK_ENTRIES = 30_000  # of `pairs` at a time, which fit in the processor's cache


class Ramp(NamedTuple):
    """A quantity that changes geometrically over one call of `anneal`."""

    start: float
    end: float


_STEADY = Ramp(start=1.0, end=1.0)


class Chain:
    def __init__(self, layout: Layout, criterion: str, reach: float, rng: Rng) -> None:
        """`reach` is the greatest distance between two exchanged values, in ranks."""
        self.layout, self.criterion, self.rng = layout, criterion, rng
        n, d = layout.points.shape
        self.by_distance = criterion in ("maximin", "reciprocal")
        # In units of one cell, the squared distances of a centred design are whole numbers, exact in float32.
        scale = n if self.by_distance else 1
        dtype = np.float32 if criterion == "maximin" else np.float64
        self.x: Array = np.ascontiguousarray(layout.points.T * scale, dtype=dtype)
        self.best = self.x.copy()
        self.unordered: Array = np.where(layout.unordered, _UNORDERED_GAP * scale**2, 0).astype(dtype)
        distinct = np.array([len(np.unique(column)) for column in self.x])
        self.offsets: Array = np.where(distinct < n, 1 / distinct, 1e-9).astype(dtype)  # keeps MaxPro finite at ties
        self.parts = np.full(n, -1) if layout.parts is None else layout.parts
        self.runs_ratio = 1.0  # of the whole design to a part
        if layout.parts is not None:
            self.runs_ratio = n / max(1, int(np.sum(self.parts == self.parts.max())))
        self.shrink = np.float32(self.runs_ratio ** (-2 / d))  # a part's fewer runs can be this much further apart
        self.own = self._own_terms() if criterion == "discrepancy" else np.zeros((2, n))
        self.pairs = self._pairs()
        self.structure = _structure(layout, np.maximum(reach, _LEVELS_IN_REACH * n / distinct), rng)
        self.state = np.zeros(4)
        self.state[RECORD] = np.inf
        if criterion == "maximin":
            self.state[TARGET] = np.median(self.pairs.min(axis=1).clip(max=d * n * n)) + 1

    def anneal(self, swaps: float, accept: Ramp, pressure: Ramp = _STEADY) -> None:
        """Try `swaps` exchanges. `accept` is the share of worsening ones to keep; `pressure` is for maximin."""
        parts = np.where(self.parts < 0, -1 - np.arange(len(self.parts)), self.parts).astype(np.int32)
        design = Design(self.x, self.pairs, parts, self.shrink, self.unordered, self.offsets, self.own, self.best)
        parted = self.criterion == "maximin" and self.layout.parts is not None
        loop = swap_loop.anneal_parted_overlap if parted else _LOOPS[self.criterion]
        seed = np.uint64(self.rng.integers(1, 2**63))
        loop(design, self.structure, Schedule(int(swaps) + 1, *accept, *pressure), self.state, seed)

    @property
    def score(self) -> float:
        """Of the best design so far, smaller being better. Comparable between chains on one layout."""
        return float(self.state[RECORD])

    def result(self) -> Array:
        """The best design so far, made of the layout's own values, not their rounded copies."""
        points, movable = self.layout.points.copy(), self.layout.movable
        for k, column in enumerate(self.best):
            rows = np.flatnonzero(movable[:, k])
            points[rows[np.argsort(column[rows], kind="stable")], k] = np.sort(points[rows, k])
        return points

    def _pairs(self) -> Array:
        n = len(self.parts)
        pairs = np.empty((n, n), self.x.dtype)
        still = self.layout.movable.sum(axis=1) == 0
        neutral = swap_loop.FAR if self.by_distance else 0.0
        # A part's criterion counts as much as the whole design's, in proportion to its usual size.
        weight = {"maxpro": 1 + self.runs_ratio, "discrepancy": 2.0, "maximin": self.shrink}.get(self.criterion, 1.0)
        for rows in blocks(n, width=n, budget=_BLOCK_ENTRIES):
            with np.errstate(over="ignore"):  # on the diagonal, which is reset below
                block = self._block(rows)
                block[(self.parts[rows, None] == self.parts) & (self.parts >= 0)] *= weight
            block[np.ix_(still[rows], still)] = neutral
            pairs[rows] = block
        np.fill_diagonal(pairs, neutral)
        return pairs

    def _own_terms(self) -> Array:
        """The centred discrepancy's terms in one row alone. A row in a part counts there as well as in the whole."""
        d, n = self.x.shape
        z = np.abs(self.x[self.unordered == 0] - 0.5)
        unordered_columns, in_part = d - len(z), self.parts >= 0
        single = -np.where(in_part, n + n / self.runs_ratio, n) * np.prod(1 + z / 2 - z * z / 2, axis=0)
        double = np.where(in_part, 1.0, 0.5) * np.prod(1 + z, axis=0)
        return np.array([single * 1.25**unordered_columns, double * 1.5**unordered_columns])

    def _block(self, rows: slice) -> Array:
        block = np.full((len(self.parts[rows]), len(self.parts)), 0 if self.by_distance else 1, self.x.dtype)
        for column, unordered, offset in zip(self.x, self.unordered, self.offsets, strict=True):
            gap = np.abs(column[rows, None] - column)
            if unordered:
                gap = (gap > 0).astype(gap.dtype)
            if self.by_distance:
                block += gap * unordered if unordered else gap * gap
            elif self.criterion == "maxpro":
                block *= _TYPICAL_GAP / (gap + offset) ** 2
            else:
                z = np.abs(column - 0.5)
                block *= 1 + (z[rows, None] + z - gap) / 2
        return block


def _structure(layout: Layout, reach: Array, rng: Rng) -> Structure:
    """Each column's movable rows in order of value, and what restricts exchanges between them."""
    n, d = layout.points.shape
    order, rank = np.zeros((d, n), np.int64), np.full((d, n), -1, np.int64)
    groups = np.array([layer.groups for layer in layout.layers], np.int64).reshape(-1, n)
    cells = np.zeros((len(groups), d, n), np.int64)
    movable = layout.movable
    for k in range(d):
        rows = rng.permutation(np.flatnonzero(movable[:, k]))
        rows = rows[np.argsort(layout.points[rows, k], kind="stable")]
        order[k, : len(rows)], rank[k, rows] = rows, np.arange(len(rows))
        for index, layer in enumerate(layout.layers):
            cells[index, k, : len(rows)] = layer.cells[rows, k]
    count = movable.sum(axis=0).astype(np.int64)
    reach = np.clip(reach, 1, np.maximum(count - 1, 1)).astype(np.int64)
    return Structure(np.flatnonzero(count > 1), order, rank, count, reach, groups, cells, crowded=np.zeros(n, np.int64))
