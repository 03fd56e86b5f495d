"""One lengthscale per factor, in units of its range."""

from typing import TYPE_CHECKING

import numpy as np

from designkit.gp.covariance import Derivatives
from designkit.gp.features.feature import Belief, Draft, Feature
from designkit.numerics import Array

if TYPE_CHECKING:
    from designkit.gp.estimation.likelihood import Slopes


# Most responses change slowly along most factors. The bounds reach from a 250th of the range to no effect at all.
_LOG_LENGTHSCALE = Belief(centre=1.0, sd=1.5, start=0.0, least=-5.5, greatest=7.5)


class Lengthscales(Feature):
    shared_sd = 1.0

    def __init__(self, active: Array) -> None:
        self.active, self.beliefs = active, [_LOG_LENGTHSCALE] * int(active.sum())

    def apply(self, values: Array, draft: Draft) -> None:
        draft.lengthscales = draft.lengthscales.copy()
        draft.lengthscales[self.active] = np.exp(values)

    def derivatives(self, at: "Slopes") -> Derivatives:
        return at.of_term(0)["lengthscales"]
