"""A field's cells. Its mask has the field's shape, and is true for the cells in use, which results hold."""

import numpy as np

from designkit.numerics import Array


def spread_out(mask: Array, values: Array) -> Array:
    """One value for each cell in use, as an array of the field's shape with NaN in the others."""
    field = np.full(mask.shape, np.nan)
    field[mask] = values
    return field


def cell_at(mask: Array, output: int) -> tuple[int, ...]:
    """The indices, from 0, of one of the cells in use."""
    return tuple(int(index) for index in np.unravel_index(np.flatnonzero(mask)[output], mask.shape))


def shape_words(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))


def mismatch(mask: Array, usual: Array, others: str) -> str:
    """How a field differs from the `others`, to follow its name; empty if it does not."""
    if mask.shape != usual.shape:
        return (
            f"has the shape {shape_words(mask.shape)}, not {shape_words(usual.shape)} like {others}. "
            "Put every run's field on the same grid."
        )
    if not (differs := mask != usual).any():
        return ""
    cell = cell_at(differs, 0)
    return (
        f"has {'a' if mask[cell] else 'no'} value in cell {list(cell)}, unlike {others}. "
        "A cell may be NaN only if it is so in every run."
    )


def packed(values: Array) -> tuple[Array, Array]:
    """(runs, cells) as each cell's value nearest to 0, and every run's difference from that in single precision."""
    base = np.clip(0.0, values.min(axis=0), values.max(axis=0))
    return base, (values - base).astype(np.float32)


def as_stored(values: Array) -> Array:
    """Rounded as a model file keeps them, so that a saved model is the one that was fitted."""
    return np.add(*packed(values)) if len(values) else values
