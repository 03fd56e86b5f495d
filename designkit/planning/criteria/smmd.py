"""Sequential mixed-distance design for two-layer simulators (Wang et al., Algorithm 1).

It spreads the inner simulator's outputs, which are the outer simulator's inputs.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from designkit.gp.process import Process
from designkit.numerics import Array, squared_distances
from designkit.planning.search import Criterion


def principal_components(outputs: Array, variance_kept: float | None) -> tuple[Array, Array]:
    """Scores (n, kept) of the standardised outputs, and each one's share of the variance.

    Constant outputs are dropped. With `variance_kept` None, the scores are the standardised outputs themselves.
    """
    varying = outputs[:, np.ptp(outputs, axis=0) > 1e-13 * np.abs(outputs).max(axis=0)]
    if not varying.size:
        return varying, np.zeros(0)
    scaled = (varying - varying.mean(axis=0)) / varying.std(axis=0, ddof=1)
    if variance_kept is None:
        return scaled, np.full(scaled.shape[1], 1 / scaled.shape[1])
    left, values, _ = np.linalg.svd(scaled, full_matrices=False)
    shares = values**2 / np.sum(values**2)
    kept = min(int(np.sum(np.cumsum(shares) <= variance_kept)) + 1, int(np.sum(shares > 1e-14)))
    return left[:, :kept] * values[:kept], shares[:kept]


@dataclass
class MixedDistance(Criterion):
    processes: list[Process]  # one per component
    runs: Array  # points that are done or planned
    outputs: Array  # (runs, components): observed, or predicted for a planned run
    nominal: Array
    weight: float = 1.0  # of the distance between outputs; the rest goes to that between settings (eq. 2)
    q: float = 15.0
    deterministic: bool = False

    def score(self, points: Array) -> Array:
        """φ_q (eq. 8), with d² = Σ (μ² + s²) over the components (eq. 4)."""
        squared = np.zeros((len(points), len(self.runs)))
        for process, outputs in zip(self.processes, self.outputs.T, strict=True):
            mean, variance = _predict(process, points)
            squared += (mean[:, None] - outputs) ** 2 + variance[:, None] * (not self.deterministic)
        apart = np.sqrt(squared_distances(points[:, :-1], self.runs[:, :-1], self.nominal))
        distance = self.weight * np.sqrt(squared) + (1 - self.weight) * apart
        return np.exp(logsumexp(-self.q * np.log(np.maximum(distance, 1e-12)), axis=1) / self.q)

    def after(self, points: Array, failed: bool = False) -> "MixedDistance":
        """A failed run leaves no output behind, so other runs may still aim at the output expected of it."""
        later = replace(
            self, processes=[process.expecting(points, np.zeros(len(points))) for process in self.processes]
        )
        if failed:
            return later
        believed = np.column_stack([_predict(process, points)[0] for process in self.processes])
        return replace(later, runs=np.vstack([self.runs, points]), outputs=np.vstack([self.outputs, believed]))


def _predict(process: Process, points: Array) -> tuple[Array, Array]:
    mean, variance = process.predict(points)
    return process.data.shift + process.data.scale * mean, process.data.scale**2 * variance
