"""Array types and quadrature rules that the numerical packages share."""

import math
from collections.abc import Callable
from functools import cache
from statistics import NormalDist
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Rng: TypeAlias = np.random.Generator

Z95 = 1.959963984540054

normal_cdf = np.vectorize(NormalDist().cdf, otypes=[float])
normal_quantile = np.vectorize(NormalDist().inv_cdf, otypes=[float])


class Region(Protocol):
    """The settings that can really be run, seen from the unit cube."""

    nominal: Array  # (d,): columns of unordered levels

    @property
    def has_branches(self) -> bool:
        """Whether the constraints can be met in several ways, each with a part of the region to itself."""

    def branch_of(self, points: Array) -> Array:
        """A number for the part that each feasible setting is in."""

    def settle(self, points: Array, origins: Array | None = None) -> tuple[Array, Array]:
        """The nearest settings that the instruments allow, and which of them meet the constraints.

        A point that was moved off a thin branch is put back on that of its origin.
        """

    def sample(self, n: int, rng: Rng) -> Array:
        """Up to `n` distinct feasible settings, spread evenly; all of them if there are no more."""


def halton(n: int, d: int, rng: Rng | None = None) -> Array:
    """`n` scrambled Halton points inside the unit cube; the same ones every time unless `rng` is given.

    scipy.stats.qmc has these too, but importing it takes longer than a whole small fit.
    """
    rng = rng or np.random.default_rng(0)
    points = np.zeros((n, d))
    for k, base in enumerate(_primes(d)):
        index: Array = np.arange(n)
        width = 1.0
        while width * n > 1:
            width /= base
            index, digit = np.divmod(index, base)
            points[:, k] += width * rng.permutation(base)[digit]
        points[:, k] += width * rng.uniform(0.001, 0.999, n)
    return points


def latin_halton(n: int, d: int) -> Array:
    """Halton points, each moved to the middle of its own nth of every axis."""
    return (np.argsort(np.argsort(halton(n, d), axis=0), axis=0) + 0.5) / n


@cache
def _primes(count: int) -> list[int]:
    found: list[int] = []
    candidate = 2
    while len(found) < count:
        if all(candidate % p for p in range(2, math.isqrt(candidate) + 1)):
            found.append(candidate)
        candidate += 1
    return found


@cache
def gauss_rule(n: int) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(n)
    return (nodes + 1) / 2, weights / 2


@cache
def normal_rule(n: int) -> tuple[Array, Array]:
    """Gauss–Hermite nodes and weights for averaging over a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(n)
    return nodes, weights / weights.sum()


def gauss_rule_for(values: Array, masses: Array, n: int) -> tuple[Array, Array]:
    """At most `n` nodes with the same first 2n moments as these weighted values (Lanczos, then Golub–Welsch)."""
    low, width = values.min(), np.ptp(values)
    x, basis = (values - low) / width, np.sqrt(masses / masses.sum())[None]
    while len(basis) < n:
        following = x * basis[-1]
        for _ in range(2):  # once more removes the rounding error of the first time
            following -= basis @ following @ basis
        if (length := np.linalg.norm(following)) < 1e-9:
            break
        basis = np.vstack([basis, following / length])
    nodes, vectors = np.linalg.eigh(basis * x @ basis.T)
    return low + width * np.clip(nodes, 0, 1), masses.sum() * vectors[0] ** 2


def root_between(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where a rising function passes 0, by bisection. scipy.optimize takes longer to import."""
    for _ in range(70):
        middle = (low + high) / 2
        low, high = (low, middle) if rising(middle) > 0 else (middle, high)
    return (low + high) / 2


def cartesian(axes: list[Array]) -> Array:
    """Every combination of one value from each axis, the last axis changing fastest."""
    rows: Array = np.empty((1, 0))
    for axis in axes:
        rows = np.column_stack([np.repeat(rows, len(axis), axis=0), np.tile(axis, len(rows))])
    return rows


def squared_distances(a: Array, b: Array, nominal: Array | None = None) -> Array:
    """Between every row of `a` and of `b`. Different unordered levels count as 1 apart."""
    total = np.zeros((len(a), len(b)))
    for k in range(a.shape[1]):
        gap = a[:, k, None] - b[None, :, k]
        total += np.abs(gap) > 1e-9 if nominal is not None and nominal[k] else gap * gap
    return total


def squared_gaps(a: Array, b: Array) -> Array:
    """Between the rows of `a` and of `b`, to about 1e-16 of their squared lengths."""
    left = np.column_stack([-2 * a, np.einsum("ij,ij->i", a, a), np.ones(len(a))])
    right = np.column_stack([b, np.ones(len(b)), np.einsum("ij,ij->i", b, b)])
    return np.maximum(left @ right.T, 0)


def blocks(n: int, width: int, budget: int = 1_000_000) -> list[slice]:
    """Slices of `n` rows, each so short that an array of `width` columns has about `budget` entries."""
    step = max(1, budget // max(width, 1))
    return [slice(start, min(start + step, n)) for start in range(0, n, step)]


def cell_of(u: Array, cells: int) -> Array:
    """Which of `cells` equal parts of [0, 1] holds each value; a boundary belongs to the part above it."""
    return np.clip(np.floor(u * cells + 1e-7), 0, cells - 1).astype(np.int64)
