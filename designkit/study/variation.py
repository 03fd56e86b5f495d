"""What varies in use about a chosen setting: random and measured factors, and the wobble of chosen ones."""

import numpy as np

from designkit.numerics import Array
from designkit.study.formula import Comparison
from designkit.study.study import Study

_NUDGE, _NEWTON_STEPS = 1e-6, 2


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
        equalities = [each for each in self.study.space.equalities if set(each.used) & set(self.wobbling)]
        before = [each.residual(values) for each in equalities]
        for k, z in zip(self.wobbling, scores.T, strict=True):
            if wobble := self.study.factors[k].wobble:
                values[:, k] += wobble.sd_at(values[:, k]) * z
            if (factor := self.study.factors[k]).log:  # which has no place for 0
                values[:, k] = np.maximum(values[:, k], factor.low / 1000)
        for equality, residual in zip(equalities, before, strict=True):
            self._make_up(values, equality, residual)

    def _make_up(self, values: Array, equality: Comparison, before: Array) -> None:
        """In a mixture, what one part gains the steady ones lose, in proportion; or all of them, if all wobble."""
        parts = [k for k in equality.used if not self.study.factors[k].nominal]
        parts = [k for k in parts if k not in self.wobbling and k not in self.drawn] or parts
        step = np.zeros_like(values)
        step[:, parts] = _NUDGE * (
            np.abs(values[:, parts]) + _NUDGE * np.array([self.study.factors[k].high for k in parts])
        )
        for _ in range(_NEWTON_STEPS):
            residual = equality.residual(values)
            slopes = np.zeros_like(values)
            for k in parts:
                slopes[:, k] = equality.residual(values + step * (np.arange(values.shape[1]) == k)) - residual
            size = np.abs(slopes).sum(axis=1)
            values -= (
                np.nan_to_num((residual - before) / np.where(size > 0, size, np.inf))[:, None] * np.sign(slopes) * step
            )
