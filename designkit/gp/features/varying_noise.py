"""Noise that changes with the factors: its log variance is the constant one plus a smooth field."""

from typing import TYPE_CHECKING

from designkit.gp.covariance import Derivatives
from designkit.gp.features.feature import Belief, Draft, Feature
from designkit.gp.field import Field
from designkit.numerics import Array
from designkit.points import Points

if TYPE_CHECKING:
    from designkit.gp.estimation.likelihood import Slopes


_COEFFICIENT = Belief(centre=0.0, sd=1.5, start=0.0, least=-8.0, greatest=8.0)  # an sd that doubles or halves is usual


class VaryingNoise(Feature):
    def __init__(self, basis: Field, points: Points) -> None:
        self.basis, self.at_runs = basis, basis(points.settings) * points.physical[:, None]
        self.beliefs = [_COEFFICIENT] * self.at_runs.shape[1]

    def apply(self, values: Array, draft: Draft) -> None:
        draft.noise_field = self.basis.combined(values)

    def derivatives(self, at: "Slopes") -> Derivatives:
        return at.of_noise(self.at_runs)
