"""Fitting one form after another to the same results, and comparing them by their evidence."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from designkit.errors import ComputationError
from designkit.gp.estimation.likelihood import Objective
from designkit.gp.estimation.newton import Estimate, minimise
from designkit.gp.estimation.parameters import Bases, Form, Parameters, Spec
from designkit.gp.estimation.warp_scan import WarpScan
from designkit.gp.features.noise import Noise
from designkit.gp.features.output_warp import Warp
from designkit.gp.observations import Observations, Sample
from designkit.gp.process import SINGULAR, Process
from designkit.numerics import Array

Adjust = Callable[[Parameters, Array], None]  # changes a start in place
_BOUNDS_WITHOUT_NOISE = 3.0  # log odds against that: what is censored is usually a measurement


@dataclass(frozen=True)
class Candidate:
    estimate: Estimate
    data: Observations
    height: float  # the negative log posterior at the mode, of the results on the modelled scale
    cost: float  # the negative log evidence, with the form's prior odds

    @property
    def form(self) -> Form:
        return self.estimate.parameters.form

    def process(self) -> Process:
        return Process(self.estimate.hyper, self.data, rough=True)


class Fitter:
    """It keeps the highest mode found of each form. With `rows`, it fits only those of the merged observations."""

    def __init__(self, spec: Spec, sample: Sample, rows: Array | None = None, bases: Bases | None = None) -> None:
        self.spec, self.sample, self.rows, self.bases = spec, sample, rows, bases or Bases()
        self.found: dict[Form, Candidate] = {}
        self.steps = 0  # of Newton's method so far: the measure of work
        self._data: dict[Warp | None, Observations] = {}
        self.scan = WarpScan(sample, sample.standardised(), rows, spec.bounds)

    def __len__(self) -> int:
        return len(self.data(None))

    def data(self, warp: Warp | None) -> Observations:
        if warp not in self._data:
            whole = self.sample.standardised(warp)
            self._data[warp] = whole if self.rows is None else whole.subset(self.rows)
        return self._data[warp]

    def fit(
        self, form: Form, known: Candidate | None = None, adjust: Adjust | None = None, steps: int = 60
    ) -> Candidate | None:
        """From a `known` candidate's parameters, or else the usual start. None if that cannot be evaluated."""
        data = self.data(form.warp)
        parameters = Parameters(self.spec, data, form, self.bases)
        start = parameters.adopt(known.estimate.parameters, known.estimate.vector) if known else parameters.start.copy()
        if adjust:
            adjust(parameters, start)
        objective = Objective(parameters, data)
        estimate = minimise(objective, np.clip(start, parameters.low, parameters.high), _tolerance(data), steps)
        if estimate is None:
            return None
        self.steps += estimate.steps
        height = estimate.value - self.scan.log_jacobian(data.scale)
        # Laplace's method lets forms with more parameters compete fairly.
        volume = np.linalg.slogdet(estimate.curvature / (2 * np.pi))[1] / 2
        return self.keep(Candidate(estimate, data, height, height + volume + self._odds_against(parameters)))

    def _odds_against(self, parameters: Parameters) -> float:
        """The log prior odds against a form."""
        form, spec, data = parameters.form, self.spec, self.data(None)
        odds = form.handicap - self.scan.log_prior(form.warp)
        if spec.two_sources:
            runs, ordered_factors = int(data.points.physical.sum()), int(np.sum(~spec.nominal))
            odds += spec.share_of_noise(data) * form.link.handicap_beside_noise(runs, ordered_factors)
        if spec.has_a_sensor(data) and not form.noisy and Noise in parameters.slots:
            odds += _BOUNDS_WITHOUT_NOISE
        return odds

    def keep(self, candidate: Candidate) -> Candidate:
        if candidate.form not in self.found or candidate.height < self.found[candidate.form].height:
            self.found[candidate.form] = candidate
        return self.found[candidate.form]

    def ranked(self, having: Callable[[Form], bool] = lambda form: True) -> list[Candidate]:
        """The best first."""
        if not self.found:
            raise ComputationError(SINGULAR)
        return sorted((each for each in self.found.values() if having(each.form)), key=lambda each: each.cost)


def _tolerance(data: Observations) -> float:
    """Differences in log posterior well under 1 mean nothing, and with many runs rounding alone makes them."""
    return float(np.clip(2e-5 * len(data) ** 2, 1e-3, 0.5))
