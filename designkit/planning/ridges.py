"""Following a sharp ridge, such as the border of a limit, by a cloud of trials that takes on its shape."""

from collections.abc import Callable

import numpy as np

from designkit.numerics import Array, Rng

_ROUNDS, _TRIALS, _KEPT = 8, 64, 12
_FIRST_RADIUS, _STRETCH = 0.03, 1.4  # the first is on the unit cube; without the second the cloud shrinks too soon


def follow_ridge(try_out: Callable[[Array], tuple[Array, Array]], start: Array, score: float, rng: Rng) -> Array:
    """`try_out` gives the nearest settings that can be run, and their scores. Trials scatter as the best ones do."""
    best, scores = start[None], np.array([score])
    steps = rng.normal(size=(2 * _TRIALS, len(start))) * _FIRST_RADIUS * 10 ** rng.uniform(-2, 0.5, (2 * _TRIALS, 1))
    for _ in range(_ROUNDS):
        settings, found = try_out(best[0] + steps)
        best, scores = np.vstack([best, settings]), np.r_[scores, found]
        order = np.argsort(scores, kind="stable")[: min(_KEPT + len(start), np.sum(np.isfinite(scores)))]
        best, scores = best[order], scores[order]
        # About their mean and about the start too, which stretches the cloud along the way that it has come.
        scatter = np.vstack([best - best.mean(axis=0), best[0] - start])
        sizes = _STRETCH * 2 ** rng.uniform(-1.5, 1.5, (_TRIALS, 1)) / np.sqrt(len(scatter))
        steps, start = sizes * rng.normal(size=(_TRIALS, len(scatter))) @ scatter, best[0]
    return best[0]
