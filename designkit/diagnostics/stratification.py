"""The stratification that a set of runs really has, whatever it was made to have."""

from itertools import combinations
from typing import Any

import numpy as np

from designkit.numerics import Array, cell_of

_MOST_FACTORS = {2: 60, 3: 20}  # for checking every pair, and every triple


def is_even(points: Array, cells: int) -> bool:
    """Whether every box of a grid with `cells` parts a side holds the same number of points."""
    boxes = cells ** points.shape[1]
    if len(points) % boxes:
        return False
    index = cell_of(points, cells) @ cells ** np.arange(points.shape[1])
    return not np.ptp(np.bincount(index, minlength=boxes))


def finest_grid(points: Array) -> int:
    """The most parts a side for which the points are even; 1 if there is no such grid."""
    n, d = points.shape
    sides = np.arange(int(n ** (1 / d) + 1e-9), 1, -1)
    return next((int(side) for side in sides[n % sides**d == 0] if is_even(points, side)), 1)


def stratification(points: Array, names: list[str]) -> dict[str, Any]:
    """Per factor the number of equal intervals, and for pairs and triples the side of the grid, that are even."""
    found: dict[str, Any] = {"factors": {name: finest_grid(points[:, [k]]) for k, name in enumerate(names)}}
    for size, key in ((2, "pairs"), (3, "triples")):
        if size <= len(names) <= _MOST_FACTORS[size]:
            groups = [list(group) for group in combinations(range(len(names)), size)]
            sides = range(int(len(points) ** (1 / size) + 1e-9), 1, -1)
            found[key] = next((side for side in sides if all(is_even(points[:, g], side) for g in groups)), 1)
            if size == 2:
                found["by_pair"] = {f"{names[a]}:{names[b]}": finest_grid(points[:, [a, b]]) for a, b in groups}
    return found
