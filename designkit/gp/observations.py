"""The results that a process is fitted to: standardised, with repeats of a setting merged."""

from dataclasses import dataclass, field, replace

import numpy as np

from designkit.numerics import Array
from designkit.points import Points

# When every result is the same, their spread is taken as this share of their size; bounds say that there is more.
_LEAST_SPREAD, _SPREAD_OF_BOUNDS = 1e-9, 0.2


@dataclass(frozen=True)
class Observations:
    points: Points
    y: Array  # (n,): (result − shift) / scale, or the mean of `counts` repeats
    side: Array  # (n,): +1 or −1 for a bound, else 0
    known_noise: Array  # (n,): a variance, or NaN where it is the one that is estimated
    counts: Array
    shift: float = 0.0
    scale: float = 1.0
    scatter: float = 0.0  # sum of squares of the repeats about their means
    row_of_run: Array = field(default_factory=lambda: np.zeros(0, int))  # where each run that was gathered went

    @classmethod
    def gather(
        cls, points: Points, y: Array, side: Array, sd: Array, mean: float | None = None, scale: float | None = None
    ) -> "Observations":
        """From one entry per run. `sd` is NaN where the noise is unknown.

        Results are centred on `mean` and divided by `scale`, which are their own unless given.
        """
        shift = float(y.mean()) if mean is None else mean
        given_scale, scale = scale, scale or float(np.sqrt(np.mean((y - shift) ** 2)))
        # If every result is the same, only a known noise or a bound gives a scale.
        if given_scale is None and scale <= 1e-14 * abs(shift):
            share = _LEAST_SPREAD + (_SPREAD_OF_BOUNDS if side.any() else 0)
            scale = max(np.nan_to_num(sd).max(), share * (abs(shift) or 1))
            y = np.full(len(y), shift)
        y, noise = (y - shift) / scale, (sd / scale) ** 2
        apart = (side != 0) | (noise > 0)  # bounds, and rows whose noise is known, each count by themselves
        group = same_setting(points, np.where(apart, np.arange(len(y)) + 2, np.isnan(noise)))
        first, counts = np.unique(group, return_index=True, return_counts=True)[1:]
        means = np.bincount(group, y) / counts
        scatter = float(np.sum((y - means[group])[np.isnan(noise)] ** 2))
        if scatter < 1e-18:  # repeats that agree exactly are one run listed twice, and say nothing about noise
            counts, scatter = np.ones_like(counts), 0.0
            if len(first) < len(y):
                distinct = cls.gather(points[first], shift + scale * means, side[first], sd[first], mean, given_scale)
                return replace(distinct, row_of_run=group)
        return cls(points[first], means, side[first], noise[first], counts, shift, scale, scatter, group)

    def __len__(self) -> int:
        return len(self.y)

    @property
    def unknown_share(self) -> Array:
        """Each row's noise variance as a multiple of the estimated one."""
        return np.isnan(self.known_noise) / self.counts

    @property
    def repeats(self) -> int:
        """Degrees of freedom of `scatter`."""
        return int((self.counts - 1)[np.isnan(self.known_noise)].sum())

    def noise(self, estimated: float) -> Array:
        return np.nan_to_num(self.known_noise) + estimated * self.unknown_share

    def subset(self, rows: Array) -> "Observations":
        part = replace(self, **{f: getattr(self, f)[rows] for f in ("points", "y", "side", "known_noise", "counts")})
        return replace(part, scatter=self.scatter * part.repeats / max(self.repeats, 1))

    def extended(self, points: Points, y: Array, noise: Array) -> "Observations":
        return replace(
            self,
            points=self.points.followed_by(points),
            y=np.r_[self.y, y],
            side=np.r_[self.side, np.zeros(len(y), int)],
            known_noise=np.r_[self.known_noise, noise],
            counts=np.r_[self.counts, np.ones(len(y), int)],
        )


def same_setting(points: Points, kind: Array | None = None) -> Array:
    """A number for each row, shared by rows of one `kind` within 1e-9 of each other, in order of first appearance."""
    columns = [*np.nan_to_num(points.settings).T, points.physical.astype(float)]
    keys = np.zeros((len(points), len(columns) + 1), np.int64)
    keys[:, -1] = 0 if kind is None else kind
    for j, column in enumerate(columns):
        order = np.argsort(column)
        keys[order[1:], j] = np.cumsum(np.diff(column[order]) > 1e-9)
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[group.ravel()]
