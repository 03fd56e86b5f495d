"""Sliced U designs (Hwang, chapter 2): sliced Latin hypercubes that are also stratified in pairs or triples."""

import numpy as np

from designkit.designs.arrays.orthogonal import shuffle
from designkit.designs.latin import refine
from designkit.designs.layout import Layout
from designkit.numerics import Array, Rng


def sliced_u(array: Array, factors: int, strength: int, placement: str, rng: Rng) -> tuple[Layout, Array]:
    """The design, and each row's slice (and sub-slice at strength 3) from 0, in (n, strength − 1).

    `array` is an OA(λs^strength, s^k, strength) with k ≥ factors + strength − 1. The spare columns do the slicing.
    """
    array = rng.permutation(shuffle(array, rng))[:, : factors + strength - 1]
    array = array[np.lexsort(array[:, factors:].T[::-1])]
    labels, s = array[:, factors:], array.max() + 1
    groupings = [labels[:, 0]] if strength == 2 else [labels[:, 0] * s + labels[:, 1], labels[:, 0]]
    return refine(array[:, :factors], groupings, placement, rng), labels
