"""An input warp: each factor is bent by (e^(ax) − 1) / (e^a − 1), so that the response may change faster at one end."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from designkit.gp.covariance import Covariance, Derivatives, Gram
from designkit.gp.features.feature import Belief, Draft, Feature
from designkit.numerics import Array
from designkit.points import Points

if TYPE_CHECKING:
    from designkit.gp.estimation.likelihood import Slopes


_BEND = Belief(centre=0.0, sd=1.5, start=0.0, least=-8.0, greatest=8.0)  # the two ends' slopes differ by e^a
_NOTABLE, _SHORT = 1.0, 5.0  # a bend is mentioned if it is this large, and the factor's lengthscale near the shortest
_STEP = 1e-4  # in a, for the rate at which a setting moves; also the least size of a, since 0 gives 0 / 0


def bend(settings: Array, bends: Array) -> Array:
    """Beyond the unit interval it goes on in a straight line."""
    a, inside = np.where(np.abs(bends) < _STEP**2, _STEP**2, bends), np.clip(settings, 0, 1)
    return (np.expm1(a * inside) + a * np.exp(a * inside) * (settings - inside)) / np.expm1(a)


@dataclass(frozen=True)
class Bent(Covariance):
    inner: Covariance
    bends: Array  # (d,)

    def _bent(self, points: Points) -> Points:
        return Points(bend(points.settings, self.bends), points.physical)

    def __call__(self, a: Points, b: Points) -> Array:
        return self.inner(self._bent(a), self._bent(b))

    def diagonal(self, points: Points) -> Array:
        return self.inner.diagonal(points)

    def gram(self, points: Points, jitter: float, kept: dict[str, Any]) -> Gram:
        return _BentGram(self, points, self.inner.gram(self._bent(points), jitter, {}))

    def findings(self, runs: Points, names: Sequence[str]) -> list[str]:
        matters = self.core.effective_lengthscales < _SHORT * self.core.effective_lengthscales.min()
        strong = [j for j in np.argsort(-np.abs(self.bends)) if abs(self.bends[j]) > _NOTABLE and matters[j]][:3]
        ends = " and ".join(f"{'high' if self.bends[j] > 0 else 'low'} {names[j]}" for j in sorted(strong))
        return [*self.inner.findings(runs, names), *([f"changes faster at {ends}"] if strong else [])]

    @property
    def core(self) -> Any:
        return self.inner.core


class _BentGram(Gram):
    def __init__(self, term: Bent, points: Points, inner: Gram) -> None:
        self.term, self.settings, self.inner, self.matrix = term, points.settings, inner, inner.matrix

    def derivatives(self, weights: Array, alpha: Array, motion: Array | None = None) -> dict[str, Derivatives]:
        more, less = (bend(self.settings, self.term.bends + step) for step in (_STEP, -_STEP))
        return self.inner.derivatives(weights, alpha, (more - less) / (2 * _STEP))


class InputWarp(Feature):
    def __init__(self, bendable: Array, active: Array) -> None:
        """Masks of the factors: those that have an order and several values, and those that the term uses."""
        self.bendable, self.among_active = bendable & active, bendable[active]
        self.beliefs = [_BEND] * int(self.bendable.sum())

    def apply(self, values: Array, draft: Draft) -> None:
        bends = np.zeros(len(self.bendable))
        bends[self.bendable] = values
        draft.wrappers.append(partial(Bent, bends=bends))

    def derivatives(self, at: "Slopes") -> Derivatives:
        traces, pushes = at.of_term(0)["motion"]
        return Derivatives(traces[self.among_active], pushes[self.among_active])
