"""A kernel that sees the logarithms of some factors, though the config gives them a linear scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from designkit.errors import listing
from designkit.gp.kernels.kernel import Gram, Kernel
from designkit.numerics import Array
from designkit.points import Points


@dataclass(frozen=True)
class LogAxesKernel(Kernel):
    inner: Kernel
    growths: Array  # (d,): high / low − 1 of each factor, or 0 to leave it as it is

    def moved(self, points: Points) -> Points:
        """Still from 0 to 1. Below that it goes on in a straight line."""
        settings, logged = points.settings.copy(), self.growths > 0
        grown = settings[:, logged] * self.growths[logged]
        settings[:, logged] = (np.log1p(np.maximum(grown, 0)) + np.minimum(grown, 0)) / np.log1p(self.growths[logged])
        return Points(settings, points.source)

    def __call__(self, a: Points, b: Points) -> Array:
        return self.inner(self.moved(a), self.moved(b))

    def diagonal(self, points: Points) -> Array:
        return self.inner.diagonal(points)

    def gram(self, points: Points, jitter: float, kept: dict[str, Any]) -> Gram:
        return self.inner.gram(self.moved(points), jitter, kept.setdefault("log axes", {}))

    def findings(self, runs: Points, names: Sequence[str]) -> list[str]:
        logged = listing([name for name, growth in zip(names, self.growths, strict=True) if growth])
        return [*self.inner.findings(self.moved(runs), names), f"is simpler with {logged} on a log scale"]

    @property
    def core(self) -> Any:
        return self.inner.core
