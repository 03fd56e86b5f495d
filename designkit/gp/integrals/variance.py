"""The predictive variance averaged over the domain, and how much one more run is expected to lower it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designkit.domain import Domain
from designkit.gp.integrals.gain import Outlook, information_kept, normal_gain, sampled_gain
from designkit.gp.integrals.posterior import Integrated, integrate
from designkit.gp.process import Process
from designkit.numerics import Array
from designkit.points import Points

NO_LIMITS = (-np.inf, np.inf)
_LEAST_KEPT = 0.05  # of the information in a planned run, however likely it is to be censored


@dataclass(frozen=True)
class Share:
    """One process's part in the criterion."""

    process: Process
    weight: float
    limits: tuple[float, float] = NO_LIMITS  # on a physical run, standardised

    def noise(self, points: Points) -> Array:
        return self.process.typical_noise * points.physical


class IntegratedVariance:
    """All the points scored in one call are of one source."""

    def __init__(self, shares: Sequence[Share], domain: Domain, floor: float = 0.0) -> None:
        """`floor` is variance that no run can remove."""
        self.shares, self.domain, self.floor = shares, domain, floor
        self.has_bounds = any(share.process.data.side.any() for share in shares)

    @classmethod
    def total(cls, parts: Sequence["IntegratedVariance"]) -> "IntegratedVariance":
        shares = [share for part in parts for share in part.shares]
        return cls(shares, parts[0].domain, sum(part.floor for part in parts))

    @cached_property
    def _integrals(self) -> list[Integrated]:
        return [integrate(share.process, self.domain) for share in self.shares]

    @property
    def current(self) -> float:
        return self.floor + sum(s.weight * i.variance for s, i in zip(self.shares, self._integrals, strict=True))

    def gain(self, points: Points, draws: int = 0) -> Array:
        """From one run at each point. Censored results are taken as normal, or else sampled with `draws` draws."""
        total = np.zeros(len(points))
        for share, integrated in zip(self.shares, self._integrals, strict=True):
            process = share.process
            at = process.locate(points)
            square, cross = integrated.towards(at)
            variance = process.exact_variance(at) + share.noise(points) + max(process.nugget, 1e-14)
            outlook = Outlook(at.mean, variance, at.c, integrated.weights, cross, square)
            limits = share.limits if points.physical[0] else NO_LIMITS
            if draws and process.data.side.any():
                gain = sampled_gain(outlook, process.draws[0][:draws], process.draws[1][:draws], limits)
            else:
                gain = normal_gain(outlook, process.system.spread, limits)
            total += share.weight * np.clip(gain, 0, integrated.variance)
        return total

    def after(self, points: Points, failed: bool = False) -> "IntegratedVariance":
        """A planned run that may be censored counts as one with so much more noise that it tells as little."""
        shares = []
        for share in self.shares:
            noise = np.zeros(len(points)) if failed else share.noise(points)
            if share.limits != NO_LIMITS and not failed:
                mean, variance = share.process.predict(points)
                variance += noise + 1e-12
                kept = information_kept(*((limit - mean) / np.sqrt(variance) for limit in share.limits))
                noise += points.physical * variance * (1 / np.clip(kept, _LEAST_KEPT, 1) - 1)
            shares.append(Share(share.process.expecting(points, noise), share.weight, share.limits))
        return IntegratedVariance(shares, self.domain, self.floor)
