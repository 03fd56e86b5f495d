"""Expected improvement on the best predicted value among the runs so far."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from designkit.gp.orthant import mills
from designkit.gp.surrogate import Surrogate
from designkit.numerics import Array
from designkit.planning.search import Criterion


@dataclass
class ExpectedImprovement(Criterion):
    surrogate: Surrogate
    sign: float  # +1 to maximise, −1 to minimise
    best: float  # times `sign`

    def score(self, points: Array) -> Array:
        """Minus the logarithm, which still ranks points where the improvement itself underflows."""
        mean, variance = self.surrogate.predict(points)
        sd = np.sqrt(variance[:, 0]) + 1e-12 * self.surrogate.processes[0].data.scale
        z = (self.sign * mean[:, 0] - self.best) / sd
        excess = np.where(z < -1e3, 1 / np.maximum(-z, 1), z + mills(z))  # E[z + e | z + e > 0]
        return -np.log(sd * np.maximum(excess, 1e-300)) - log_ndtr(z)

    def value(self, points: Array) -> Array:
        return np.exp(-self.score(points))

    def after(self, points: Array, failed: bool = False) -> "ExpectedImprovement":
        """Planned runs are believed to give just what is predicted, free of noise, which spreads a batch out."""
        processes = tuple(process.expecting(points, np.zeros(len(points))) for process in self.surrogate.processes)
        believed = self.sign * self.surrogate.predict(points[points[:, -1] > 0])[0]
        return replace(
            self, surrogate=replace(self.surrogate, processes=processes), best=believed.max(initial=self.best)
        )
