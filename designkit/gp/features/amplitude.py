"""An amplitude field: k(x, x′) = s(x) s(x′) k₀(x, x′), where ln s is a smooth field.

It lets the response be busy in one region and calm in another, so the variance, and with it the next runs, go where
the results show that the response is hard. Compare Ba and Joseph's composite process (2012).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from designkit.gp.covariance import Covariance, Derivatives, Gram, ScaledGram, symmetric
from designkit.gp.features.feature import Belief, Draft, Feature
from designkit.gp.field import Field
from designkit.numerics import Array
from designkit.points import Points

if TYPE_CHECKING:
    from designkit.gp.estimation.likelihood import Slopes


_COEFFICIENT = Belief(centre=0.0, sd=1.0, start=0.0, least=-6.0, greatest=6.0)
_CALMEST = 0.2
_NOTABLE = 5.0  # the greatest amplitude at a run over the least, to be mentioned


@dataclass(frozen=True)
class Modulated(Covariance):
    inner: Covariance
    field: Field  # ln s

    def amplitude(self, points: Points) -> Array:
        return np.exp(self.field(points.settings))

    def __call__(self, a: Points, b: Points) -> Array:
        return self.amplitude(a)[:, None] * self.inner(a, b) * self.amplitude(b)

    def diagonal(self, points: Points) -> Array:
        return self.amplitude(points) ** 2 * self.inner.diagonal(points)

    def gram(self, points: Points, jitter: float, kept: dict[str, Any]) -> Gram:
        return ScaledGram(self.amplitude(points), self.inner.gram(points, jitter, kept))

    def doubt(self, points: Points) -> Array:
        """Calm at the runs does not prove calm between them, so no region counts as far calmer than the typical one."""
        typical = np.mean(np.exp(2 * self.field(self.field.centres)))
        return 1 + _CALMEST**2 * typical / self.amplitude(points) ** 2

    def findings(self, runs: Points, names: Sequence[str]) -> list[str]:
        uneven = np.ptp(self.field(runs.settings)) > np.log(_NOTABLE)
        return [*self.inner.findings(runs, names), *(["is much harder in some regions than others"] if uneven else [])]

    @property
    def core(self) -> Any:
        return self.inner.core


class Amplitude(Feature):
    def __init__(self, basis: Field, settings: Array) -> None:
        self.basis, self.at_runs = basis, basis(settings)
        self.beliefs = [_COEFFICIENT] * self.at_runs.shape[1]

    def apply(self, values: Array, draft: Draft) -> None:
        draft.wrappers.append(partial(Modulated, field=self.basis.combined(values)))

    def derivatives(self, at: "Slopes") -> Derivatives:
        """With Φ for a basis function on the diagonal, dK = ΦK + KΦ."""
        matrix, basis = symmetric(at.grams[0].matrix), self.at_runs
        pushes = basis * (matrix @ at.alpha)[:, None] + matrix @ (basis * at.alpha[:, None])
        return Derivatives(2 * np.einsum("ij,ij->i", matrix, at.weights) @ basis, pushes.T)
