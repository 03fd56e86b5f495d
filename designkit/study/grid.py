"""A regular grid of a study's settings."""

import math

import numpy as np

from designkit import limits
from designkit.errors import InputError, at_least
from designkit.numerics import Array, cartesian
from designkit.study.study import Study


def grid_of(study: Study, size: int, physical: bool) -> Array:
    """Every level of a factor that has levels, and only feasible settings."""
    at_least(size, 1, "--grid")
    space = study.space_for(physical)
    limits.check(
        math.prod(f.count if f.levels else min(size, f.count) for f in space.factors), limits.SHEET_ROWS, "grid points"
    )
    u = np.linspace(0, 1, min(size, limits.SHEET_ROWS)) if size > 1 else np.array([0.5])
    values = cartesian([f.value_at(np.arange(f.count)) if f.levels else np.unique(f.decode(u)) for f in space.factors])
    if space.is_mixture:
        values = np.unique(space.complete(values), axis=0)
    if not (feasible := space.violation(values) == 0).any():
        raise InputError("no point of this grid meets the constraints. Use a finer --grid.")
    return study.widen(values[feasible], physical)
