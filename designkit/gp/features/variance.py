"""The variance of the main term, where it is neither pinned nor worked out in closed form."""

from typing import TYPE_CHECKING

import numpy as np

from designkit.gp.covariance import Derivatives
from designkit.gp.features.feature import Belief, Draft, Feature
from designkit.numerics import Array

if TYPE_CHECKING:
    from designkit.gp.estimation.likelihood import Slopes


# Wide, because a smooth kernel with long lengthscales needs far more variance than the results show.
_LOG_VARIANCE = Belief(centre=0.0, sd=4.0, start=0.5, least=-15.0, greatest=20.0)


class Variance(Feature):
    def __init__(self) -> None:
        self.beliefs = [_LOG_VARIANCE]

    def apply(self, values: Array, draft: Draft) -> None:
        draft.variance = draft.unit * float(np.exp(values)[0])

    def derivatives(self, at: "Slopes") -> Derivatives:
        return at.of_term(0)["variance"]
