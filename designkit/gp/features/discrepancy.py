"""A second term, on the physical runs alone: what the simulator misses."""

from typing import TYPE_CHECKING

import numpy as np

from designkit.gp.covariance import Derivatives
from designkit.gp.features.feature import Belief, Draft, Feature
from designkit.gp.kernels.family import Family
from designkit.gp.term import Term
from designkit.numerics import Array

if TYPE_CHECKING:
    from designkit.gp.estimation.likelihood import Slopes


# There are few physical runs to learn from, so these are narrower than the main term's: smooth, and about a fifth
# of the results' standard deviation.
_LOG_LENGTHSCALE = Belief(centre=-0.3, sd=1.0, start=-0.3, least=-4.0, greatest=5.0)
_LOG_VARIANCE = Belief(centre=-3.0, sd=2.5, start=-3.0, least=-20.0, greatest=14.0)


class Discrepancy(Feature):
    def __init__(self, family: Family, control: Array, nominal: Array) -> None:
        self.family, self.control, self.nominal = family, control, nominal
        self.beliefs = [_LOG_LENGTHSCALE] * int(control.sum()) + [_LOG_VARIANCE]

    def apply(self, values: Array, draft: Draft) -> None:
        lengthscales, weights = np.ones(len(self.control)), self.control.astype(float)
        *lengthscales[self.control], variance = np.exp(values)
        draft.further_terms.append(
            Term(self.family, float(variance), lengthscales, weights, self.nominal, physical_only=True)
        )

    def derivatives(self, at: "Slopes") -> Derivatives:
        return at.of_term(1)["lengthscales"].followed_by(at.of_term(1)["variance"])
