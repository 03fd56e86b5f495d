"""Lenth's (1989) estimate of the noise from the effects themselves, most of which are taken to be nil.

His t distribution is too wide, so the ratios' own is simulated (Ye and Hamada, 2000), with the effects' correlation.
"""

from functools import cache

import numpy as np

from designkit.numerics import Array

_RATIOS = 200_000  # gives a 5% critical value to about 0.01


def pseudo_error(effects: Array) -> Array:
    """1.5 times the median size, without those past 2.5 times a first such estimate. Along the last axis."""
    sizes = np.sort(np.abs(effects), axis=-1)
    kept = np.sum(sizes <= 3.75 * np.median(sizes, axis=-1, keepdims=True), axis=-1, keepdims=True)
    return np.asarray(0.75 * np.take_along_axis(sizes, np.concatenate([(kept - 1) // 2, kept // 2], -1), -1).sum(-1))


def null_ratios(correlation: Array) -> Array:
    """In rising order, a sample of an effect's size over the pseudo standard error, where all are noise."""
    if np.allclose(correlation, np.eye(len(correlation)), atol=1e-3):
        return _of_independent(len(correlation))
    values, vectors = np.linalg.eigh(correlation)
    return _simulated(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)


@cache
def _of_independent(count: int) -> Array:
    return _simulated(np.eye(count))


def _simulated(root: Array) -> Array:
    draws = np.random.default_rng(0).standard_normal((_RATIOS // len(root), len(root))) @ root
    return np.sort(np.abs(draws) / pseudo_error(draws)[:, None], axis=None)
