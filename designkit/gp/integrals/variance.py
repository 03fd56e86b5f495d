"""The predictive variance, averaged over the domain, that is expected after one more run.

With censoring limits this is ICMSE, and without them IMSPE.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designkit.gp.integrals.domain import Domain
from designkit.gp.integrals.gain import Outlook, information_kept, normal_gain, sampled_gain
from designkit.gp.integrals.posterior import Integrated, integrate
from designkit.gp.process import DRAWS, Process
from designkit.numerics import Array
from designkit.planning.search import Criterion

NO_LIMITS = (-np.inf, np.inf)
_SEARCH_DRAWS = 1024


@dataclass(frozen=True)
class Share:
    """One process's part in the criterion."""

    process: Process
    weight: float
    limits: tuple[float, float] = NO_LIMITS  # on a physical run, standardised

    def noise(self, points: Array) -> Array:
        return self.process.typical_noise * points[:, -1]


class IntegratedVariance(Criterion):
    """All the points scored in one call are of one source."""

    def __init__(self, shares: Sequence[Share], domain: Domain, floor: float = 0.0) -> None:
        """`floor` is variance that no run can remove."""
        self.shares, self.domain, self.floor = shares, domain, floor
        self.screens = any(share.process.data.side.any() for share in shares)

    @cached_property
    def _integrals(self) -> list[Integrated]:
        return [integrate(share.process, self.domain) for share in self.shares]

    @property
    def current(self) -> float:
        return self.floor + sum(s.weight * i.variance for s, i in zip(self.shares, self._integrals, strict=True))

    def screen(self, points: Array) -> Array:
        return -self._gain(points, 0)

    def score(self, points: Array) -> Array:
        return -self._gain(points, _SEARCH_DRAWS)

    def value(self, points: Array) -> Array:
        return self.current - self._gain(points, DRAWS)

    def _gain(self, points: Array, draws: int) -> Array:
        total = np.zeros(len(points))
        for share, integrated in zip(self.shares, self._integrals, strict=True):
            process = share.process
            at = process.features(points)
            square, cross = integrated.towards(at)
            variance = process.exact_variance(at) + share.noise(points) + max(process.nugget, 1e-14)
            outlook = Outlook(at.mean, variance, at.c, integrated.weights, cross, square)
            limits = share.limits if points[0, -1] else NO_LIMITS
            if draws and process.data.side.any():
                gain = sampled_gain(outlook, process.draws[0][:draws], process.draws[1][:draws], limits)
            else:
                gain = normal_gain(outlook, process.system.spread, limits)
            total += share.weight * np.clip(gain, 0, integrated.variance)
        return total

    def after(self, points: Array, failed: bool = False) -> "IntegratedVariance":
        """A planned run that may be censored counts as one with so much more noise that it tells as little."""
        shares = []
        for share in self.shares:
            noise = share.noise(points) * (not failed)
            if share.limits != NO_LIMITS and not failed:
                mean, variance = share.process.predict(points)
                variance += noise + 1e-12
                kept = information_kept(*((limit - mean) / np.sqrt(variance) for limit in share.limits))
                noise += points[:, -1] * variance * (1 / np.clip(kept, 0.05, 1) - 1)
            shares.append(Share(share.process.expecting(points, noise), share.weight, share.limits))
        return IntegratedVariance(shares, self.domain, self.floor)
