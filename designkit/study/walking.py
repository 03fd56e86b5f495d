"""Sampling a part of the unit cube that is too small to hit by chance."""

from collections.abc import Callable

import numpy as np

from designkit.numerics import Array, Rng

Miss = Callable[[Array], Array]  # 0 for each point inside the region; otherwise roughly how far off it is

_SCOUTS = 200  # nearest misses that are walked into the region; only a few need arrive
_DESCENT_STEPS = 400  # after which a region that none has reached is taken to be empty
_ARRIVED = 0.9  # the share of scouts that ends the descent, as the last may be stuck for good
_STEPS_PER_FACTOR, _LEAST_STEPS, _MOST_STEPS = 30, 100, 400  # for the copies to part; most steps move few factors
_PROGRESS = 0.99  # the nearest miss must shrink to this much of itself to count as coming closer


def descend(u: Array, miss_of: Miss, rng: Rng, patience: int = _DESCENT_STEPS) -> Array:
    """Those of the first points that could be walked into the region. It ends after `patience` steps in vain."""
    u = u[:_SCOUTS].copy()
    miss = miss_of(u)
    nearest, idle = miss.min(), 0
    for _ in range(_DESCENT_STEPS):
        if np.mean(miss == 0) > _ARRIVED or idle >= patience:
            break
        trial = np.clip(_step(u, rng), 0, 1)
        trial_miss = miss_of(trial)
        better = trial_miss <= miss
        u[better], miss[better] = trial[better], trial_miss[better]
        nearest, idle = (miss.min(), 0) if miss.min() < _PROGRESS * nearest else (nearest, idle + 1)
    return u[miss == 0]


def spread(u: Array, walkers: int, miss_of: Miss, rng: Rng) -> Array:
    """At least `walkers` points all over the region, from copies of a few that are inside it.

    A step is a multiple of the difference between two other walkers, so it takes the region's size and shape.
    Such steps are symmetric, which makes the walkers tend to the uniform distribution.
    """
    u = u[np.arange(max(len(u), walkers)) % len(u)]
    for _ in range(int(np.clip(_STEPS_PER_FACTOR * u.shape[1], _LEAST_STEPS, _MOST_STEPS))):
        trial = _step(u, rng)
        keep = ((trial >= 0) & (trial <= 1)).all(axis=1) & (miss_of(np.clip(trial, 0, 1)) == 0)
        u[keep] = trial[keep]
    return u


def _step(u: Array, rng: Rng) -> Array:
    """Of any size over several octaves, with a jitter that parts copies, in about two factors or in all."""
    n, d = u.shape
    step = (rng.permutation(u) - rng.permutation(u)) * 2 ** rng.uniform(-3, 0.5, (n, 1))
    step += rng.normal(size=(n, d)) * 10 ** rng.uniform(-6, -0.5, (n, 1))
    moving = rng.random((n, d)) < rng.choice([2 / d, 1], (n, 1))
    return np.where(moving, u + step, u)
