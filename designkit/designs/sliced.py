"""Sliced designs: equal groups of runs, each of which is a good design by itself."""

import numpy as np

from designkit.designs import latin
from designkit.designs.arranger import Arranger
from designkit.designs.subset import deal
from designkit.errors import InputError, listing
from designkit.numerics import Array


def check_split(runs: int, slices: int) -> None:
    if runs % slices:
        below = runs // slices * slices
        nearest = [size for size in (below, below + slices) if size]
        raise InputError(
            f"{runs} runs do not split into {slices} equal slices. Nearest sizes that do: {listing(nearest)}."
        )


def sliced_design(arranger: Arranger, runs: int, slices: int) -> Array:
    """Values, one slice after another. With constraints, a design of the feasible region is dealt into slices."""
    if not arranger.space.constraints:
        return arranger.arrange(latin.sliced(runs, arranger.dimension, slices, arranger.placement, arranger.rng))
    values = arranger.fresh(runs)
    slice_of_row = deal(arranger.space.encode(values), slices, arranger.space.nominal)
    return values[np.argsort(slice_of_row, kind="stable")]


def slice_numbers(runs: int, slices: int) -> list[int]:
    """Each row's slice, from 1."""
    return [1 + row // (runs // slices) for row in range(runs)]
