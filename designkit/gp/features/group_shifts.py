"""The variance of the shifts between blocks or whole plots."""

import numpy as np

from designkit.gp.features.feature import Differentiator, Draft, Feature, NormalPrior
from designkit.gp.kernels.kernel import Derivatives
from designkit.gp.shifts import Shifts
from designkit.numerics import Array
from designkit.points import TARGET

# Groups are declared because they are expected to differ, so this is like the prior of expected noise.
_LOG_VARIANCE = NormalPrior(centre=-2.5, sd=2.5, start=-2.0, least=-24.0, greatest=7.0)


class GroupShifts(Feature):
    def __init__(self, groupings: int) -> None:
        self.priors = [_LOG_VARIANCE] * groupings

    def apply(self, values: Array, draft: Draft) -> None:
        draft.shifts = Shifts(draft.units[TARGET] * np.exp(values))

    def derivatives(self, by: Differentiator) -> Derivatives:
        return by.log_shifts()
