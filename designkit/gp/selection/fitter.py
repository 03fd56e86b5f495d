"""Fitting one structure after another to the same results, and comparing them by their evidence."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from designkit.errors import ComputationError
from designkit.gp import tuning
from designkit.gp.features.noise import Noise
from designkit.gp.features.parameters import Bases, Parameters, Spec, Structure
from designkit.gp.observations import Observations, Sample
from designkit.gp.output_warps import Warp
from designkit.gp.process import Process
from designkit.gp.selection.newton import Estimate, minimise
from designkit.gp.selection.warp_scan import WarpScan
from designkit.gp.solvers import posterior, solver_for
from designkit.gp.solvers.solver import SINGULAR
from designkit.numerics import Array

Adjust = Callable[[Parameters, Array], None]  # changes a start in place
_BOUNDS_WITHOUT_NOISE = 3.0  # log odds against that: what is censored is usually a measurement
_BETWEEN_SOURCES = 0.05  # the most tolerance, since the evidence for a link is a small difference between two fits


@dataclass(frozen=True)
class Candidate:
    estimate: Estimate
    data: Observations
    log_posterior: float  # at the mode, of the results on the modelled scale
    log_evidence: float  # less the structure's complexity penalty

    @property
    def structure(self) -> Structure:
        return self.estimate.parameters.structure

    def process(self) -> Process:
        return posterior(self.estimate.hyper, self.data, rough=True)


class Fitter:
    """It keeps the highest mode found of each structure. With `rows`, it fits only those of the merged observations."""

    def __init__(self, spec: Spec, sample: Sample, rows: Array | None = None, bases: Bases | None = None) -> None:
        self.spec, self.sample, self.rows, self.bases = spec, sample, rows, bases or Bases()
        self.found: dict[Structure, Candidate] = {}
        self.steps = 0  # of Newton's method so far: the measure of work
        self._data: dict[Warp | None, Observations] = {}
        self.scan = WarpScan(sample, sample.standardised(), rows, spec.bounds)
        self.tolerance = _tolerance(len(self.scan.rows))

    def __len__(self) -> int:
        return len(self.data(None))

    def data(self, warp: Warp | None) -> Observations:
        if warp not in self._data:
            whole = self.sample.standardised(warp)
            self._data[warp] = whole if self.rows is None else whole.subset(self.rows)
        return self._data[warp]

    def fit(
        self, structure: Structure, known: Candidate | None = None, adjust: Adjust | None = None, steps: int = 60
    ) -> Candidate | None:
        """From a `known` candidate's parameters, or else the usual start. None if that cannot be evaluated."""
        data = self.data(structure.warp)
        parameters = Parameters(self.spec, data, structure, self.bases)
        start = parameters.adopt(known.estimate.parameters, known.estimate.vector) if known else parameters.start.copy()
        if adjust:
            adjust(parameters, start)
        likelihood = solver_for(data).marginal_likelihood(parameters, data)
        start = np.clip(start, parameters.low, parameters.high)
        tolerance = min(self.tolerance, _BETWEEN_SOURCES if structure.relation else np.inf)
        estimate = minimise(likelihood, parameters, start, tolerance, steps)
        if estimate is None:
            return None
        self.steps += estimate.steps
        at_mode = self.scan.log_jacobian(data.scale) - estimate.value
        # Laplace's method lets structures with more parameters compete fairly.
        volume = np.linalg.slogdet(estimate.curvature / (2 * np.pi))[1] / 2
        return self.keep(Candidate(estimate, data, at_mode, at_mode - volume - self._complexity_penalty(parameters)))

    def _complexity_penalty(self, parameters: Parameters) -> float:
        """The log prior odds against a structure."""
        structure, spec, data = parameters.structure, self.spec, self.data(None)
        odds = tuning.COMPLEXITY_COST * structure.complexity_penalty - self.scan.log_prior(structure.warp)
        if spec.two_sources:
            runs, ordered_factors = int(data.points.is_target.sum()), int(np.sum(~spec.nominal))
            odds += spec.share_of_noise(data) * structure.link.penalty_beside_noise(runs, ordered_factors)
        if spec.has_a_sensor(data) and not structure.noisy and Noise in parameters.slots:
            odds += _BOUNDS_WITHOUT_NOISE
        return odds

    def keep(self, candidate: Candidate) -> Candidate:
        if (
            candidate.structure not in self.found
            or candidate.log_posterior > self.found[candidate.structure].log_posterior
        ):
            self.found[candidate.structure] = candidate
        return self.found[candidate.structure]

    def ranked(self, having: Callable[[Structure], bool] = lambda structure: True) -> list[Candidate]:
        """The best first."""
        if not self.found:
            raise ComputationError(SINGULAR)
        return sorted(
            (each for each in self.found.values() if having(each.structure)), key=lambda each: -each.log_evidence
        )


def _tolerance(runs: int) -> float:
    """The gain in log posterior at which Newton's method stops. It grows with the runs, as rounding error does."""
    return float(np.clip(2e-5 * runs**2, 1e-3, 0.5))
