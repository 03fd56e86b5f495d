"""The negative log posterior of the hyperparameters: restricted likelihood, its gradient and its curvature."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from designkit.gp.covariance import Derivatives, Gram, ScaledGram
from designkit.gp.estimation.parameters import Parameters
from designkit.gp.features.noise import Noise, SimulatorNoise
from designkit.gp.features.varying_noise import VaryingNoise
from designkit.gp.observations import Observations
from designkit.gp.system import System
from designkit.numerics import Array


@dataclass(frozen=True)
class Evaluation:
    """Its variances have `unit` left out."""

    vector: Array
    value: float
    unit: float  # the profiled variance, or 1
    noise: Array  # the estimated variance of one reading, at each row
    system: System
    grams: list[Gram]


class Objective:
    def __init__(self, parameters: Parameters, data: Observations) -> None:
        self.parameters, self.data = parameters, data
        self._sites: Array | None = None  # the last evaluation's, as a start for the next
        self._known, self.share = np.nan_to_num(data.known_noise), data.unknown_share
        self._repeats, self._has_repeats = data.repeats, bool(data.repeats.any())
        self.freedom = len(data) - len(parameters.spec.powers) + int(self._repeats.sum())
        self._kept: dict[int, dict[str, Any]] = {}  # by each term
        self._points, self._trend = data.points, parameters.unpack(parameters.start).prior.trend(data.points)

    def __call__(self, vector: Array) -> Evaluation | None:
        """None where the covariance matrix is numerically singular."""
        data, hyper = self.data, self.parameters.unpack(vector)
        terms, noise = enumerate(hyper.prior.terms), hyper.noise_at(self._points)
        grams = [term.gram(self._points, hyper.jitter, self._kept.setdefault(k, {})) for k, term in terms]
        diagonal, constant = self._known + noise * self.share, 0.0
        if coupling := hyper.prior.coupling:
            multiplier, pairs = coupling.multiplier(self._points), zip(hyper.prior.terms, grams, strict=True)
            grams = [gram if term.physical_only else ScaledGram(multiplier, gram) for term, gram in pairs]
            diagonal += hyper.jitter * hyper.prior.terms[1].diagonal(self._points)
            constant = -np.log(coupling.precision).sum()  # what makes the prior of its trend a density
        covariance = grams[0].matrix.copy()
        for gram in grams[1:]:
            covariance += gram.matrix
        covariance.flat[:: len(data) + 1] += diagonal
        try:
            system = System(covariance, self._trend, hyper.prior.precisions, data, self._sites)
        except LinAlgError:
            return None
        quadratic, determinant = system.quadratic, system.log_determinant + constant
        if self._has_repeats:
            quadratic += np.sum(data.scatter / np.where(self._repeats, noise, 1))
            determinant += self._repeats @ np.log(np.where(self._repeats, noise, 1))
        unit = max(quadratic / self.freedom, 1e-24) if self.parameters.profiled else 1.0
        value = (determinant + quadratic / unit + self.freedom * np.log(unit)) / 2 + self.parameters.penalty(vector)
        if not np.isfinite(value):
            return None
        self._sites = system.orthant.sites if system.orthant else None
        return Evaluation(vector, float(value), unit, noise, system, grams)

    def slopes(self, at: Evaluation) -> tuple[Array, Array]:
        """The gradient, ½ tr((P − ααᵀ) dK), and the average information, ½ (dK_i α)ᵀ P (dK_j α).

        The second stands in for the Hessian. It costs little more than the gradient and is never indefinite.
        """
        parameters, shared = self.parameters, Slopes(self, at)
        traces, pushes = np.zeros(len(at.vector)), np.zeros((len(at.vector), len(self.data)))
        for feature, slot in zip(parameters.features, parameters.slots.values(), strict=True):
            traces[slot], pushes[slot] = feature.derivatives(shared)
        information, with_unit = pushes @ shared.precision @ pushes.T, pushes @ shared.alpha
        if self._has_repeats:
            scatter, slopes = (
                self.data.scatter / (np.where(self._repeats, at.noise, 1) * at.unit),
                self._log_noise_slopes(),
            )
            traces += slopes @ (self._repeats - scatter)
            information += slopes * scatter @ slopes.T
            with_unit += slopes @ scatter
        if parameters.profiled:
            information -= np.outer(with_unit, with_unit) / self.freedom
        gradient = traces / 2 + parameters.precision @ (at.vector - parameters.centre)
        return gradient, information / 2 + parameters.precision

    def _log_noise_slopes(self) -> Array:
        """(parameters, rows)."""
        parameters = self.parameters
        slopes = np.zeros((len(parameters.start), len(self.data)))
        slopes[parameters.slot(Noise)] = self._points.physical
        slopes[parameters.slot(SimulatorNoise)] = ~self._points.physical
        if parameters.bases.noise:
            slopes[parameters.slot(VaryingNoise)] = (
                parameters.bases.noise(self._points.settings).T * self._points.physical
            )
        return slopes


class Slopes:
    """What the features' derivatives have in common, worked out once."""

    def __init__(self, objective: Objective, at: Evaluation) -> None:
        self.grams, self._noise, self.physical = at.grams, at.noise * objective.share, objective.data.points.physical
        self.precision, self.alpha = at.system.precision(), at.system.alpha / np.sqrt(at.unit)
        self.weights = self.precision - np.outer(self.alpha, self.alpha)
        self._of_term: dict[int, dict[str, Derivatives]] = {}

    def of_term(self, index: int) -> dict[str, Derivatives]:
        if index not in self._of_term:
            self._of_term[index] = self.grams[index].derivatives(self.weights, self.alpha)
        return self._of_term[index]

    def of_noise(self, log_slopes: Array) -> Derivatives:
        """By parameters on which each row's log noise variance has these slopes (rows, parameters)."""
        slopes = self._noise * log_slopes.T
        return Derivatives(slopes @ self.weights.diagonal(), slopes * self.alpha)
