"""Scores of predictions against results that the model did not see."""

import numpy as np

from designkit.numerics import Array


def nse(truth: Array, predicted: Array) -> float | None:
    """Nash–Sutcliffe efficiency (Younus, eq. 12) of (runs, times); None if the results do not vary."""
    spread = np.sum((truth - truth.mean(axis=0)) ** 2)
    missed = np.sum(np.minimum(np.abs(truth - predicted), 1e140) ** 2)
    return float(1 - missed / spread) if np.ptp(truth, axis=0).any() else None


def interval_score(truth: Array, lower: Array, upper: Array, miss: float) -> float:
    """Gneiting and Raftery's score (Chen, eq. 3.11) for intervals meant to miss the share `miss`."""
    outside = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return float(np.mean(upper - lower + 2 / miss * outside))


def eigen_errors(errors: Array, covariance: Array) -> Array:
    """Younus, eq. 13, largest variance first: independent standard normal if the model is right."""
    values, vectors = np.linalg.eigh(covariance)
    vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))])
    return (vectors.T @ errors / np.sqrt(np.maximum(values, max(1e-14 * values[-1], 1e-300))))[::-1]
