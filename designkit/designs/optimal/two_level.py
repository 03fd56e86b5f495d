"""Two-level orthogonal arrays with little aliasing: the best columns that a search finds in Hadamard matrices."""

from collections.abc import Iterator

import numpy as np

from designkit.designs.arrays.constructions import hadamard
from designkit.numerics import Array, Rng

_LARGEST = 256  # runs; beyond that the search takes too long, and there is little aliasing to remove
_MATRICES, _TRIES = 3, 2  # of each kind that is made at random; random starts in each


def _normalised(matrix: Array, column: int = 0) -> Array:
    """With that column first, and all ones."""
    return np.roll(matrix * matrix[:, [column]], -column, axis=1).astype(float)


def _matrices(n: int, rng: Rng) -> Iterator[Array]:
    """Hadamard matrices of several kinds. The doubled ones hold the fold-overs and the regular fractions."""
    if n % 2 == 0 and n > 2:
        for half in _matrices(n // 2, rng) if n % 8 == 0 or n == 4 else ():
            yield np.block([[half, half], [half, -half]])
        if (smaller := hadamard(n // 2)) is not None and n >= 16:
            for _ in range(_MATRICES):
                one, other = (_normalised(smaller, int(rng.integers(n // 2))) for _ in range(2))
                other = rng.permutation(other)
                yield np.block([[one, other], [one, -other]])
    if (own := hadamard(n)) is not None and n != 4:
        yield _normalised(own)


def _best_columns(matrix: Array, pools: list[Array], start: list[int]) -> Array:
    """Each column in turn gives way to the best unused one of its pool, until none does.

    With T the products of pairs of runs, Σ T³ and then Σ T⁴ put orthogonal arrays in order of aberration (Xu, 2003).
    """
    chosen, is_moving = list(start), True
    while is_moving:
        is_moving = False
        for j, pool in enumerate(pools):
            rest = matrix[:, chosen[:j] + chosen[j + 1 :]]
            products, options = rest @ rest.T, [chosen[j], *(c for c in pool if c not in chosen)]
            columns = matrix[:, options]
            keys = [np.sum(products**power @ columns * columns, axis=0) for power in (5, 4, 3, 2)]
            if best := int(np.lexsort(keys)[0]):
                chosen[j], is_moving = options[best], True
    return matrix[:, chosen]


def two_level_arrays(is_hard: Array, blocks: int, plots: int, runs: int, rng: Rng) -> Iterator[Array]:
    """Of −1 and 1, with equal groups in order. A hard factor is constant in a plot, and all others balance in it.

    Without whole plots, `plots` is the number of blocks.
    """
    if runs > _LARGEST or runs % plots or plots % blocks:
        return
    sizes = blocks, plots // blocks, runs // plots
    kinds = [list(_matrices(size, rng)) for size in sizes]
    kinds[0] = kinds[0] or [np.ones((blocks, 1))]  # each block then repeats the same array
    for turn in range(max(map(len, kinds)) if all(kinds) else 0):
        of_blocks, of_plots, within = (each[turn % len(each)] for each in kinds)
        matrix = np.kron(of_blocks, np.kron(of_plots, within))
        _, by_plot, by_run = np.indices((of_blocks.shape[1], sizes[1], sizes[2])).reshape(3, -1)
        hard, easy = np.flatnonzero((by_plot > 0) & (by_run == 0)), np.flatnonzero(by_run > 0)
        if is_hard.sum() > len(hard) or np.sum(~is_hard) > len(easy):
            return
        pools = [hard if each else easy for each in is_hard]
        for attempt in range(_TRIES + 1):
            orders = [(pool if attempt == 0 else rng.permutation(pool)).tolist() for pool in (easy, hard)]
            yield _best_columns(
                matrix, pools, [orders[int(each)].pop() for each in is_hard]
            )  # the first try folds over
