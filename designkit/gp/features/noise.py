"""Noise of one unknown size, on the runs whose noise is not given."""

from typing import TYPE_CHECKING

import numpy as np

from designkit.gp.covariance import Derivatives
from designkit.gp.features.feature import Belief, Draft, Feature
from designkit.gp.observations import Observations
from designkit.numerics import Array

if TYPE_CHECKING:
    from designkit.gp.estimation.likelihood import Slopes


# Log variances.
_ANY = Belief(centre=-20.0, sd=10.0, start=-7.0, least=-34.0, greatest=7.0)  # the results may well have no noise
_EXPECTED = Belief(centre=-2.5, sd=2.5, start=-1.5, least=-12.0, greatest=7.0)  # the rival belief: that they have
_RIG = Belief(centre=-5.0, sd=3.5, start=-4.0, least=-18.0, greatest=7.0)  # of two sources: a rig, or a better code
_SENSOR = Belief(centre=-3.5, sd=2.0, start=-4.0, least=-18.0, greatest=7.0)  # what is censored is a measurement


class Noise(Feature):
    def __init__(self, data: Observations, two_sources: bool, expected: bool) -> None:
        if data.side.any():
            self.beliefs = [_SENSOR]
        elif expected:
            self.beliefs = [_EXPECTED]
        else:
            self.beliefs = [_RIG if two_sources else _ANY]

    def apply(self, values: Array, draft: Draft) -> None:
        draft.noise = draft.unit * float(np.exp(values)[0])

    def derivatives(self, at: "Slopes") -> Derivatives:
        return at.of_noise(np.ones((len(at.alpha), 1)))
