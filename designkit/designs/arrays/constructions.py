"""Classical orthogonal arrays on a prime power number of symbols (Hedayat, Sloane and Stufken, 1999).

Each function returns an array of the size asked for with at least `k` columns, or None if it knows of none.
"""

import numpy as np

from designkit.designs.arrays.galois import directions, field, prime_powers, vectors
from designkit.numerics import Array

_LARGEST_FIELD = 1024  # its tables hold the square of this many entries
_LARGEST_HADAMARD = 4096  # and so does a Hadamard matrix, at a byte each


def prime_power_array(runs: int, s: int, k: int, strength: int) -> Array | None:
    if runs % s**strength:
        return None
    if strength == 3:
        array = _foldover(runs, k) if s == 2 else _from_cap(runs, s, k)
    elif r := _exponent(runs, s):
        array = _rao_hamming(s, r, k)
    else:
        array = _hadamard_array(runs, k) if s == 2 else _from_scheme(runs, s, k)
    return array if array is not None and array.shape[1] >= k else None


def _rao_hamming(s: int, r: int, k: int) -> Array | None:
    """One column per direction of GF(s)^r, each chosen to be a combination of as few earlier pairs as can be.

    Three dependent columns alias two factors within every slice that is cut by the third.
    """
    f, options, place = field(s), directions(s, r), s ** np.arange(r)
    if len(options) < k:
        return None
    load, chosen = np.zeros(s**r), np.zeros((0, r), np.int64)
    for _ in range(k):
        new = options[np.argmin(load[options @ place])]
        sums = f.add[chosen[:, None], f.times[1:, new]].reshape(-1, r)
        leading = sums[np.arange(len(sums)), np.argmax(sums > 0, axis=1)]
        np.add.at(load, f.times[f.inverse(leading)[:, None], sums] @ place, 1)
        load[new @ place], chosen = np.inf, np.vstack([chosen, new])
    return f.product(vectors(s, r), chosen)


def _exponent(n: int, s: int) -> int:
    """r if n = s^r, else 0."""
    r = round(np.log(n) / np.log(s))
    return r if s**r == n else 0


def _from_scheme(runs: int, s: int, k: int) -> Array | None:
    """Shift a difference scheme by every symbol, and add columns that are constant over the shifts."""
    scheme = _difference_scheme(runs // s, s, k)
    if scheme is None:
        return None
    extra = prime_power_array(len(scheme), s, max(k - scheme.shape[1], 1), strength=2)
    if extra is None:
        extra = (np.arange(len(scheme)) % s)[:, None]
    return np.vstack([np.hstack([field(s).add[scheme, shift], extra]) for shift in range(s)])


def _difference_scheme(rows: int, s: int, k: int) -> Array | None:
    """min(rows, k) columns, any two of which differ by each symbol equally often."""
    if rows % s:
        return None
    if prime_powers(rows).keys() == prime_powers(s).keys() and rows <= _LARGEST_FIELD:
        return field(rows).times[:, :k] % s  # Bose–Bush: keep the low digits of a larger field's table
    if rows == 2 * s and s % 2:
        return _quadratic_scheme(s)[:, :k]
    for first in (s, 2 * s):  # a Kronecker sum of two smaller schemes
        if first < rows and rows % first == 0 and (b := _difference_scheme(rows // first, s, k)) is not None:
            a = _difference_scheme(first, s, -(-k // b.shape[1]))
            assert a is not None
            return field(s).add[a[:, None, :, None], b[None, :, None, :]].reshape(rows, -1)[:, :k]
    return None


def _quadratic_scheme(s: int) -> Array:
    """D(2s, 2s, s) for odd s, which gives Addelman and Kempthorne's OA(2s², s^(2s+1)).

    A left and a right column differ by a square in the upper half, and by a non-square times a square in the lower
    half. Between them the halves take every value twice.
    """
    f = field(s)
    non_square = int(np.setdiff1d(np.arange(s), f.squares)[0])
    four = f.add[f.add[1, 1], f.add[1, 1]]
    halves = []
    for beta in (1, non_square):
        left = f.add[f.times, f.times[beta, f.squares][:, None]]
        left = f.add[left, f.times[f.inverse(f.times[four, beta]), f.squares]]
        right = f.add[f.times[beta, f.times], f.negative(f.times[f.times[beta, f.inverse(four)], f.squares])]
        halves.append(np.hstack([left, right]))
    return np.vstack(halves)


def hadamard(n: int) -> Array | None:
    """By doubling, or by either of Paley's constructions."""
    if n == 1:
        return np.ones((1, 1), np.int8)
    if n > 2 and n % 4:
        return None
    pair = np.array([[1, 1], [1, -1]], np.int8)
    if n < _LARGEST_FIELD and len(prime_powers(n - 1)) == 1:
        return np.eye(n, dtype=np.int8) + _conference(n - 1, sign=-1)
    if n < _LARGEST_FIELD and n % 8 == 4 and len(prime_powers(n // 2 - 1)) == 1:
        return np.kron(_conference(n // 2 - 1, sign=1), pair) + np.kron(
            np.eye(n // 2, dtype=np.int8), [[1, -1], [-1, -1]]
        )
    half = hadamard(n // 2) if n <= _LARGEST_HADAMARD else None
    return None if half is None else np.kron(pair, half)


def conference_matrix(n: int) -> Array | None:
    """With a zero diagonal, ±1 elsewhere and orthogonal columns: Paley's, or an antisymmetric one doubled."""
    if n % 2 == 0 and 2 < n < _LARGEST_FIELD and len(prime_powers(n - 1)) == 1:
        return _conference(n - 1, sign=1 if n % 4 else -1)
    if n % 8 or (half := conference_matrix(n // 2)) is None:
        return None
    identity = np.eye(n // 2, dtype=np.int8)
    return np.block([[half, half + identity], [half - identity, -half]])


def _conference(q: int, sign: int) -> Array:
    f = field(q)
    character = np.where(np.isin(np.arange(q), f.squares), 1, -1)
    character[0] = 0
    matrix = np.zeros((q + 1, q + 1), np.int8)
    matrix[0, 1:], matrix[1:, 0], matrix[1:, 1:] = 1, sign, character[f.add[:, f.negative(np.arange(q))]]
    return matrix


def _hadamard_array(runs: int, k: int) -> Array | None:
    matrix = hadamard(runs)
    return None if matrix is None else (matrix[:, 1 : 2 * k + 1] != matrix[:, :1]).astype(np.int64)


def _foldover(runs: int, k: int) -> Array | None:
    half = prime_power_array(runs // 2, s=2, k=k - 1, strength=2)
    if half is None:
        return None
    half = np.column_stack([np.zeros(len(half), np.int64), half])
    return np.vstack([half, 1 - half])


def _from_cap(runs: int, s: int, k: int) -> Array | None:
    r = _exponent(runs, s)
    return field(s).product(vectors(s, r), _cap(s, r)[: 2 * k]) if r else None


def _cap(s: int, r: int) -> Array:
    """Vectors of GF(s)^r, any three independent: Bush's conic, an ovoid, then two copies of the last."""
    f = field(s)
    if r == 3:
        conic = np.column_stack([np.ones(s, np.int64), np.arange(s), f.squares])
        conic = np.vstack([conic, [0, 0, 1]])
        return np.vstack([conic, [0, 1, 0]]) if s % 2 == 0 else conic  # in an even field its nucleus can join it
    if r == 4:
        c = f.negative(int(np.setdiff1d(np.arange(s), f.add[f.squares, np.arange(s)])[0]))  # t² + t + c has no root
        x, y = vectors(s, 2).T
        form = f.add[f.add[f.squares[x], f.times[x, y]], f.times[c, f.squares[y]]]
        return np.vstack([[[0, 0, 0, 1]], np.column_stack([np.ones_like(x), x, y, form])])
    smaller = _cap(s, r - 1)
    return np.column_stack([np.repeat(smaller, 2, axis=0), np.arange(2 * len(smaller)) % 2])
