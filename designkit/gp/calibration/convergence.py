"""Convergence measures for Markov chains (Vehtari et al., 2021). Draws are (chains, length)."""

import numpy as np
from scipy.special import ndtri

from designkit.numerics import Array


def _normal_scores(draws: Array) -> Array:
    """Each chain split in two, and ranks turned into normal quantiles. A repeated value keeps one rank."""
    halves = draws[:, : draws.shape[1] // 2 * 2].reshape(2 * len(draws), -1)
    _, which, counts = np.unique(halves, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - counts / 2
    return ndtri(ranks / halves.size)[which].reshape(halves.shape)


def _variances(scores: Array) -> tuple[float, float]:
    """Within chains, and over all of them."""
    within = max(float(scores.var(axis=1, ddof=1).mean()), 1e-12)
    return within, within * (1 - 1 / scores.shape[1]) + float(scores.mean(axis=1).var(ddof=1))


def r_hat(draws: Array) -> float:
    """The worse of the values for the location and for the spread."""
    pairs = (_variances(_normal_scores(x)) for x in (draws, np.abs(draws - np.median(draws))))
    return max(float(np.sqrt(total / within)) for within, total in pairs)


def effective_size(draws: Array) -> float:
    scores = _normal_scores(draws)
    (within, total), n = _variances(scores), scores.shape[1]
    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * n)) ** 2
    correlation = 1 - (within - np.fft.irfft(spectrum)[:, :n].mean(axis=0) / n) / total
    pairs = np.minimum.accumulate(correlation[: n // 2 * 2].reshape(-1, 2).sum(axis=1))  # Geyer's monotone sequence
    return float(scores.size / max(2 * pairs[pairs > 0].sum() - 1, 1))
