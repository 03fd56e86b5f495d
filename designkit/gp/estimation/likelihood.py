"""The negative log posterior of the hyperparameters: restricted likelihood, its gradient and its curvature."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError

from designkit.gp.estimation.pairs import Pairs, TermDerivatives
from designkit.gp.estimation.parameters import Parameters
from designkit.gp.features.feature import Derivatives
from designkit.gp.features.noise import Noise
from designkit.gp.observations import Observations
from designkit.gp.process import Hyperparameters
from designkit.gp.system import System
from designkit.gp.trend import monomials
from designkit.numerics import Array


@dataclass(frozen=True)
class Evaluation:
    vector: Array
    value: float
    unit: float  # the profiled variance, or 1
    hyper: Hyperparameters  # with `unit` left out
    system: System
    matrices: list[Array]


class Objective:
    def __init__(self, parameters: Parameters, data: Observations, theta: Array) -> None:
        self.parameters, self.data = parameters, data
        spec = parameters.spec
        self._sites: Array | None = None  # the last evaluation's, as a start for the next
        self._known, self._share, self._repeats = np.nan_to_num(data.known_noise), data.unknown_share, data.repeats
        self._freedom = len(data) - len(spec.powers) + self._repeats
        self.physical = np.flatnonzero(data.points.physical)
        self._further_pairs: list[Pairs] = []
        if spec.two_sources:
            control = np.flatnonzero(~spec.calibration)
            self._further_pairs = [Pairs(data.points.settings[np.ix_(self.physical, control)], spec.nominal[control])]
        self.move(theta)

    def move(self, theta: Array) -> None:
        """Set the calibration parameters."""
        settings, spec = self.data.points.placed(theta).settings, self.parameters.spec
        self.theta, self._trend = theta, monomials(settings, spec.powers)
        self.pairs = [Pairs(settings, spec.nominal), *self._further_pairs]  # for each term

    def __call__(self, vector: Array) -> Evaluation | None:
        """None where the covariance matrix is numerically singular."""
        data, hyper = self.data, self.parameters.unpack(vector, self.theta)
        matrices = [pairs.matrix(term) for pairs, term in zip(self.pairs, hyper.prior.terms, strict=True)]
        covariance = matrices[0].copy()
        for matrix in matrices[1:]:
            covariance[np.ix_(self.physical, self.physical)] += matrix
        covariance.flat[:: len(data) + 1] += self._known + hyper.noise * self._share + hyper.nugget
        try:
            system = System(covariance, self._trend, hyper.prior.trend_precision, data.y, data.side, self._sites)
        except LinAlgError:
            return None
        quadratic, determinant = system.quadratic, system.log_determinant
        if self._repeats:
            quadratic += data.scatter / hyper.noise
            determinant += self._repeats * np.log(hyper.noise)
        unit = max(quadratic / self._freedom, 1e-24) if self.parameters.profiled else 1.0
        value = (determinant + quadratic / unit + self._freedom * np.log(unit)) / 2 + self.parameters.penalty(vector)
        if not np.isfinite(value):
            return None
        self._sites = system.orthant.sites if system.orthant else None
        return Evaluation(vector, float(value), unit, hyper, system, matrices)

    def slopes(self, at: Evaluation) -> tuple[Array, Array]:
        """The gradient, ½ tr((P − ααᵀ) dK), and the average information, ½ (dK_i α)ᵀ P (dK_j α).

        The second stands in for the Hessian. It costs little more than the gradient and is never indefinite.
        """
        parameters, shared = self.parameters, Slopes(self, at)
        traces, pushes = np.zeros(len(at.vector)), np.zeros((len(at.vector), len(self.data)))
        for feature, slot in zip(parameters.features, parameters.slots.values(), strict=True):
            traces[slot], pushes[slot] = feature.derivatives(shared)
        information, with_unit = pushes @ shared.precision @ pushes.T, pushes @ shared.alpha
        if self._repeats:
            noise, scatter = parameters.slot(Noise), self.data.scatter / (at.hyper.noise * at.unit)
            traces[noise] += self._repeats - scatter
            information[noise, noise] += scatter
            with_unit[noise] += scatter
        if parameters.profiled:
            information -= np.outer(with_unit, with_unit) / self._freedom
        gradient = traces / 2 + parameters.precision @ (at.vector - parameters.centre)
        return gradient, information / 2 + parameters.precision


class Slopes:
    """What the features' derivatives have in common, worked out once."""

    def __init__(self, objective: Objective, at: Evaluation) -> None:
        self._objective, self._matrices, self.hyper = objective, at.matrices, at.hyper
        self.precision, self.alpha = at.system.precision(), at.system.alpha / np.sqrt(at.unit)
        self.weights = self.precision - np.outer(self.alpha, self.alpha)
        self._of_term: dict[int, TermDerivatives] = {}

    def of_term(self, index: int) -> TermDerivatives:
        if index not in self._of_term:
            self._of_term[index] = self._differentiate(index)
        return self._of_term[index]

    def _differentiate(self, index: int) -> TermDerivatives:
        term, pairs, matrix = self.hyper.prior.terms[index], self._objective.pairs[index], self._matrices[index]
        if term.physical_only:
            rows = self._objective.physical
            traces, own = pairs.derivatives(term, matrix, self.weights[np.ix_(rows, rows)], self.alpha[rows])
            pushes = np.zeros((len(traces), len(self.alpha)))
            pushes[:, rows] = own
        else:
            traces, pushes = pairs.derivatives(term, matrix, self.weights, self.alpha)
        d = len(pairs.nominal)
        parts = slice(d), slice(d, -1), slice(-1, None)
        return TermDerivatives(*(Derivatives(traces[part], pushes[part]) for part in parts))
