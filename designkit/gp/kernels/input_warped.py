"""An input-warped kernel: each factor is bent by (e^(ax) − 1) / (e^a − 1) before the inner kernel sees it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from designkit.gp.kernels.kernel import Derivatives, Gram, Kernel
from designkit.numerics import Array
from designkit.points import Points

_NOTABLE, _SHORT = 1.0, 5.0  # a bend is mentioned if it is this large, and the factor's lengthscale near the shortest
_STEP = 1e-4  # in a, for the rate at which a setting moves; also the least size of a, since 0 gives 0 / 0


def bend(settings: Array, bends: Array) -> Array:
    """Beyond the unit interval it goes on in a straight line."""
    a, inside = np.where(np.abs(bends) < _STEP**2, _STEP**2, bends), np.clip(settings, 0, 1)
    return (np.expm1(a * inside) + a * np.exp(a * inside) * (settings - inside)) / np.expm1(a)


@dataclass(frozen=True)
class InputWarpedKernel(Kernel):
    inner: Kernel
    bends: Array  # (d,)

    def moved(self, points: Points) -> Points:
        return Points(bend(points.settings, self.bends), points.source)

    def __call__(self, a: Points, b: Points) -> Array:
        return self.inner(self.moved(a), self.moved(b))

    def diagonal(self, points: Points) -> Array:
        return self.inner.diagonal(points)

    def gram(self, points: Points, jitter: float, kept: dict[str, Any]) -> Gram:
        return _InputWarpedGram(self, points, self.inner.gram(self.moved(points), jitter, {}))

    def findings(self, runs: Points, names: Sequence[str]) -> list[str]:
        matters = self.core.effective_lengthscales < _SHORT * self.core.effective_lengthscales.min()
        strong = [j for j in np.argsort(-np.abs(self.bends)) if abs(self.bends[j]) > _NOTABLE and matters[j]][:3]
        ends = " and ".join(f"{'high' if self.bends[j] > 0 else 'low'} {names[j]}" for j in sorted(strong))
        return [*self.inner.findings(runs, names), *([f"changes faster at {ends}"] if strong else [])]

    @property
    def core(self) -> Any:
        return self.inner.core


class _InputWarpedGram(Gram):
    def __init__(self, term: InputWarpedKernel, points: Points, inner: Gram) -> None:
        self.term, self.settings, self.inner, self.matrix = term, points.settings, inner, inner.matrix

    def derivatives(self, weights: Array, alpha: Array, motion: Array | None = None) -> dict[str, Derivatives]:
        more, less = (bend(self.settings, self.term.bends + step) for step in (_STEP, -_STEP))
        return self.inner.derivatives(weights, alpha, (more - less) / (2 * _STEP))
