"""A member that is fitted to some of the named sources, and takes each of the others as unrelated to everything."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from designkit.numerics import Array
from designkit.points import TARGET, Points
from designkit.surrogates.ensemble import Ensemble
from designkit.surrogates.member import Member, View


@dataclass(frozen=True)
class _PartialView(View):
    """Its slope is 0 at the points of the unrelated sources, which have views of their own."""

    apart: dict[int, tuple[Array, View]]  # by source: its rows, and its view


@dataclass(frozen=True, kw_only=True)
class SourceMember(Member):
    """Its values are aligned with the target's."""

    sources: tuple[int, ...]  # whose runs it has
    untried: tuple[int, ...]  # which it takes to be much like the target
    apart: Mapping[int, Ensemble]  # of each further source by itself

    @property
    def is_plain(self) -> bool:
        return False

    @property
    def is_anchored(self) -> bool:
        return False

    def covers(self, sources: Array | int) -> Array:
        return np.isin(sources, (*self.sources, *self.untried))

    def _leader(self, source: int) -> Member:
        return self.apart[source].members[0]

    def _view_apart(self, source: int, points: Points) -> View:
        """With the mean and variance of that source's own ensemble, and the correlations of its first member."""
        leader, forecast = self._leader(source), self.apart[source].predict(points)
        at = leader.view(points)
        rounding = at.slope**2 * leader.process.nugget + 1e-300
        widening = (forecast.variance[:, 0] + rounding) / (leader.variance(at) + rounding)
        return View(at.located, forecast.mean[:, 0], at.slope * np.sqrt(widening))

    def view(self, points: Points) -> View:
        if (covered := self.covers(points.source)).all():
            return super().view(points)
        own = super().view(replace(points, source=np.where(covered, points.source, TARGET)))
        mean, apart = own.mean.copy(), {}
        for source in np.unique(points.source[~covered]).tolist():
            rows = np.flatnonzero(points.source == source)
            apart[source] = rows, self._view_apart(source, points.of_source(source))
            mean[rows] = apart[source][1].mean
        return _PartialView(own.located, mean, own.slope * covered, apart)

    def mean(self, points: Points) -> Array:
        return super().mean(points) if self.covers(points.source).all() else self.view(points).mean

    def variance(self, at: View) -> Array:
        variance = super().variance(at)
        for source, (rows, view) in _apart(at).items():
            variance[rows] = self._leader(source).variance(view)
        return variance

    def covariance(self, one: View, other: View) -> Array:
        covariance = super().covariance(one, other)
        for source in _apart(one).keys() & _apart(other).keys():
            (rows, a), (columns, b) = _apart(one)[source], _apart(other)[source]
            covariance[np.ix_(rows, columns)] = self._leader(source).covariance(a, b)
        return covariance

    def white(self, at: View, latent_variance: float) -> Array:
        return super().white(at, latent_variance) * at.located.points.is_target

    def condition_on(self, points: Points, values: Array) -> Member:
        covered = self.covers(points.source)
        return super().condition_on(points[covered], values[covered]) if covered.any() else self


def _apart(view: View) -> dict[int, tuple[Array, View]]:
    return view.apart if isinstance(view, _PartialView) else {}
