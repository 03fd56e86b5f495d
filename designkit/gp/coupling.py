"""How the physical response follows the simulator's: ρ times it, plus a trend (Hwang, eq. 4.12), plus a discrepancy."""

from dataclasses import dataclass

import numpy as np

from designkit.gp.trend import monomials
from designkit.numerics import Array
from designkit.points import Points


@dataclass(frozen=True)
class Coupling:
    ratio: float  # ρ
    powers: Array  # (q, d): the monomials of the physical source's own trend, about the centre of the cube
    precision: Array  # (q,): of their coefficients, whose prior is proper so that a few runs are enough

    def multiplier(self, points: Points) -> Array:
        """On the terms that the sources share."""
        return np.where(points.physical, self.ratio, 1.0)

    def trend(self, points: Points) -> Array:
        return points.physical[:, None] * monomials(points.settings - 0.5, self.powers.astype(int))
