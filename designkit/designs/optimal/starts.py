"""Designs that are known to be good, to start a search from: orthogonal arrays and fold-overs."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from designkit.designs.arrays.orthogonal import orthogonal_array
from designkit.designs.optimal.aliasing import aliasing
from designkit.designs.optimal.coordinates import grid
from designkit.designs.optimal.task import Task
from designkit.designs.optimal.two_level import two_level_arrays
from designkit.errors import InputError
from designkit.linear.terms import has_contrasts
from designkit.numerics import Array, Rng

Start: TypeAlias = Array  # (runs, d) on the unit cube, with NaN for the factors that it leaves open
_KEPT, _FOLD_OVERS = 3, 200


def starts_for(task: Task, rng: Rng) -> list[Start]:
    if task.space.restricted or any(term.is_square for term in task.model.terms):
        return []
    found = [*_two_level(task, rng), *_symmetric(task, rng), *_fold_overs(task, rng)]
    whole = [each for each in found if not np.isnan(each).any()]
    whole.sort(key=lambda each: (round(-task.merit(each), 6), aliasing(task, each)))
    return whole[:_KEPT] + [each for each in found if np.isnan(each).any()][-_KEPT:]


def _placed(task: Task, factors: list[int], symbols: Array) -> Start:
    start = np.full((task.runs, len(task.space.factors)), np.nan)
    for k, column in zip(factors, symbols.T, strict=True):
        start[:, k] = grid(task.space.factors[k], 2)[column]
    return start


def _two_level(task: Task, rng: Rng) -> Iterator[Start]:
    if not (factors := [k for k, factor in enumerate(task.space.factors) if not has_contrasts(factor)]):
        return
    block, plot = task.grouping.block, task.grouping.plot
    blocks = 1 if block is None else int(block.max()) + 1
    plots = blocks if plot is None else int(plot.max()) + 1
    for array in two_level_arrays(task.is_hard[factors], blocks, plots, task.runs, rng):
        yield _placed(task, factors, (array > 0).astype(int))


def _symmetric(task: Task, rng: Rng) -> Iterator[Start]:
    """An array for the factors with the commonest number of levels, of the highest strength that can be built."""
    if task.is_hard.any():
        return
    levels = [len(grid(factor, 2)) for factor in task.space.factors]
    for count, _ in Counter(levels).most_common(2):
        factors = [k for k, each in enumerate(levels) if each == count]
        block = task.grouping.block
        by_block = block is not None and block.max() + 1 == count  # then one more column gives the blocks
        for strength in (4, 3, 2):
            if task.runs % count**strength or len(factors) + by_block < strength or (count, strength) == (2, 2):
                continue
            with contextlib.suppress(InputError):
                array = orthogonal_array(task.runs, count, len(factors) + by_block, strength, rng)
                yield _placed(task, factors, array[np.argsort(array[:, -1], kind="stable")][:, : len(factors)])
                break


def _fold_overs(task: Task, rng: Rng) -> Iterator[Start]:
    """The old runs that are not centre points, with all factors reversed, or one, or some at random."""
    old, d = task.old_points, len(task.space.factors)
    old = old[(np.abs(old - 0.5) > 0.25).all(axis=1)]
    if len(old) != task.runs or task.is_hard.any() or any(map(has_contrasts, task.space.factors)):
        return
    for is_reversed in np.vstack([np.ones(d, bool), np.eye(d, dtype=bool), rng.random((_FOLD_OVERS // d, d)) < 0.5]):
        yield _placed(task, list(range(d)), ((old > 0.5) != is_reversed).astype(int))


def is_orthogonal(task: Task, start: Start) -> bool:
    """Whether no design could be better: it is whole, and each column is balanced against the others and the groups."""
    if np.isnan(start).any():
        return False
    x = task.matrix(start)
    if not np.allclose(x.T @ x, len(x) * np.eye(x.shape[1])):
        return False
    is_hard = np.repeat(
        [True, *(task.is_hard[list(term.factors)].all() for term in task.model.terms)],
        [1, *(each.stop - each.start for each in task.model.columns.values())],
    )
    groups = ((task.grouping.block, np.arange(x.shape[1]) > 0), (task.grouping.plot, ~is_hard))
    return all(group is None or np.allclose((group == group[:, None]) @ x[:, columns], 0) for group, columns in groups)
