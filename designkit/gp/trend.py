"""Polynomial trends. A monomial is a row of powers, one per factor."""

from itertools import combinations_with_replacement

import numpy as np

from designkit.numerics import Array


def monomials(settings: Array, powers: Array) -> Array:
    """(n, p)."""
    result = np.ones((len(settings), len(powers)))
    for j in np.flatnonzero(powers.any(axis=0)):
        result *= settings[:, j, None] ** powers[:, j]
    return result


def polynomial_powers(degree: int, numeric: Array) -> Array:
    """Every monomial up to `degree` in the factors that `numeric` marks, the constant first."""
    picks = (c for m in range(degree + 1) for c in combinations_with_replacement(np.flatnonzero(numeric), m))
    return np.array([np.bincount(np.array(pick, int), minlength=len(numeric)) for pick in picks])


def independent_powers(settings: Array, powers: Array) -> Array:
    """Without the monomials that these settings cannot tell from earlier ones, as x² from x on two levels."""
    basis, kept = np.zeros((len(settings), 0)), []
    for index, column in enumerate(monomials(settings, powers).T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > 1e-5 * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            kept.append(index)
    return powers[kept]
