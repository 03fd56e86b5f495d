"""Many outputs as a few coefficients, each of which gets a model: for a curve, or for an inner simulator's results."""

from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array

_MOST_UNREDUCED, _MOST_INPUTS, _VARIANCE_KEPT = 3, 8, 0.9999  # of an outer layer's inputs
_MOST_COMPONENTS, _MOST_FOR_THE_RIG, _LEFT_OVER = 12, 3, 1e-6  # the last is a share of the curves' variance
_SMOOTH = 0.3  # a correlation between neighbouring outputs
_MOST_COMPARED, _BEYOND_CHANCE = 300, 3.0  # runs; standard errors


@dataclass(frozen=True)
class Reduction:
    """coefficients = outputs @ loadings + offsets, and with a basis, outputs ≈ centre + coefficients @ basis.T."""

    loadings: Array  # (outputs, coefficients)
    offsets: Array | float = 0.0
    basis: Array | None = None  # (outputs, coefficients)
    knots: Array | None = None  # if the basis is a spline's
    is_whole: bool = True  # whether the coefficients tell all that the outputs do
    centre: Array | float = 0.0
    unseen: Array | float = 0.0  # the further variance that a basis made from runs loses of a run left out

    @classmethod
    def onto(cls, basis: Array, knots: Array | None = None) -> "Reduction":
        """By least squares."""
        return cls(np.linalg.pinv(basis).T, basis=basis, knots=knots)

    @classmethod
    def for_inputs(cls, outputs: Array) -> "Reduction":
        """From 0 to 1 at the runs. A few outputs stay as they are, and many give way to their principal components."""
        loadings, shares = standardised_components(
            outputs, _VARIANCE_KEPT if outputs.shape[1] > _MOST_UNREDUCED else None
        )
        loadings = loadings[:, :_MOST_INPUTS] / np.ptp(outputs @ loadings[:, :_MOST_INPUTS], axis=0)
        is_whole = not len(shares) or shares[:_MOST_INPUTS].sum() > 1 - 1e-12
        return cls(loadings, -(outputs @ loadings).min(axis=0), is_whole=bool(is_whole))

    @classmethod
    def for_calibration(cls, simulated: Array, measured: Array) -> "Reduction":
        """The principal components of the simulator's curves, their mean, and what the measured ones add beside noise.

        Neighbouring times tell much the same about θ, and would count many times over. Components do not.
        """
        mean, basis = simulated.mean(axis=0), np.zeros((simulated.shape[1], 0))
        enough = _LEFT_OVER * np.sum(simulated.var(axis=0)) + 1e-24 * mean @ mean
        for part, most in ((simulated - mean, _MOST_COMPONENTS), (mean[None], 1), (measured, _MOST_FOR_THE_RIG)):
            directions, squares = _principal_axes(part - part @ basis @ basis.T)
            is_kept = squares > enough * len(part)
            if part is measured:
                is_kept &= ~_is_noise(directions, squares, len(part), len(mean) - basis.shape[1])
            basis = np.hstack([basis, directions[:, is_kept][:, :most]])
        return cls.onto(basis if basis.shape[1] else np.eye(len(mean), 1))

    def __len__(self) -> int:
        return self.loadings.shape[1]

    def coefficients(self, outputs: Array) -> Array:
        """(runs, coefficients)."""
        if self.basis is not None:
            return np.linalg.lstsq(self.basis, outputs.T, rcond=None)[0].T
        return outputs @ self.loadings + self.offsets

    @property
    def noise_gains(self) -> Array:
        """Each coefficient's noise sd, where that of every output is 1."""
        return np.sqrt(np.sum(self.loadings.T**2, axis=1))

    def residuals(self, outputs: Array) -> Array:
        assert self.basis is not None
        return outputs - self.centre - self.coefficients(outputs) @ self.basis.T

    def loss(self, outputs: Array) -> tuple[Array, Array]:
        """The variance that is lost at each output, as (detail, noise).

        Detail is alike at neighbouring outputs, or in similar runs. The first does not suffice: with a knot at every
        other time or more, even what is lost of a smooth curve alternates in sign.
        """
        residuals = self.residuals(outputs)
        variance = np.mean(residuals**2, axis=0)
        if np.sum(residuals[:, 1:] * residuals[:, :-1]) > 0:
            return variance, np.zeros_like(variance)
        detail = np.clip(2 * _repeated(outputs - residuals, residuals), 0, variance)  # the nearest run is not the same
        return detail, variance - detail


def standardised_components(outputs: Array, variance_kept: float | None) -> tuple[Array, Array]:
    """Loadings (outputs, kept) that turn the centred outputs into scores, and each one's share of the variance.

    Outputs are standardised first, and constant ones dropped. With `variance_kept` None, that is all that is done.
    """
    varying = np.ptp(outputs, axis=0) > 1e-13 * np.abs(outputs).max(axis=0)
    standardise = np.eye(len(varying))[:, varying] / outputs[:, varying].std(axis=0, ddof=1)
    if variance_kept is None or not varying.any():
        return standardise, np.ones(varying.sum()) / max(varying.sum(), 1)
    directions, squares = _principal_axes((outputs - outputs.mean(axis=0)) @ standardise)
    shares = squares / squares.sum()
    kept = min(int(np.sum(np.cumsum(shares) <= variance_kept)) + 1, int(np.sum(shares > 1e-14)))
    return standardise @ directions[:, :kept], shares[:kept]


def _repeated(kept: Array, residuals: Array) -> Array:
    """(outputs,): the mean product of a run's residual and the most similar run's, or 0 if noise could give as much."""
    if len(kept) < 3:
        return np.zeros(kept.shape[1])
    step = -(-len(kept) // _MOST_COMPARED)
    kept, residuals = kept[::step] - kept[0], residuals[::step]
    squares = np.sum(kept**2, axis=1)
    distances = squares[:, None] + squares - 2 * kept @ kept.T + np.diag(np.full(len(kept), np.inf))
    first, second = np.unique(np.sort(np.c_[np.arange(len(kept)), distances.argmin(axis=1)]), axis=0).T
    products = residuals[first] * residuals[second]
    sums = products.sum(axis=1)  # those of noise are uncorrelated, and as often negative as positive
    is_real = len(sums) > 2 and sums.mean() > _BEYOND_CHANCE * sums.std(ddof=1) / np.sqrt(len(sums))
    return products.mean(axis=0) * is_real


def _is_noise(directions: Array, squares: Array, runs: int, outputs: int) -> Array:
    """Which axes are rough, and no larger beside the least than white noise makes them (Marchenko and Pastur)."""
    is_rough = np.sum(directions[1:] * directions[:-1], axis=0) < _SMOOTH
    if not 0 < runs < outputs:
        return is_rough
    widest = ((np.sqrt(outputs) + np.sqrt(runs)) / (np.sqrt(outputs) - np.sqrt(runs))) ** 2
    return is_rough & (squares < 2 * widest * squares[runs - 1])


def _principal_axes(rows: Array) -> tuple[Array, Array]:
    """Orthonormal directions (columns), and the sum of the rows' squares along each, the greatest first."""
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return directions.T, sizes**2
