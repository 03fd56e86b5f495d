"""The restricted likelihood of the hyperparameters, with its gradient and curvature."""

from functools import cache, partial
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from designkit.gp.features.feature import Differentiator
from designkit.gp.features.parameters import Parameters
from designkit.gp.kernels.kernel import Derivatives, Gram, Kernel, ScaledGram, symmetric
from designkit.gp.observations import Observations
from designkit.gp.shifts import together
from designkit.gp.solvers.dense.factorisation import Factorisation
from designkit.gp.solvers.solver import Evaluation
from designkit.numerics import Array


class DenseMarginalLikelihood:
    def __init__(self, parameters: Parameters, data: Observations) -> None:
        self.parameters, self.data = parameters, data
        self._sites: Array | None = None  # the last evaluation's, as a start for the next
        self._known, self._share = np.nan_to_num(data.known_noise), data.unknown_share
        self._repeats, self._has_repeats = data.repeats, bool(data.repeats.any())
        self.freedom = len(data) - len(parameters.spec.powers) + int(self._repeats.sum())
        self._kept: dict[int, dict[str, Any]] = {}  # by each term
        self._trend = parameters.unpack(parameters.start).prior.trend(data.points)
        self._together = [together(groups, groups) for groups in data.points.groups_in(0).T]

    def __call__(self, vector: Array) -> Evaluation | None:
        data, points, hyper = self.data, self.data.points, self.parameters.unpack(vector)
        terms, noise = hyper.prior.terms, hyper.noise_at(points)
        grams = [term.gram(points, hyper.jitter, self._kept.setdefault(k, {})) for k, term in enumerate(terms)]
        diagonal, constant = self._known + noise * self._share, 0.0
        if coupling := hyper.prior.coupling:
            multiplier, pairs = coupling.multiplier(points), zip(terms, grams, strict=True)
            grams = [gram if term.sources else ScaledGram(multiplier, gram) for term, gram in pairs]
            diagonal += hyper.jitter * hyper.prior.discrepancy.diagonal(points)
            constant = -np.log(coupling.precision).sum()  # what makes the prior of its trend a density
        covariance = grams[0].matrix.copy()
        variances = () if hyper.prior.shifts is None else hyper.prior.shifts.variances
        shifts = [variance * mask for variance, mask in zip(variances, self._together, strict=True)]
        for matrix in (*(gram.matrix for gram in grams[1:]), *shifts):
            covariance += matrix
        covariance.flat[:: len(data) + 1] += diagonal
        try:
            system = Factorisation(covariance, self._trend, hyper.prior.precisions, data, self._sites)
        except LinAlgError:
            return None
        quadratic, determinant = system.quadratic, system.log_determinant + constant
        if self._has_repeats:
            quadratic += np.sum(data.scatter / np.where(self._repeats, noise, 1))
            determinant += self._repeats @ np.log(np.where(self._repeats, noise, 1))
        unit = max(quadratic / self.freedom, 1e-24) if self.parameters.profiled else 1.0
        value = (determinant + quadratic / unit + self.freedom * np.log(unit)) / 2
        if not np.isfinite(value):
            return None
        self._sites = system.sites.parameters if system.sites else None
        return Evaluation(float(value), unit, partial(self._slopes, vector, system, terms, grams, shifts, noise, unit))

    def _slopes(
        self,
        vector: Array,
        system: Factorisation,
        terms: tuple[Kernel, ...],
        grams: list[Gram],
        shifts: list[Array],
        noise: Array,
        unit: float,
    ) -> tuple[Array, Array]:
        """The gradient, ½ tr((P − ααᵀ) dK), and the average information, ½ (dK_i α)ᵀ P (dK_j α).

        The second stands in for the Hessian. It costs little more than the gradient and is never indefinite.
        """
        parameters, precision, alpha = self.parameters, system.precision(), system.alpha / np.sqrt(unit)
        by = _DenseDifferentiator(terms, grams, shifts, noise * self._share, precision - np.outer(alpha, alpha), alpha)
        by.values = {feature: vector[slot] for feature, slot in parameters.parts}
        traces, times_alpha = np.zeros(len(parameters.start)), np.zeros((len(parameters.start), len(self.data)))
        for feature, slot in parameters.parts:
            traces[slot], times_alpha[slot] = feature.derivatives(by)
        information, with_unit = times_alpha @ precision @ times_alpha.T, times_alpha @ alpha
        if self._has_repeats:
            scatter, slopes = self.data.scatter / (np.where(self._repeats, noise, 1) * unit), parameters.noise_slopes
            traces += slopes @ (self._repeats - scatter)
            information += slopes * scatter @ slopes.T
            with_unit += slopes @ scatter
        if parameters.profiled:
            information -= np.outer(with_unit, with_unit) / self.freedom
        return traces / 2, information / 2


class _DenseDifferentiator(Differentiator):
    def __init__(
        self,
        terms: tuple[Kernel, ...],
        grams: list[Gram],
        shifts: list[Array],
        noise: Array,
        weights: Array,
        alpha: Array,
    ) -> None:
        """`weights` is P − ααᵀ."""
        self.terms, self.grams, self.noise, self.weights, self.alpha = terms, grams, noise, weights, alpha
        self.shifts = shifts
        self._of_term = cache(lambda index: grams[index].derivatives(weights, alpha))

    def term(self, index: int) -> dict[str, Derivatives]:
        return self._of_term(index)

    def own_term(self, source: int) -> dict[str, Derivatives]:
        return self._of_term([term.sources for term in self.terms].index((source,)))

    def log_noise(self, slopes: Array) -> Derivatives:
        slopes = self.noise * slopes.T
        return Derivatives(slopes @ self.weights.diagonal(), slopes * self.alpha)

    def log_shifts(self) -> Derivatives:
        return Derivatives.of_matrices(self.shifts, self.weights, self.alpha)

    def log_amplitude(self, slopes: Array) -> Derivatives:
        """With Φ for one column of slopes on the diagonal, dK = ΦK + KΦ."""
        matrix = symmetric(self.grams[0].matrix)
        times_alpha = slopes * (matrix @ self.alpha)[:, None] + matrix @ (slopes * self.alpha[:, None])
        return Derivatives(2 * np.einsum("ij,ij->i", matrix, self.weights) @ slopes, times_alpha.T)

    def multiplier(self, slope: Array) -> Derivatives:
        """With the multipliers on the diagonal of M and their slopes on that of D, dK = DKM + MKD."""
        shared = [gram for gram in self.grams if isinstance(gram, ScaledGram)]
        matrix, m = symmetric(np.sum([gram.inner.matrix for gram in shared], axis=0)), shared[0].amplitude
        times_alpha = slope * (matrix @ (m * self.alpha)) + m * (matrix @ (slope * self.alpha))
        return Derivatives(np.array([2 * slope @ (matrix * self.weights) @ m]), times_alpha[None])
