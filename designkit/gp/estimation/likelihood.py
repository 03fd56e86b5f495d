"""The negative log posterior of the hyperparameters: restricted likelihood, its gradient and its curvature."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError

from designkit.gp.estimation.parameters import Parameters
from designkit.gp.observations import Observations
from designkit.gp.prior import monomials, place
from designkit.gp.process import Hyperparameters
from designkit.gp.system import System
from designkit.gp.term import BLOCK, Term, gaps
from designkit.numerics import Array


class Pairs:
    """The gaps between the rows that one term applies to, in blocks that cover the lower triangle."""

    def __init__(self, points: Array, nominal: Array) -> None:
        self.points, self.nominal = points, nominal
        n, d = points.shape
        self.blocks, start = [], 0
        while start < n:
            rows = int((np.sqrt(start * start + 4 * BLOCK / d) - start) / 2)
            self.blocks.append(slice(start, start := min(n, start + max(min(rows, 40), 2))))
        self._kept = [self._gaps(rows) for rows in self.blocks] if n * n * d < 1e8 else None

    def _gaps(self, rows: slice) -> Array:
        return gaps(self.points[rows], self.points[: rows.stop], self.nominal)

    def _each(self) -> "zip[tuple[slice, Array]]":
        return zip(self.blocks, self._kept or map(self._gaps, self.blocks), strict=True)

    def matrix(self, term: Term) -> Array:
        result = np.zeros((len(self.points), len(self.points)))
        for rows, apart in self._each():
            result[rows, : rows.stop] = term.of_gaps(apart)
        return result

    def derivatives(self, term: Term, matrix: Array, weights: Array, alpha: Array) -> tuple[Array, Array]:
        """For dK by each log lengthscale, logit weight and the log variance: Σ weights ∘ dK, and dK α."""
        d = self.points.shape[1]
        count = d * (1 if term.is_plain else 2) + 1
        traces, pushes = np.zeros(count), np.zeros((count, len(alpha)))
        for rows, apart in self._each():
            block = matrix[rows, : rows.stop]
            weight = weights[rows, : rows.stop].copy()
            weight[:, : rows.start] *= 2
            for group, slopes in enumerate([*term.log_derivatives(apart), np.ones((1, *block.shape))]):
                slopes *= block
                slots = slice(group * d, group * d + len(slopes))
                traces[slots] += slopes.reshape(len(slopes), -1) @ weight.ravel()
                pushes[slots, rows] += slopes @ alpha[: rows.stop]
                pushes[slots, : rows.start] += alpha[rows] @ slopes[:, :, : rows.start]
        return traces, pushes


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
        self._physical = np.flatnonzero(data.points[:, -1])
        self._corner = np.ix_(self._physical, self._physical)
        control = np.flatnonzero(~spec.calibration)
        self._bias = (
            Pairs(data.points[np.ix_(self._physical, control)], spec.nominal[control]) if spec.two_sources else None
        )
        self.move(theta)

    def move(self, theta: Array) -> None:
        """Set the calibration parameters."""
        points, spec = place(self.data.points, theta), self.parameters.spec
        self.theta, self._pairs, self._trend = (
            theta,
            Pairs(points[:, :-1], spec.nominal),
            monomials(points, spec.powers),
        )

    def __call__(self, vector: Array) -> Evaluation | None:
        """None where the covariance matrix is numerically singular."""
        data, hyper = self.data, self.parameters.unpack(vector, self.theta)
        matrices = [self._pairs.matrix(hyper.prior.terms[0])]
        covariance = matrices[0].copy()
        if self._bias:
            matrices.append(self._bias.matrix(hyper.prior.terms[1]))
            covariance[self._corner] += matrices[1]
        covariance.flat[:: len(data) + 1] += self._known + hyper.noise * self._share + hyper.nugget
        try:
            system = System(covariance, self._trend, hyper.prior.trend_precision, data.y, data.side, self._sites)
        except LinAlgError:
            return None
        quadratic, determinant = system.quadratic, system.log_determinant
        if self._repeats:
            quadratic, determinant = (
                quadratic + data.scatter / hyper.noise,
                determinant + self._repeats * np.log(hyper.noise),
            )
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
        parameters, slots, hyper = self.parameters, self.parameters.slots, at.hyper
        precision, alpha = at.system.precision(), at.system.alpha / np.sqrt(at.unit)
        weights = precision - np.outer(alpha, alpha)
        traces, pushes = np.zeros(len(at.vector)), np.zeros((len(at.vector), len(alpha)))
        trace, push = self._pairs.derivatives(hyper.prior.terms[0], at.matrices[0], weights, alpha)
        trace[-1], push[-1] = trace[-1] + hyper.nugget * np.trace(weights), push[-1] + hyper.nugget * alpha
        d = len(parameters.spec.nominal)
        for name, rows in (("lengthscales", slice(d)), ("weights", slice(d, -1)), ("variance", slice(-1, None))):
            if parameters.has(name):
                traces[slots[name]], pushes[slots[name]] = trace[rows], push[rows]
        if self._bias:
            both = slice(slots["bias_lengthscales"].start, slots["bias_variance"].stop)
            found = self._bias.derivatives(
                hyper.prior.terms[1], at.matrices[1], weights[self._corner], alpha[self._physical]
            )
            traces[both], pushes[both, self._physical] = found
        traces[slots["noise"]] = hyper.noise * self._share @ weights.diagonal()
        pushes[slots["noise"]] = hyper.noise * self._share * alpha
        information, with_unit = pushes @ precision @ pushes.T, pushes @ alpha
        if self._repeats:
            scatter = self.data.scatter / (hyper.noise * at.unit)
            traces[-1] += self._repeats - scatter
            information[-1, -1] += scatter
            with_unit[-1] += scatter
        if parameters.profiled:
            information -= np.outer(with_unit, with_unit) / self._freedom
        gradient = traces / 2 + parameters.precision @ (at.vector - parameters.centre)
        return gradient, information / 2 + parameters.precision
