"""The ways in which two sources may be related, and the ratio ρ between them where that is estimated."""

from math import comb
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from designkit.gp.covariance import Derivatives, ScaledGram, symmetric
from designkit.gp.features.feature import Belief, Draft, Feature
from designkit.gp.observations import Observations
from designkit.numerics import Array

if TYPE_CHECKING:
    from designkit.gp.estimation.likelihood import Slopes

ALIKE, SCALED, UNRELATED = "alike", "scaled", "unrelated"  # ρ is 1, estimated, or 0
_RATIO = Belief(centre=0.0, sd=1.5, start=1.0, least=-30.0, greatest=30.0)  # in units of the sources' spreads
_HANDICAPS = {ALIKE: 0.0, SCALED: 1.0, UNRELATED: 0.0}
_LUCK = 3.0  # log odds for each unknown of a link, over the physical runs that it leaves spare


class Link(NamedTuple):
    kind: str = ALIKE
    degree: int = -1  # of the physical source's own trend; -1 for none

    @property
    def handicap(self) -> float:
        return _HANDICAPS[self.kind] + (self.degree > 0)

    def handicap_beside_noise(self, runs: int, ordered_factors: int) -> float:
        """A few noisy physical runs can lie on a plane, or all read alike, by chance."""
        unknowns = comb(ordered_factors + self.degree, self.degree) if self.degree >= 0 else 0  # the trend's terms
        unknowns += self.kind != ALIKE  # the physical source's own spread
        unknowns += ordered_factors * (self.kind == UNRELATED)  # and its own lengthscales
        return _LUCK * unknowns / max(runs - unknowns, 1)

    def spreads(self, data: Observations) -> tuple[float, float]:
        """The sizes that priors are relative to, for the simulator and the physical source, whose units may differ."""
        if self == PLAIN_LINK:
            return 1.0, 1.0
        simulator, physical = (data.y[data.points.physical == source] for source in (False, True))
        own = float(simulator.std()) if len(simulator) and np.ptp(simulator) else 1.0
        return own, float(physical.std()) if self.kind != ALIKE and len(physical) and np.ptp(physical) else own


PLAIN_LINK = Link()  # the simulator's response, plus a discrepancy about zero


class SourceRatio(Feature):
    def __init__(self, physical: Array, unit: float) -> None:
        self.slope, self.unit, self.beliefs = unit * physical, unit, [_RATIO]

    def apply(self, values: Array, draft: Draft) -> None:
        draft.ratio = self.unit * float(values[0])

    def derivatives(self, at: "Slopes") -> Derivatives:
        """With the multipliers on the diagonal of M and their slopes on that of D, dK = DKM + MKD."""
        shared = [gram for gram in at.grams if isinstance(gram, ScaledGram)]
        matrix, m, d = (
            symmetric(np.sum([gram.inner.matrix for gram in shared], axis=0)),
            shared[0].amplitude,
            self.slope,
        )
        push = d * (matrix @ (m * at.alpha)) + m * (matrix @ (d * at.alpha))
        return Derivatives(np.array([2 * d @ (matrix * at.weights) @ m]), push[None])
