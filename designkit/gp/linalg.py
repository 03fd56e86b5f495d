"""Cholesky factors straight from LAPACK: scipy's checks cost more than the work on a small matrix."""

import numpy as np
from scipy.linalg import LinAlgError, lapack

from designkit.numerics import Array


def cholesky(matrix: Array) -> Array:
    """The lower factor, from the lower triangle."""
    factor, failed = lapack.dpotrf(matrix.T, lower=False, clean=True)
    if failed:
        raise LinAlgError("the covariance matrix is not positive definite")
    return factor.T


def lower_solve(factor: Array, right: Array, transposed: bool = False) -> Array:
    if not right.size:
        return right
    return lapack.dtrtrs(factor.T, right, lower=False, trans=0 if transposed else 1)[0]


def inverse_from(factor: Array) -> Array:
    lower = lapack.dpotri(factor.T, lower=False)[0].T
    return lower + np.tril(lower, -1).T


def forgiving_cholesky(covariance: Array, least_jitter: float = 1e-10) -> Array:
    """Of a posterior covariance, which rounding can leave a little indefinite."""
    jitter = least_jitter * np.abs(covariance).max(initial=0) + 1e-300
    while np.isfinite(jitter):
        try:
            return cholesky(covariance + jitter * np.eye(len(covariance)))
        except LinAlgError:
            jitter *= 30
    raise LinAlgError("the covariance matrix is not finite")
