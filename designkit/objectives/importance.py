"""Importance sampling of standard normal scores, drawn out to where a margin is used up, however rarely.

The sample comes from a mixture of unit normals, whose centres are moved out in stages (the cross-entropy method), and
of two wide ones that keep every weight bounded.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from designkit.numerics import Array, Rng, halton

ELITE, _CENTRES = 0.1, 12  # the first is the share of a stage that leads to the next
_PLAIN_SHARE, _WIDE_SHARE = 0.15, 0.15


@dataclass(frozen=True)
class Proposal:
    centres: Array  # (centres, d)

    def draw(self, n: int, rng: Rng) -> tuple[Array, Array]:
        """Scores, and the logarithms of their weights."""
        d = self.centres.shape[1]
        own = np.full(len(self.centres), (1 - _PLAIN_SHARE - _WIDE_SHARE) / max(len(self.centres), 1))
        shares = np.r_[_PLAIN_SHARE, _WIDE_SHARE, own]
        counts = np.diff(np.round(np.cumsum(shares) / shares.sum() * n).astype(int), prepend=0)
        centres, sds = np.vstack([np.zeros((2, d)), self.centres]), np.r_[1, 1 + 2 / np.sqrt(d), np.ones(len(own))]
        which = np.repeat(np.arange(len(counts)), counts)
        z = centres[which] + sds[which, None] * ndtri(halton(n, d, rng))
        squared = np.sum(z**2, axis=1)
        apart = squared[:, None] - 2 * z @ centres.T + np.sum(centres**2, axis=1)
        return z, -squared / 2 - logsumexp(-apart / (2 * sds**2) - d * np.log(sds), b=counts / n, axis=1)


def centres_towards(margin: Callable[[Array], Array], d: int, per_stage: int, stages: int, rng: Rng) -> Array:
    """Of the scores whose `margin` is below 0, or is as near to that as the stages reach."""
    centres = np.zeros((0, d))
    for _ in range(stages):
        z, log_weights = Proposal(centres).draw(per_stage, rng)
        margins = margin(z)
        elite = margins <= (level := max(np.quantile(margins, ELITE), 0))
        centres = clusters(z[elite], log_weights[elite], rng)
        if level == 0:
            break
    return centres


def clusters(z: Array, log_weights: Array, rng: Rng) -> Array:
    """Weighted k-means. The weights are evened out somewhat, so that a lesser way to fail is not lost."""
    weights, squared = softmax(log_weights / 2), np.sum(z**2, axis=1)
    centres, gaps = z[:0], np.ones(len(z))
    while len(centres) < min(_CENTRES, max(len(z) // z.shape[1], 2)) and (chances := weights * gaps).sum() > 0:
        centres = np.vstack([centres, z[rng.choice(len(z), p=chances / chances.sum())]])
        gaps = np.minimum(gaps if len(centres) > 1 else np.inf, np.sum((z - centres[-1]) ** 2, axis=1))
    for _ in range(4):
        nearest = np.argmin(squared[:, None] - 2 * z @ centres.T + np.sum(centres**2, axis=1), axis=1)
        members = (nearest == np.unique(nearest)[:, None]) * (weights + 1e-300)
        centres = members @ z / members.sum(axis=1, keepdims=True)
    return centres
