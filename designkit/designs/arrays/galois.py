"""Finite fields as look-up tables."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from designkit.numerics import Array


def prime_powers(n: int) -> dict[int, int]:
    """{p: the greatest power of p that divides n}."""
    found: dict[int, int] = {}
    p = 2
    while n > 1:
        p = p if p * p <= n else n
        while n % p == 0:
            found[p], n = found.get(p, 1) * p, n // p
        p += 1
    return found


@dataclass(frozen=True)
class Field:
    """An element's base-p digits are its polynomial's coefficients, so 0 and 1 are themselves."""

    add: Array
    times: Array

    def negative(self, a: Array | int) -> Array:
        return np.argmax(self.add[a] == 0, axis=-1)

    def inverse(self, a: Array | int) -> Array:
        return np.argmax(self.times[a] == 1, axis=-1)

    @property
    def squares(self) -> Array:
        return np.diag(self.times)

    def product(self, rows: Array, columns: Array) -> Array:
        """rows (n, r) times columns (k, r) transposed."""
        total = np.zeros((len(rows), len(columns)), np.int64)
        for a, b in zip(rows.T, columns.T, strict=True):
            total = self.add[total, self.times[a[:, None], b]]
        return total

    def subfield(self, size: int) -> Array:
        """The elements with x^size = x."""
        power = elements = np.arange(len(self.add))
        for _ in range(size - 1):
            power = self.times[power, elements]
        return elements[power == elements]


@cache
def field(q: int) -> Field:
    (p,) = prime_powers(q)
    weights = p ** np.arange(round(np.log(q) / np.log(p)))
    digits = np.arange(q)[:, None] // weights % p
    add = (digits[:, None] + digits) % p @ weights
    for reduction in digits[1:]:  # try x^m = reduction until the powers of x reach every element
        powers, current = [], digits[1]
        for _ in range(q - 1):
            powers.append(current @ weights)
            current = (np.r_[0, current[:-1]] + current[-1] * reduction) % p
        if len(set(powers) - {0}) == q - 1:
            break
    log = np.zeros(q, np.int64)
    log[powers] = np.arange(q - 1)
    times = np.array(powers)[(log[:, None] + log) % (q - 1)]
    times[0] = times[:, 0] = 0
    return Field(add, times)


def vectors(q: int, r: int) -> Array:
    """All of GF(q)^r, (q^r, r)."""
    return np.arange(q**r)[:, None] // q ** np.arange(r) % q


def directions(q: int, r: int) -> Array:
    """One vector from each line through the origin of GF(q)^r: the axes, then those with the fewest zeros."""
    every = vectors(q, r)[1:]
    every = every[every[np.arange(len(every)), np.argmax(every > 0, axis=1)] == 1]
    used = np.count_nonzero(every, axis=1)
    return every[np.argsort(np.where(used == 1, -r - 1, -used), kind="stable")]
