"""One weight per factor, which lets a product kernel be anything from additive to fully interacting."""

from typing import TYPE_CHECKING

from scipy.special import expit

from designkit.gp.covariance import Derivatives
from designkit.gp.features.feature import Belief, Draft, Feature
from designkit.numerics import Array

if TYPE_CHECKING:
    from designkit.gp.estimation.likelihood import Slopes


# The unweighted kernel is tried too, so this prior leans the other way, to few interactions.
_LOGIT_WEIGHT = Belief(centre=-2.0, sd=2.5, start=-1.0, least=-16.0, greatest=10.0)


class Weights(Feature):
    shared_sd = 3.0

    def __init__(self, active: Array) -> None:
        self.active, self.beliefs = active, [_LOGIT_WEIGHT] * int(active.sum())

    def apply(self, values: Array, draft: Draft) -> None:
        draft.weights = draft.weights.copy()
        draft.weights[self.active] = expit(values)

    def derivatives(self, at: "Slopes") -> Derivatives:
        return at.of_term(0)["weights"]
