"""Terms that several sources share, each to its own degree (Bonilla et al., 2008)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designkit.gp.kernels.kernel import Derivatives, Gram, Kernel, symmetric
from designkit.gp.trend import monomials
from designkit.numerics import Array
from designkit.points import TARGET, Points


@dataclass(frozen=True)
class SharedKernel(Kernel):
    """k(x, s; x′, s′) = B[s, s′] k₀(x, x′) for sources s and s′, where k₀ is a term with no wrappers."""

    inner: Kernel
    between: Array  # B, (sources, sources)

    def __call__(self, a: Points, b: Points) -> Array:
        return self.inner(a, b) * self.between[a.source][:, b.source]

    def diagonal(self, points: Points) -> Array:
        return self.inner.diagonal(points) * self.between.diagonal()[points.source]

    def gram(self, points: Points, jitter: float, kept: dict[str, Any]) -> Gram:
        return _SharedGram(self.between, points.source, self.inner.gram(points, jitter, kept))

    def findings(self, runs: Points, names: Sequence[str]) -> list[str]:
        return self.inner.findings(runs, names)

    @property
    def core(self) -> Any:
        return self.inner.core


class _SharedGram(Gram):
    def __init__(self, between: Array, source: Array, inner: Gram) -> None:
        self.inner, self.plain = inner, inner.matrix.copy()
        self.is_of = (source[:, None] == np.arange(len(between))).astype(float)
        inner.multiply(between[source][:, source])
        self.matrix = inner.matrix

    def derivatives(self, weights: Array, alpha: Array, motion: Array | None = None) -> dict[str, Derivatives]:
        """With "between", by each entry of B, row by row."""
        plain, is_of = symmetric(self.plain), self.is_of
        times_alpha = is_of.T[:, None] * (plain @ (is_of * alpha[:, None])).T
        between = Derivatives((is_of.T @ (plain * weights) @ is_of).ravel(), times_alpha.reshape(-1, len(alpha)))
        return self.inner.derivatives(weights, alpha, motion) | {"between": between}


@dataclass(frozen=True)
class OwnTrendKernel(Kernel):
    """Each source's own level, and its own share of any trend, with independent normal coefficients."""

    variance: float
    powers: Array  # (p, d): the monomials, about the centre of the cube

    def _terms(self, points: Points) -> Array:
        return monomials(points.settings - 0.5, self.powers.astype(int))

    def __call__(self, a: Points, b: Points) -> Array:
        return self.variance * (a.source[:, None] == b.source) * (self._terms(a) @ self._terms(b).T)

    def diagonal(self, points: Points) -> Array:
        return self.variance * np.sum(self._terms(points) ** 2, axis=1)

    def gram(self, points: Points, jitter: float, kept: dict[str, Any]) -> Gram:
        if "gram" not in kept:
            kept["gram"] = _FixedGram(self(points, points) + jitter * np.diag(self.diagonal(points)))
        return kept["gram"]


class _FixedGram(Gram):
    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    def derivatives(self, weights: Array, alpha: Array, motion: Array | None = None) -> dict[str, Derivatives]:
        return {}


@dataclass(frozen=True)
class UntriedKernel(Kernel):
    """A term extended to sources with too few runs to learn from: each is the target plus a difference of its own."""

    inner: Kernel
    untried: tuple[int, ...]
    difference: float  # its variance, over the term's

    def _as_target(self, points: Points) -> tuple[Points, Array]:
        rows = np.isin(points.source, self.untried)
        return replace(points, source=np.where(rows, TARGET, points.source)), rows

    def __call__(self, a: Points, b: Points) -> Array:
        (one, rows), (other, _) = self._as_target(a), self._as_target(b)
        covariance = self.inner(one, other)
        return covariance * (1 + self.difference * (rows[:, None] & (a.source[:, None] == b.source)))

    def diagonal(self, points: Points) -> Array:
        moved, rows = self._as_target(points)
        return self.inner.diagonal(moved) * (1 + self.difference * rows)

    def gram(self, points: Points, jitter: float, kept: dict[str, Any]) -> Gram:
        return _FixedGram(self(points, points) + jitter * np.diag(self.diagonal(points)))

    def variance_factor(self, points: Points) -> Array:
        return self.inner.variance_factor(points)

    def findings(self, runs: Points, names: Sequence[str]) -> list[str]:
        return self.inner.findings(runs, names)

    @property
    def core(self) -> Any:
        return self.inner.core
