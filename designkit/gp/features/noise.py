"""Noise of one unknown size, on the runs whose noise is not given."""

from typing import TYPE_CHECKING

import numpy as np

from designkit.gp.covariance import Derivatives
from designkit.gp.features.feature import Belief, Draft, Feature
from designkit.numerics import Array

if TYPE_CHECKING:
    from designkit.gp.estimation.likelihood import Slopes


# Log variances.
_ANY = Belief(centre=-20.0, sd=10.0, start=-7.0, least=-34.0, greatest=7.0)  # the results may well have no noise
_EXPECTED = Belief(centre=-2.5, sd=2.5, start=-1.5, least=-12.0, greatest=7.0)  # the rival belief: that they have
_RIG = Belief(centre=-5.0, sd=3.5, start=-4.0, least=-18.0, greatest=7.0)  # of two sources: a rig, or a better code
_SENSOR = Belief(centre=-3.0, sd=2.0, start=-3.0, least=-18.0, greatest=7.0)  # what is censored is mostly measured


class Noise(Feature):
    def __init__(self, two_sources: bool, expected: bool, by_a_sensor: bool) -> None:
        if expected:
            self.beliefs = [_SENSOR if by_a_sensor else _EXPECTED]
        else:
            self.beliefs = [_RIG if two_sources else _ANY]

    def apply(self, values: Array, draft: Draft) -> None:
        draft.noise = draft.physical_unit * float(np.exp(values)[0])

    def derivatives(self, at: "Slopes") -> Derivatives:
        return at.of_noise(at.physical[:, None])


class SimulatorNoise(Feature):
    """A cheap code may be a stochastic one, or a cheap measurement."""

    def __init__(self) -> None:
        self.beliefs = [_EXPECTED]

    def apply(self, values: Array, draft: Draft) -> None:
        draft.simulator_noise = draft.unit * float(np.exp(values)[0])

    def derivatives(self, at: "Slopes") -> Derivatives:
        return at.of_noise(~at.physical[:, None])
