"""The most information that a run can bring under constraints, where no orthogonal design is there to compare with."""

import numpy as np

from designkit.linear.terms import LinearModel
from designkit.numerics import Array
from designkit.study.space import Space

_STARTS, _STARTS_PER_COLUMN, _SWEEPS, _HALVINGS = 256, 4, 3, 9
_MOST_STEPS, _CLOSE = 300, 0.002  # the bound on what is still to gain in D-efficiency
_NO_WEIGHT = 1e-3  # of an equal share


def best_log_determinant(model: LinearModel, space: Space, columns: Array) -> float:
    """Of Σ wxxᵀ in these `columns`, for the best weights on settings: the multiplicative algorithm (Titterington)."""
    matrix = model.matrix(_candidates(space, max(_STARTS, _STARTS_PER_COLUMN * model.size)))[:, columns]
    matrix, scale = np.linalg.qr(matrix)
    weights, size = np.full(len(matrix), 1 / len(matrix)), matrix.shape[1]
    for _ in range(_MOST_STEPS):
        information = matrix.T * weights @ matrix
        gains = np.einsum("ij,ij->i", matrix @ np.linalg.inv(information), matrix) / size
        if gains.max() < 1 + _CLOSE:
            break
        kept = (weights * gains > _NO_WEIGHT / len(weights)) | (gains > 1)
        matrix, weights = matrix[kept], (weights * gains)[kept] / (weights @ (gains * kept))
    return float(np.linalg.slogdet(information)[1] + 2 * np.log(np.abs(np.diag(scale))).sum())


def _candidates(space: Space, count: int) -> Array:
    """A sample, and the same pushed to the region's faces, edges and corners, with the middles between those."""
    rng, points = np.random.default_rng(0), space.fixed_sample(count)
    if len(points) < count:  # those are all the settings
        return points
    (n, d), found = points.shape, [points]
    ends = (rng.random((n, d)) < rng.random((n, 1))).astype(float)
    for _ in range(_SWEEPS):
        for column in np.argsort(rng.random((d, n)), axis=0):
            points = _pushed(space, points, np.where(np.arange(d) == column[:, None], ends, points))
        found.append(points)
    halfway = [(points + points[rng.permutation(n)]) / 2, np.where(rng.random((n, d)) < 1.5 / d, 0.5, points)]
    found += [settled[feasible] for settled, feasible in map(space.settle, halfway)]
    return np.unique(np.vstack(found), axis=0)


def _pushed(space: Space, points: Array, aims: Array) -> Array:
    """Each as far towards its aim as the constraints allow."""
    best, reached, step = points, np.zeros(len(points)), 1.0
    for _ in range(_HALVINGS):
        tried, feasible = space.settle(points + np.minimum(reached + step, 1)[:, None] * (aims - points), points)
        best, reached, step = np.where(feasible[:, None], tried, best), reached + step * feasible, step / 2
        if (reached >= 1).all():
            break
    return best
