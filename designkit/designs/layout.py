"""A design together with the structure that an optimiser has to keep."""

from dataclasses import dataclass, field

import numpy as np

from designkit.numerics import Array


@dataclass(frozen=True)
class Layer:
    """Two entries of a column may be exchanged if their rows share a group, or their values share a cell."""

    groups: Array  # (n,)
    cells: Array  # (n, d); a cell travels with its value


@dataclass(frozen=True)
class Layout:
    points: Array  # (n, d) on the unit cube
    layers: tuple[Layer, ...] = ()
    parts: Array | None = None  # (n,): rows of one part (from 0) should be a good design by themselves; -1 for none
    fixed: Array | None = None  # (n, d): entries that stay where they are
    nominal: Array = field(default_factory=lambda: np.zeros(0, bool))  # (d,): columns of unordered levels

    @property
    def unordered(self) -> Array:
        return self.nominal if len(self.nominal) else np.zeros(self.points.shape[1], bool)

    @property
    def movable(self) -> Array:
        return np.ones(self.points.shape, bool) if self.fixed is None else ~self.fixed
