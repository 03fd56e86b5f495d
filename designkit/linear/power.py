"""The chance that a design detects each term, by the F test of that term in its own stratum."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import fdtri, ncfdtr

from designkit.linear.strata import indicators
from designkit.linear.terms import LinearModel, Term, contrasts, has_contrasts
from designkit.numerics import Array, root_between
from designkit.study.factor import Factor
from designkit.study.groups import BLOCK, WHOLE_PLOT

RUN = "run"  # the stratum within all groups
LEVEL, EFFECT, WANTED = 0.05, 2.0, 0.8  # of the test; in standard deviations of the noise within groups; the power
_DEPENDENT = 1e-4  # a singular value, relative to the length of a column; settings are rounded
_HUGE = 1e4  # a noncentrality past which scipy's series is slow, and the power is 1 with even one degree of freedom


@dataclass(frozen=True)
class Stratum:
    name: str
    df: int  # left for its error
    told: Array  # a mask of the columns that it, with the strata within it, can estimate
    contrasts: int  # that it has in all


@dataclass(frozen=True)
class Detection:
    stratum: str
    standard_error: float  # of the effect; with unordered levels, of the comparison that is known worst
    power: float | None  # None if nothing is left to estimate the noise
    detectable: float | None  # the effect that has the `WANTED` power; by Lenth's method if nothing is left


def row_space(matrix: Array) -> Array:
    """An orthonormal basis, in rows, of the combinations of coefficients that can be estimated."""
    _, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    return right[sizes > _DEPENDENT * np.sqrt(len(matrix))]


def strata_of(matrix: Array, block: Array | None, plot: Array | None) -> list[Stratum]:
    """From the innermost outwards. A stratum's error has what its groups add to the model and to the larger groups."""
    n = len(matrix)
    groups = [(name, group) for name, group in ((WHOLE_PLOT, plot), (BLOCK, block)) if group is not None]
    found, name, rank, count = [], RUN, n, n
    for outer, group in [*groups, ("", np.zeros(n))]:
        members = indicators(group)
        basis = row_space(matrix - members @ (members.T @ matrix / members.sum(axis=0)[:, None]))
        size = members.shape[1]
        found.append(Stratum(name, max(rank - size - len(basis), 0), np.sum(basis**2, axis=0) > 1 - 1e-4, count - size))
        name, rank, count = outer, size + len(basis), size
    return found


def detections(
    model: LinearModel, covariance: Array, strata: list[Stratum], terms: list[Term]
) -> dict[Term, Detection]:
    """`covariance` is that of the coefficients. The `terms` must be estimable."""
    found, sizes = {}, dict[tuple[int, float], float]()
    for term in terms:
        columns = model.columns[term]
        stratum = next((each for each in strata if each.told[columns].all()), strata[-1])
        effects = _effects(model, term)
        error = float(np.sqrt(np.einsum("ij,ij->i", effects @ covariance[columns, columns], effects).max()))
        width, df = effects.shape[1], stratum.df or stratum.contrasts / 3
        if df >= 1 and (width, df) not in sizes:
            sizes[width, df] = _errors_for_power(width, df)
        power = _power(EFFECT / error, width, df) if stratum.df else None
        found[term] = Detection(stratum.name, error, power, error * sizes[width, df] if df >= 1 else None)
    return found


def _effects(model: LinearModel, term: Term) -> Array:
    """Rows that turn its coefficients into the change from its low end to its high end, for each pair of levels."""
    if term.is_square:
        return np.ones((1, 1))
    steps = [_steps(model.factors[k]) for k in term.factors]
    return steps[0] if term.is_main else np.kron(steps[0], steps[1]) / 2


def _steps(factor: Factor) -> Array:
    if not has_contrasts(factor):
        return np.full((1, 1), 2.0)
    rows = contrasts(len(factor.levels))
    return np.array([b - a for a, b in combinations(rows, 2)])


def _power(errors: float, width: int, df: float) -> float:
    """For an effect of so many standard errors, with any other levels where they are hardest to detect."""
    missed = ncfdtr(width, df, min(errors**2, _HUGE), fdtri(width, df, 1 - LEVEL))
    return float(1 - np.nan_to_num(missed))  # it is NaN where it underflows


def _errors_for_power(width: int, df: float) -> float:
    return root_between(lambda errors: _power(errors, width, df) - WANTED, 0, np.sqrt(_HUGE))
