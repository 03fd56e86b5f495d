"""The results that a process is fitted to: warped and standardised, with repeats of a setting merged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from designkit import capacity
from designkit.gp.likelihoods import LIKELIHOODS
from designkit.gp.likelihoods.likelihood import Factors, Likelihood, Readings
from designkit.gp.output_warps import Warp
from designkit.numerics import Array
from designkit.points import Points

# When every result is the same, their spread is taken as this share of their size; bounds say that there is more.
_LEAST_SPREAD, _SPREAD_OF_BOUNDS = 1e-9, 0.2


@dataclass(frozen=True)
class Scale:
    """From the modelled scale to a process's own, which is called latent."""

    shift: float = 0.0
    size: float = 1.0
    warp: Warp | None = None

    def latent(self, values: Array) -> Array:
        return ((self.warp(values) if self.warp else values) - self.shift) / self.size

    def modelled(self, latent: Array) -> Array:
        values = self.shift + self.size * latent
        return self.warp.inverse(values) if self.warp else values

    def slope(self, values: Array) -> Array:
        """Of `latent`."""
        return (self.warp.slope(values) if self.warp else np.ones(np.shape(values))) / self.size


@dataclass(frozen=True)
class Sample:
    """One entry per run, on the modelled scale."""

    points: Points
    y: Array
    side: Array  # +1 or −1 for a bound, else 0
    sd: Array  # NaN where the noise is unknown
    mean: float | None = None  # if it is pinned
    upper: Array | None = None  # where a lower bound is one end of an interval, the other; NaN elsewhere
    likelihood: Likelihood = LIKELIHOODS["number"]
    resolution: float = 0.0  # the step that the target's results were rounded to

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Array) -> "Sample":
        upper = None if self.upper is None else self.upper[rows]
        return replace(
            self, points=self.points[rows], y=self.y[rows], side=self.side[rows], sd=self.sd[rows], upper=upper
        )

    @property
    def is_constant(self) -> bool:
        return not np.ptp(self.y) and not self.side.any()

    def with_plateaus(self, plateaus: tuple[float, float], runs: Array | None = None) -> "Sample":
        """A result on the floor says only that the latent value is at or below it, and likewise at the ceiling.

        They hold for a mask of `runs`, or else for the target's.
        """
        on_a_plateau = 1 * (self.y == plateaus[1]) - (self.y == plateaus[0])
        runs = self.points.is_target if runs is None else runs
        return replace(self, side=np.where((self.side == 0) & runs, on_a_plateau, self.side))

    def of_source(self, source: int) -> "Sample":
        """Those runs, as if there were no other source."""
        return replace(self[self.points.source == source], points=self.points.of_source(source))

    def standardised(self, warp: Warp | None = None) -> "Observations":
        """Repeats that agree exactly are one run listed twice, and count once."""
        data = self.on(self._scale(warp))
        if len(data) < len(self) and not data.scatter.any():
            return self.on(self[np.unique(data.row_of_run, return_index=True)[1]]._scale(warp))
        return data

    def _scale(self, warp: Warp | None) -> Scale:
        y = warp(self.y) if warp else self.y
        shift = float(y.mean()) if self.mean is None else self.mean
        size = float(np.sqrt(np.mean((y - shift) ** 2)))
        if size <= 1e-14 * abs(shift):  # every result is the same: only a known noise or a bound gives a size
            share = _LEAST_SPREAD + (_SPREAD_OF_BOUNDS if self.side.any() else 0)
            shift = float(y[0]) if self.mean is None else shift
            size = float(max(np.nan_to_num(self.sd).max(), share * (abs(shift) or 1)))
        return Scale(shift, size, warp)

    def on(self, scale: Scale) -> "Observations":
        y, noise = scale.latent(self.y), (self.sd * scale.slope(self.y)) ** 2
        indirect = self.likelihood.is_indirect(self.side)
        pooled = (noise > 0) & ~indirect & (len(y) > capacity.DENSE_RUNS / 2)  # so also in a fold of very many
        apart = indirect | (noise > 0) & ~pooled  # these rows each count by themselves
        group = self.points.setting_numbers(np.where(apart, np.arange(len(y)) + 3, np.isnan(noise) + 2 * pooled))
        first, counts = np.unique(group, return_index=True, return_counts=True)[1:]
        means = np.bincount(group, y) / counts
        scatter: Array = np.bincount(group, np.where(np.isnan(noise), (y - means[group]) ** 2, 0))
        if pooled.any() and (counts[group[pooled]] > 1).any():  # repeats of known noise are one reading of less noise
            rows, precision = group[pooled], np.bincount(group[pooled], 1 / noise[pooled])
            means[rows] = np.bincount(rows, y[pooled] / noise[pooled])[rows] / precision[rows]
            counts[rows], noise[pooled] = 1, 1 / precision[rows]
        for rows in self.points.source[first] == np.unique(self.points.source)[:, None]:
            if scatter[rows].sum() < 1e-18:  # this source repeats itself exactly
                counts[rows], scatter[rows] = 1, 0
        widths = np.full(len(y), np.inf)
        if self.upper is not None and (closed := ~np.isnan(self.upper)).any():
            widths[closed] = scale.latent(self.upper[closed]) - y[closed]
        side, widths, indirect, noise = (part[first] for part in (self.side, widths, indirect, noise))
        data = Observations(
            self.points[first], means, side, widths, indirect, noise, counts, scatter, scale, group, self.likelihood
        )
        return (
            replace(data, least_noise=float(np.median(self.resolution * scale.slope(self.y)) ** 2 / 12))
            if self.resolution
            else data
        )


@dataclass(frozen=True)
class Observations:
    points: Points
    y: Array  # (n,): latent; the mean of `counts` repeats
    side: Array  # (n,): +1 or −1 for a bound, else 0
    widths: Array  # (n,): how far past its bound a result may be; infinite unless it is an interval
    indirect: Array  # (n,): True where y is not the latent value itself
    known_noise: Array  # (n,): a variance, or NaN where it is estimated
    counts: Array
    scatter: Array  # (n,): the sum of squares of the repeats about their mean
    scale: Scale
    row_of_run: Array  # where each run of the sample went
    likelihood: Likelihood
    least_noise: float = 0.0  # the variance that rounding adds to a result of the target

    def __len__(self) -> int:
        return len(self.y)

    @property
    def unknown_share(self) -> Array:
        """Each row's noise variance as a multiple of the estimated one."""
        return np.isnan(self.known_noise) / self.counts

    @property
    def repeats(self) -> Array:
        """Degrees of freedom of `scatter`."""
        return np.where(np.isnan(self.known_noise), self.counts - 1, 0)

    @property
    def factors(self) -> Factors:
        """The likelihoods of the indirect rows."""
        parts = (self.y, self.side, self.widths, self.counts)
        return self.likelihood.factors(Readings(*(part[self.indirect] for part in parts)))

    def noise(self, estimated: Array | float) -> Array:
        return np.nan_to_num(self.known_noise) + estimated * self.unknown_share

    def subset(self, rows: Array) -> "Observations":
        names = ("points", "y", "side", "widths", "indirect", "known_noise", "counts", "scatter")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def of_source(self, source: int) -> "Observations":
        """Those rows, with `row_of_run` for those runs."""
        rows = self.points.source == source
        own = (np.cumsum(rows) - 1)[self.row_of_run[rows[self.row_of_run]]]
        return replace(self.subset(rows), row_of_run=own)

    def extended(self, points: Points, y: Array, noise: Array) -> "Observations":
        return replace(
            self,
            points=self.points.followed_by(points),
            y=np.r_[self.y, y],
            side=np.r_[self.side, np.zeros(len(y), int)],
            widths=np.r_[self.widths, np.full(len(y), np.inf)],
            indirect=np.r_[self.indirect, np.zeros(len(y), bool)],
            known_noise=np.r_[self.known_noise, noise],
            counts=np.r_[self.counts, np.ones(len(y), int)],
            scatter=np.r_[self.scatter, np.zeros(len(y))],
        )


def groups_of(groups: Sequence[Array], kept: Array) -> list[Array]:
    """The groups' runs that the mask keeps, numbered among those that it keeps."""
    position = np.cumsum(kept) - 1
    return [position[runs[kept[runs]]] for runs in groups if kept[runs].any()]
