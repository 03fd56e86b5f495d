"""The terms of a linear model, and their columns.

A numeric factor is coded from −1 to 1 on its own scale, and so are two levels in the order given. k unordered levels
have k − 1 contrasts that are orthogonal, with a mean square of 1, where the levels come equally often. So a design
whose XᵀX is n times the identity is orthogonal, whatever kinds of factor it has.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np

from designkit import capacity
from designkit.numerics import Array
from designkit.study.factor import Factor
from designkit.study.space import Space

MAIN, INTERACTIONS, QUADRATIC = "main", "interactions", "quadratic"
_PROBES_PER_COLUMN, _FEWEST_PROBES = 4, 256
_DEPENDENT = 1e-4  # what is left of a column after those before it, relative to its size; settings are rounded


@dataclass(frozen=True)
class Term:
    name: str  # A, A:B or A^2
    factors: tuple[int, ...]  # their positions; a square has its factor twice

    @property
    def is_main(self) -> bool:
        return len(self.factors) == 1

    @property
    def is_square(self) -> bool:
        return len(self.factors) > len(set(self.factors))


def has_contrasts(factor: Factor) -> bool:
    """Whether it has several columns, and no single low and high end."""
    return factor.nominal and factor.count > 2


def can_curve(factor: Factor) -> bool:
    return not factor.nominal and factor.count > 2


def terms_of(factors: Sequence[Factor], kind: str) -> tuple[Term, ...]:
    """Main effects, then interactions of two factors, then squares, as far as the `kind` goes."""
    found = [Term(factor.name, (k,)) for k, factor in enumerate(factors)]
    if kind != MAIN:
        found += [Term(f"{factors[j].name}:{factors[k].name}", (j, k)) for j, k in combinations(range(len(factors)), 2)]
    if kind == QUADRATIC:
        found += [Term(f"{factor.name}^2", (k, k)) for k, factor in enumerate(factors) if can_curve(factor)]
    return tuple(found)


@cache
def contrasts(levels: int) -> Array:
    """(levels, levels − 1): Helmert's."""
    level, column = np.ogrid[:levels, 1:levels]
    found = np.where(level == column, column, -1.0 * (level < column))
    return found / np.sqrt(np.mean(found**2, axis=0))


def coded(factor: Factor, u: Array) -> Array:
    """(n, columns), from its values on the unit cube."""
    if has_contrasts(factor):
        return contrasts(len(factor.levels))[factor.index_of(factor.value_of(u))]
    top = factor.encode(factor.value_at(np.array([factor.count - 1])))[0] if factor.step else 1.0  # its last step
    return (2 * u / top - 1)[:, None]


@dataclass(frozen=True)
class LinearModel:
    """Its first column is the constant, and then come those of each term in turn."""

    factors: tuple[Factor, ...]
    terms: tuple[Term, ...]

    @classmethod
    def over(cls, space: Space, kind: str) -> "LinearModel":
        """Without the terms that no design in this space could tell from earlier ones, as a mixture's last part."""
        whole = cls(space.factors, terms_of(space.factors, kind))
        capacity.check(whole.size, capacity.LINEAR_COLUMNS, "columns in a linear model", "Use --terms main.")
        if not space.constraints:
            return whole
        kept = independent_columns(whole.matrix(whole.probes(space)))
        return cls(space.factors, tuple(term for term in whole.terms if kept[whole.columns[term]].any()))

    @cached_property
    def columns(self) -> dict[Term, slice]:
        found, start = {}, 1
        for term in self.terms:
            widths = [len(self.factors[k].levels) - 1 if has_contrasts(self.factors[k]) else 1 for k in term.factors]
            found[term] = slice(start, start := start + int(np.prod(widths)))
        return found

    @property
    def size(self) -> int:
        return max((each.stop for each in self.columns.values()), default=1)

    def probes(self, space: Space) -> Array:
        """Enough of the space's settings to show which columns a design there could tell apart."""
        return space.fixed_sample(max(_PROBES_PER_COLUMN * self.size, _FEWEST_PROBES))

    def matrix(self, points: Array) -> Array:
        """(n, size), from (n, d) points on the unit cube."""
        own = [coded(factor, u) for factor, u in zip(self.factors, points.T, strict=True)]
        parts = (row_products([own[k] for k in term.factors]) for term in self.terms)
        return np.hstack([np.ones((len(points), 1)), *parts])


def row_products(parts: Sequence[Array]) -> Array:
    """Row by row, every product of one column from each."""
    found = parts[0]
    for part in parts[1:]:
        found = (found[:, :, None] * part[:, None]).reshape(len(found), found.shape[1] * part.shape[1])
    return found


def independent_columns(matrix: Array) -> Array:
    """A mask of the columns that are no combination of those before them."""
    basis, kept = np.zeros((min(matrix.shape), len(matrix))), np.zeros(matrix.shape[1], bool)
    for j, column in enumerate(matrix.T):
        known = basis[: kept.sum()]
        rest = column - known @ column @ known
        rest -= known @ rest @ known
        if len(known) < len(basis) and np.linalg.norm(rest) > _DEPENDENT * np.linalg.norm(column):
            basis[len(known)], kept[j] = rest / np.linalg.norm(rest), True
    return kept
