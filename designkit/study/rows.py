"""Factors that are drawn together, as whole rows of one table."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from designkit.errors import InputError, listing
from designkit.numerics import Array
from designkit.study.distributions import Sample
from designkit.study.factor import Factor
from designkit.study.marginal import Marginal

_FEWEST_NEIGHBOURS = 5


class Rows:
    def __init__(self, columns: list[int], values: Array) -> None:
        """`values` has a column for each of the factors at the positions `columns`."""
        self.columns, self.values = columns, values

    def given(self, held: Mapping[int, float]) -> "Rows":
        """The other factors, in the √n rows that are nearest to the held values, and in any that are as near."""
        is_held = np.isin(self.columns, list(held))
        if not is_held.any():
            return self
        known = self.values[:, is_held]
        gaps = (known - [held[k] for k in self.columns if k in held]) / (known.std(axis=0) + 1e-300)
        distances = np.sum(np.minimum(np.abs(gaps), 1e100) ** 2, axis=1)
        count = min(max(math.isqrt(len(known)), _FEWEST_NEIGHBOURS), len(known))
        near = distances <= np.sort(distances)[count - 1]
        return Rows([k for k in self.columns if k not in held], self.values[near][:, ~is_held])

    def at(self, u: Array) -> Array:
        """A row for each uniform point, all equally likely.

        The first coordinate picks a slab of rows by the first factor, the second picks within it by the second, and
        so on. Each factor thus rises with its own coordinate, which lets a sample be steered to where it is extreme.
        """
        ordered, slabs = self._tiling
        start, size = np.zeros(len(u), int), np.full(len(u), len(ordered))
        for column, (starts, sizes) in zip(u.T, slabs, strict=True):
            row = start + np.minimum((column * size).astype(int), size - 1)
            start, size = starts[row], sizes[row]
        return ordered[start]

    @cached_property
    def _tiling(self) -> tuple[Array, list[tuple[Array, Array]]]:
        """The rows in order, and for each factor the start and the size of the slab that each row is in."""
        ordered, (n, d), slabs = self.values, self.values.shape, []
        starts, sizes = np.zeros(n, int), np.full(n, n)
        for k in range(d):
            ordered = ordered[np.lexsort((ordered[:, k], starts))]
            parts = np.ceil(sizes ** (1 / (d - k))).astype(int)
            labels = starts * (n + 1) + (np.arange(n) - starts) * parts // sizes
            _, first, slab, counts = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
            starts, sizes = first[slab], counts[slab]
            slabs.append((starts, sizes))
        return ordered, slabs


def shared_tables(factors: Sequence[Factor]) -> dict[str, dict[int, Sample]]:
    """The tables that give two or more factors that vary in use, with their columns by the factors' positions."""
    tables: dict[str, dict[int, Sample]] = {}
    for k, factor in enumerate(factors):
        if isinstance(sample := factor.distribution, Sample) and sample.table and factor.role.varies_in_use:
            tables.setdefault(sample.table, {})[k] = sample
    return {name: columns for name, columns in tables.items() if len(columns) > 1}


def shared_rows(marginals: Sequence[Marginal], apart: Sequence[int]) -> list[Rows]:
    """Of each shared table, the rows that the constraints on single factors allow, without the factors `apart`."""
    found = []
    for name, samples in shared_tables([marginal.factor for marginal in marginals]).items():
        columns = {k: marginals[k].on_steps(np.array(sample.values)) for k, sample in samples.items() if k not in apart}
        if len(columns) < 2:
            continue
        allowed = np.all([marginals[k].allows(values) for k, values in columns.items()], axis=0)
        if not allowed.any():
            names = listing([marginals[k].factor.name for k in columns])
            raise InputError(f"no row of {name} meets the constraints on {names}. Loosen them.")
        found.append(Rows(list(columns), np.column_stack(list(columns.values()))[allowed]))
    return found
