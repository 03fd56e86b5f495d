"""What varies in use about a chosen setting: random and measured factors, and the wobble of chosen ones."""

import numpy as np

from designkit.numerics import Array
from designkit.study.study import Study


class Variation:
    """A map from independent standard normal scores to the values that the factors have in use.

    A held factor that is random or measured has its held value, and those that depend on it follow. A held one that
    wobbles still does. Constraints on a single drawn factor are met; those that tie factors together are not looked at.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.joint = study, study.joint
        self.drawn = self.joint.drawn
        self.wobbling = [k for k, factor in enumerate(study.factors) if factor.wobble]

    @property
    def dimensions(self) -> int:
        """Of the scores: one for each drawn factor, and then one for each wobble."""
        return len(self.drawn) + len(self.wobbling)

    def values(self, settings: Array, scores: Array) -> Array:
        """(n, d) in the user's units, from (n, d) settings and (n, dimensions) scores. They may pass the ranges.

        The settings' entries for the drawn factors are not read.
        """
        values = np.array(settings, float)
        self.draw(values, scores[:, : len(self.drawn)])
        self.wobble(values, scores[:, len(self.drawn) :])
        return values

    def draw(self, values: Array, scores: Array) -> None:
        """The first step of `values`, in place: the random and measured factors."""
        self.joint.fill(values, scores)
        for k, value in self.study.held.items():
            if self.study.factors[k].role.varies_in_use:
                values[:, k] = value

    def wobble(self, values: Array, scores: Array) -> None:
        """The second step, in place."""
        for k, z in zip(self.wobbling, scores.T, strict=True):
            if wobble := self.study.factors[k].wobble:
                values[:, k] += wobble.sd_at(values[:, k]) * z
            if (factor := self.study.factors[k]).log:  # which has no place for 0
                values[:, k] = np.maximum(values[:, k], factor.low / 1000)
