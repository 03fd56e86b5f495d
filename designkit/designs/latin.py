"""Random Latin hypercubes: plain, sliced, nested and augmented, each with the swaps that keep it so."""

import numpy as np

from designkit.designs.layout import Layer, Layout
from designkit.numerics import Array, Rng, cell_of

_MARGIN = 1e-4  # of a cell, kept clear at both ends so that rounding for the sheet cannot change the cell


def place(levels: Array, cells: int | Array, placement: str, rng: Rng) -> Array:
    """A point in each level's cell: its centre, a random point (Younus, eq. 11), or on the grid from 0 to 1."""
    if placement == "edge":
        return np.where(cells > 1, levels / np.maximum(cells - 1, 1), 0.5)
    return (levels + (_inside(levels.shape, rng) if placement == "random" else 0.5)) / cells


def _inside(shape: tuple[int, ...], rng: Rng) -> Array:
    return rng.uniform(_MARGIN, 1 - _MARGIN, shape)


def plain(n: int, d: int, placement: str, rng: Rng) -> Layout:
    return Layout(place(np.argsort(rng.random((n, d)), axis=0), n, placement, rng))


def refine(symbols: Array, groupings: list[Array], placement: str, rng: Rng) -> Layout:
    """Split an array's symbols into Latin levels so that every group of every grouping is Latin too.

    `groupings` go from the finest to the coarsest, and each group holds every symbol equally often. Each pass ranks
    the rows of a group that share a level at random: Hwang's steps 1 and 2 (§2.2), and their extension in §2.5.
    """
    n = len(symbols)
    levels = symbols.astype(np.int64)
    layers = [Layer(np.arange(n), levels)] if symbols.any() else []
    for groups in [*groupings, np.zeros(n, np.int64)]:
        ranks = np.column_stack([_random_ranks(groups * n + column, rng) for column in levels.T])
        levels = levels * (ranks.max() + 1) + ranks
        layers.append(Layer(groups, levels))
    return Layout(place(levels, n, placement, rng), layers=tuple(layers[:-1]), parts=groupings[-1])


def _random_ranks(keys: Array, rng: Rng) -> Array:
    """0, 1, … in random order within each set of equal keys."""
    order = np.lexsort((rng.random(len(keys)), keys))
    ranks = np.empty(len(keys), np.int64)
    ranks[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return ranks


def sliced(n: int, d: int, slices: int, placement: str, rng: Rng) -> Layout:
    return refine(np.zeros((n, d), np.int64), [np.arange(n) // (n // slices)], placement, rng)


def nested(n: int, m: int, d: int, placement: str, rng: Rng) -> Layout:
    """Latin in `n` cells, with the first `m` rows Latin in `m` cells. Neither size need divide the other."""
    values = np.sort(plain(n, d, "edge" if placement == "edge" else "center", rng).points, axis=0)
    coarse = cell_of(values, m)
    # A value on the border of two coarse cells belongs to neither, so the small design never uses it.
    border = (np.abs(values * m - np.round(values * m)) < 1e-9) & (values > 0) & (values < 1)
    if placement == "random":
        fine = np.arange(n)[:, None]
        low, high = np.maximum(fine / n, coarse / m), np.minimum((fine + 1) / n, (coarse + 1) / m)
        values = low + _inside(values.shape, rng) * (high - low)
    order = np.empty((n, d), np.int64)
    for k in range(d):
        shuffled = np.lexsort((rng.random(n), border[:, k], coarse[:, k]))
        first = np.r_[True, np.diff(coarse[shuffled, k]) > 0]
        order[:, k] = np.r_[rng.permutation(shuffled[first]), rng.permutation(shuffled[~first])]
    parts = np.where(np.arange(n) < m, 0, -1)
    cells = np.take_along_axis(np.where(border, -1 - coarse, coarse), order, axis=0)
    return Layout(np.take_along_axis(values, order, axis=0), layers=(Layer(parts, cells),), parts=parts)


def augmented(old: Array, added: int, placement: str, rng: Rng, taken: Array | None = None) -> Layout:
    """ALHD (Younus, §3.2): divide each axis anew for all the runs and put the new ones in empty cells.

    `taken` gives the cells that the old runs stand for, if not those that they are in.
    """
    n, d = len(old) + added, old.shape[1]
    taken = cell_of(old, n) if taken is None else taken
    levels = np.column_stack([rng.permutation(_free_cells(column, n, added, rng)) for column in taken.T])
    fixed = np.repeat(np.arange(n)[:, None] < len(old), d, axis=1)
    return Layout(np.vstack([old, place(levels, n, placement, rng)]), fixed=fixed)


def _free_cells(taken: Array, cells: int, wanted: int, rng: Rng) -> Array:
    """Where old runs share cells there are spare ones: take those that close the widest gaps."""
    free = rng.permutation(np.setdiff1d(np.arange(cells), taken))
    if len(free) == wanted:
        return free
    room = np.array([np.abs(taken - cell).min() for cell in free])
    chosen = []
    for _ in range(wanted):
        chosen.append(free[np.argmax(room)])
        room = np.minimum(room, np.abs(free - chosen[-1]))
    return np.array(chosen, np.int64)
