"""The compiled loops. Coordinates are scaled so that a Matérn correlation is polynomial(s) × exp(−s) at distance s."""

import numpy as np

from designkit.compiler import compiled, inlined
from designkit.numerics import Array

JITTER = 1e-11  # on the diagonal of a matrix of correlations
_LARGEST_EXPONENT = 300.0
_LOG2_E, _LN2 = 1.4426950408889634, 0.6931471805599453


@inlined
def _decay(values: Array, count: int, powers: Array) -> None:
    """exp(−x) for the first `count` values, in place, to about 1e-16 (1 + x). `powers` is room for as many integers.

    The library's exp takes one number at a time. This is 2^−k times a Taylor series, which vectorises.
    """
    for i in range(count):
        x = min(values[i], _LARGEST_EXPONENT)
        k = np.floor(x * _LOG2_E + 0.5)
        r = k * _LN2 - x
        high = 1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800 + r * (1 / 479001600))))
        middle = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * high)))
        values[i] = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * middle)))
        powers[i] = np.int64(1023 - np.int32(k)) << 52  # the bits of 2^−k
    scales = powers.view(np.float64)
    for i in range(count):
        values[i] *= scales[i]


@compiled
def product_correlations(a: Array, b: Array, weights: Array, nominal_gaps: Array, polynomial: Array) -> Array:
    """(len(a), columns of b): Π_j (1 − w_j + w_j κ). No `polynomial` means the Gaussian kernel, exp(−s²).

    Different unordered levels are `nominal_gaps` apart, which is 0 for any other factor.
    """
    count, is_gaussian = b.shape[1], len(polynomial) == 0
    result = np.ones((len(a), count))
    gaps, decays, powers = np.empty(count), np.empty(count), np.empty(count, np.int64)
    linear, square = (0.0, 0.0) if is_gaussian else (polynomial[1], polynomial[2])
    for i in range(len(a)):
        for j in range(len(weights)):
            weight, apart, here = weights[j], nominal_gaps[j], a[i, j]
            for k in range(count):
                gap = abs(here - b[j, k])
                gaps[k] = apart if apart > 0 and gap > 1e-9 * apart else gap
                decays[k] = gaps[k] * gaps[k] if is_gaussian else gaps[k]
            _decay(decays, count, powers)
            for k in range(count):
                result[i, k] *= 1 - weight + weight * decays[k] * (1 + gaps[k] * (linear + gaps[k] * square))
    return result


@compiled
def farthest_first(columns: Array, count: int) -> Array:
    """The start of the maximin order: each point is the furthest from all before it. `columns` is (d, points)."""
    n = columns.shape[1]
    nearest, squares = np.full(n, np.inf, np.float32), np.empty(n, np.float32)
    order, latest = np.empty(count, np.int64), 0
    ranks = nearest.view(np.int32)  # which are in the same order as the distances, and quicker to compare
    for position in range(count):
        order[position], nearest[latest] = latest, -1
        for i in range(n):
            squares[i] = 0
        for j in range(len(columns)):
            here = columns[j, latest]
            for i in range(n):
                squares[i] += (columns[j, i] - here) * (columns[j, i] - here)
        for i in range(n):
            nearest[i] = squares[i] if squares[i] < nearest[i] else nearest[i]
        furthest = ranks[0]
        for i in range(n):
            furthest = max(furthest, ranks[i])
        latest = 0
        while ranks[latest] != furthest:
            latest += 1
    return order


@inlined
def _dot(a: Array, b: Array, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@inlined
def _gather(coordinates: Array, neighbours: Array, target: Array, near: Array) -> None:
    """`near` (d, neighbours + 1) gets the neighbours' coordinates, and then the target's."""
    for j in range(len(target)):
        for i in range(len(neighbours)):
            near[j, i] = coordinates[neighbours[i], j]
        near[j, len(neighbours)] = target[j]


@inlined
def _matern_row(near: Array, i: int, polynomial: Array, row: Array, distances: Array, powers: Array) -> None:
    """polynomial(s) × exp(−s) between point i and each one before it."""
    for k in range(i):
        distances[k] = 0
    for j in range(len(near)):
        here = near[j, i]
        for k in range(i):
            distances[k] += (near[j, k] - here) * (near[j, k] - here)
    for k in range(i):
        distances[k] = row[k] = np.sqrt(distances[k])
    _decay(row, i, powers)
    p0, p1, p2, p3 = polynomial[0], polynomial[1], polynomial[2], polynomial[3]
    for k in range(i):
        s = distances[k]
        row[k] *= p0 + s * (p1 + s * (p2 + s * p3))


@inlined
def _factorise(near: Array, noise: Array, polynomial: Array, factor: Array, room: Array, powers: Array) -> None:
    """The Cholesky factor of the correlations plus `noise`. Its last row predicts the target."""
    for i in range(len(factor)):
        row = factor[i]
        _matern_row(near, i, polynomial, row, room, powers)
        for k in range(i):
            row[k] = (row[k] - _dot(row, factor[k], k)) / factor[k, k]
        row[i] = np.sqrt(max(1 + JITTER + noise[i] - _dot(row, row, i), JITTER))


@inlined
def _forward(factor: Array, values: Array, count: int) -> None:
    """L⁻¹ times the first `count` values, in place."""
    for i in range(count):
        values[i] = (values[i] - _dot(factor[i], values, i)) / factor[i, i]


@inlined
def _backward(factor: Array, values: Array, count: int) -> None:
    """L⁻ᵀ times the first `count` values, in place."""
    for i in range(count - 1, -1, -1):
        values[i] /= factor[i, i]
        for k in range(i):
            values[k] -= factor[i, k] * values[i]


@compiled
def kriged(
    coordinates: Array, y: Array, noise: Array, targets: Array, neighbours: Array, polynomial: Array, nearest: int
) -> Array:
    """(3, targets): the mean; the share of the variance that is left; the mean square of the `nearest` whitened y.

    `noise` is relative to the variance of the process.
    """
    count = neighbours.shape[1]
    near, factor = np.empty((targets.shape[1], count + 1)), np.empty((count + 1, count + 1))
    own_noise, whitened, room = np.zeros(count + 1), np.empty(count), np.empty(count + 1)
    powers, result = np.empty(count + 1, np.int64), np.empty((3, len(targets)))
    for t in range(len(targets)):
        _gather(coordinates, neighbours[t], targets[t], near)
        for i in range(count):
            own_noise[i], whitened[i] = noise[neighbours[t, i]], y[neighbours[t, i]]
        _factorise(near, own_noise, polynomial, factor, room, powers)
        _forward(factor, whitened, count)
        result[0, t] = _dot(factor[count], whitened, count)
        result[1, t] = np.minimum(factor[count, count] ** 2, 1.0)
        result[2, t] = _dot(whitened, whitened, nearest) / nearest
    return result


@compiled
def conditional_slopes(
    coordinates: Array, y: Array, noise: Array, rows: Array, neighbours: Array, polynomials: Array, owners: Array
) -> tuple[Array, Array, Array]:
    """For each of the `rows` given its neighbours, with L for their factor and u for the weights of its error e = uᵀy:

    L⁻¹y, which ends with e over its sd; that sd; and L⁻¹ dK u, for the change dK of the correlations by each log
    lengthscale, and then by the log of each column of `noise`. `polynomials` are the correlation's, and its slope's.
    """
    count, factors = neighbours.shape[1], owners.max() + 1
    size = count + 1
    near, factor, own_noise = np.empty((len(owners), size)), np.empty((size, size)), np.empty(size)
    weights, slopes, room, powers = np.empty(size), np.empty(size), np.empty(size), np.empty(size, np.int64)
    whitened, sds = np.empty((len(rows), size)), np.empty(len(rows))
    changes = np.zeros((len(rows), factors + 2, size))
    for t in range(len(rows)):
        _gather(coordinates, neighbours[t], coordinates[rows[t]], near)
        for i in range(size):
            run = neighbours[t, i] if i < count else rows[t]
            own_noise[i], whitened[t, i] = noise[run, 0] + noise[run, 1], y[run]
            changes[t, factors, i], changes[t, factors + 1, i] = noise[run, 0], noise[run, 1]
        _factorise(near, own_noise, polynomials[0], factor, room, powers)
        _forward(factor, whitened[t], size)
        for i in range(count):
            weights[i] = -factor[count, i]
        _backward(factor, weights, count)
        weights[count], sds[t] = 1.0, factor[count, count]
        for i in range(size):
            changes[t, factors, i] *= weights[i]
            changes[t, factors + 1, i] *= weights[i]
            _matern_row(near, i, polynomials[1], slopes, room, powers)
            for j in range(len(owners)):
                change, here, total = changes[t, owners[j]], near[j, i], 0.0
                for k in range(i):
                    slope = slopes[k] * (near[j, k] - here) * (near[j, k] - here)
                    total += slope * weights[k]
                    change[k] += slope * weights[i]
                change[i] += total
        for p in range(factors + 2):
            _forward(factor, changes[t, p], size)
    return whitened, sds, changes
