"""What varies in use about a chosen setting: random and measured factors, and the wobble of chosen ones."""

import numpy as np

from designkit.numerics import Array, normal_cdf
from designkit.study.study import Study


class Variation:
    """A map from independent standard normal scores to the values that the factors have in use.

    A held factor that is random or measured has its held value. A held one that wobbles still does.
    """

    def __init__(self, study: Study) -> None:
        self.study, factors = study, list(enumerate(study.factors))
        self.drawn = [k for k, factor in factors if factor.role.varies_in_use and k not in study.held]
        self.wobbling = [k for k, factor in factors if factor.wobble]

    @property
    def dimensions(self) -> int:
        """Of the scores: one for each drawn factor, and then one for each wobble."""
        return len(self.drawn) + len(self.wobbling)

    def values(self, settings: Array, scores: Array) -> Array:
        """(n, d) in the user's units, from (n, d) settings and (n, dimensions) scores. They may pass the ranges.

        The settings' entries for the drawn factors are not read.
        """
        values, factors = settings.copy(), self.study.factors
        for k, z in zip(self.drawn, scores.T, strict=False):
            values[:, k] = factors[k].draw(np.clip(normal_cdf(z), 1e-15, 1 - 1e-15))
        for k, z in zip(self.wobbling, scores.T[len(self.drawn) :], strict=True):
            if wobble := factors[k].wobble:
                values[:, k] += wobble.sd_at(settings[:, k]) * z
        return values
