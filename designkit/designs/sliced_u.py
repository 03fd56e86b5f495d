"""Sliced U designs (Hwang, chapter 2): sliced Latin hypercubes that are also stratified in pairs or triples.

They are made from an OA(λs^strength, s^k, strength) with a column per factor, and strength − 1 more to slice by.
"""

from typing import NamedTuple

import numpy as np

from designkit.designs.arrays.orthogonal import orthogonal_array, relabel, shuffle, verify
from designkit.designs.latin import refine
from designkit.designs.layout import Layout
from designkit.errors import InputError, listing
from designkit.numerics import Array, Rng


class SlicedU(NamedTuple):
    layout: Layout
    slices: list[int]  # each row's, from 1
    subslices: list[int]  # each row's within its slice, from 1; empty at strength 2


def sliced_u_layout(array: Array, factors: int, strength: int, placement: str, rng: Rng) -> SlicedU:
    array = rng.permutation(shuffle(array, rng))[:, : _columns_needed(factors, strength)]
    array = array[np.lexsort(array[:, factors:].T[::-1])]
    symbols, slices = array[:, :factors], array[:, factors]
    if strength == 2:
        return SlicedU(refine(symbols, [slices], placement, rng), (slices + 1).tolist(), subslices=[])
    subslices, s = array[:, factors + 1], array.max() + 1
    layout = refine(symbols, [slices * s + subslices, slices], placement, rng)
    return SlicedU(layout, (slices + 1).tolist(), (subslices + 1).tolist())


def built_array(factors: int, strength: int, slices: int, runs: int | None, rng: Rng) -> Array:
    """The smallest there is if `runs` is None."""
    return orthogonal_array(runs, slices, _columns_needed(factors, strength), strength, rng)


def supplied_array(array: Array, name: str, factors: int, strength: int, slices: int | None, runs: int | None) -> Array:
    """The columns of a user's array that have as many symbols as there are slices."""
    array = relabel(array)
    verify(array, strength=2, what=name)
    levels, columns = array.max(axis=0) + 1, _columns_needed(factors, strength)
    s = slices or int(np.bincount(levels).argmax())
    if s < 2 or np.sum(levels == s) < columns:
        raise InputError(
            f"{name} needs {columns} columns of {max(s, 2)} symbols (one per factor, and {strength - 1} to slice by), "
            f"but its columns have {listing(levels.tolist(), most=20)} symbols."
        )
    if runs not in (None, len(array)):
        raise InputError(f"{name} has {len(array)} rows, so -n must be {len(array)} or be left out.")
    if strength == 3:
        verify(array[:, levels == s], strength, what=name)
    return array[:, levels == s]


def _columns_needed(factors: int, strength: int) -> int:
    return factors + strength - 1
