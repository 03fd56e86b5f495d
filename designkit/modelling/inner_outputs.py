"""The outputs of a two-layer study's inner simulator, reduced to their principal components (Wang et al.)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from designkit.domain import Domain
from designkit.gp.blend import Blend
from designkit.gp.estimation.parameters import Spec
from designkit.gp.estimation.selection import fit
from designkit.gp.integrals.posterior import integrate
from designkit.gp.observations import Observations
from designkit.gp.process import Process
from designkit.gp.surrogate import Surrogate
from designkit.numerics import Array
from designkit.points import Points
from designkit.study.response import Response
from designkit.study.runs import Runs
from designkit.study.study import Study

FEWEST_SETTINGS = 3  # for a model of the components


@dataclass(frozen=True)
class Components:
    scores: Array  # (runs, components)
    shares: Array  # of the outputs' variance
    processes: list[Process]

    def surrogates(self) -> list[Surrogate]:
        """With the paper's variances, which take the hyperparameters as known."""
        return [Blend((Process(replace(p.hyper, inflation=1.0), p.data),)) for p in self.processes]

    def mean_variances(self, domain: Domain) -> list[float]:
        return [integrate(p, domain).variance * p.hyper.inflation * p.data.scale**2 for p in self.processes]


@dataclass(frozen=True)
class InnerOutputs:
    """The runs that have every response."""

    points: Points
    values: Array  # (runs, outputs), on the modelled scale

    @classmethod
    def of(cls, study: Study, runs: Runs, responses: Sequence[Response]) -> "InnerOutputs":
        complete = np.all([runs.results[r.name].done for r in responses], axis=0)
        values = np.hstack([r.modelled(runs.results[r.name].values[complete]) for r in responses])
        return cls(study.points(runs.values[complete]), values)

    @property
    def can_be_modelled(self) -> bool:
        return len(np.unique(self.points.settings, axis=0)) >= FEWEST_SETTINGS

    def components(self, study: Study, variance_kept: float | None) -> Components:
        scores, shares = principal_components(self.values, variance_kept)
        n, d = len(scores), len(study.factors)
        kernel = "matern52" if study.model.kernel == "auto" else study.model.kernel
        lengthscales = None if study.model.lengthscales is None else np.array(study.model.lengthscales)
        spec = Spec(kernel, np.zeros((1, d), int), study.space.nominal, np.zeros(d, bool), lengthscales=lengthscales)
        sets = (Observations.gather(self.points, y, np.zeros(n, int), np.full(n, np.nan)) for y in scores.T)
        return Components(scores, shares, [Process(fit(spec, data), data) for data in sets])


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
