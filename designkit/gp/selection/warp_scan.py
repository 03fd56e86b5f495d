"""Which output warps are worth a fit. With the covariance held fixed, each one's likelihood is a quadratic form."""

from functools import cached_property

import numpy as np

from designkit.gp.observations import Observations, Sample, Scale
from designkit.gp.output_warps import Power, Warp, candidate_warps
from designkit.gp.process import Process
from designkit.gp.solvers.dense.posterior import DenseProcess
from designkit.numerics import Array


class WarpScan:
    def __init__(self, sample: Sample, merged: Observations, rows: Array | None, bounds: tuple[float, float]) -> None:
        self.y, self.bounds, self.row_of_run = sample.y, bounds, merged.row_of_run
        self.rows = np.arange(len(merged)) if rows is None else rows
        self.listed = np.bincount(self.row_of_run)
        # How much each run counts in a density: not at all if it is a bound, and once if it is listed twice.
        used = np.isin(self.row_of_run, self.rows) & (sample.side == 0)
        self.counts = used * (merged.counts / self.listed)[self.row_of_run]

    @cached_property
    def _families(self) -> list[list[tuple[Warp, float]]]:
        return list(candidate_warps(self.y, self.bounds))

    @cached_property
    def _priors(self) -> dict[Warp, float]:
        return {warp: odds for family in self._families for warp, odds in family}

    def logarithm(self) -> Warp | None:
        """The plain logarithm, if it is among the warps."""
        return next((w for w in self._priors if isinstance(w, Power) and not (w.pole or w.power)), None)

    def log_prior(self, warp: Warp | None) -> float:
        return 0.0 if warp is None else self._priors[warp]

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array]:
        """Runs whose result is the least, the greatest or shared by another setting, and the results beside it."""
        values, which = np.unique(self.y, return_inverse=True)
        settings = np.bincount(np.unique(np.c_[which, self.row_of_run], axis=0)[:, 0])
        tied = np.flatnonzero((settings[which] > 1) | (which == 0) | (which == len(values) - 1))
        return tied, values[np.maximum(which[tied] - 1, 0)], values[np.minimum(which[tied] + 1, len(values) - 1)]

    def log_jacobian(self, scale: Scale) -> float:
        """Σ ln g′(y) for the scale g. At ties and extremes g′ is capped by the secant, so a pole cannot gain there."""
        slopes = scale.slope(self.y)
        if scale.warp is not None:
            tied, below, above = self._cells
            slopes[tied] = np.minimum(slopes[tied], (scale.latent(above) - scale.latent(below)) / (above - below))
        return float(self.counts @ np.log(np.maximum(slopes, 1e-300)))

    @cached_property
    def _table(self) -> tuple[list[Warp | None], Array, Array, Array]:
        """Every warp, with its rows' means and scatters (warps, rows) and its log Jacobian and prior."""
        warps, means, scatters, gains = [None, *self._priors], [], [], []
        for warp in warps:
            warped = warp(self.y) if warp else self.y
            scale = Scale(float(warped.mean()), float(warped.std()), warp)
            latent = (warped - scale.shift) / scale.size
            mean = np.bincount(self.row_of_run, latent) / self.listed
            means.append(mean[self.rows])
            scatters.append(np.bincount(self.row_of_run, (latent - mean[self.row_of_run]) ** 2)[self.rows])
            gains.append(self.log_jacobian(scale) + self.log_prior(warp))
        return warps, np.array(means), np.array(scatters), np.array(gains)

    def best(self, process: Process) -> list[tuple[Warp | None, float]]:
        """The best of each family under this process's covariance, the best first, with its gain in log posterior."""
        (warps, means, scatters, gains), data = self._table, process.data
        assert isinstance(process, DenseProcess)
        quadratic = process.quadratic_forms(means)
        if data.repeats.any():
            quadratic += scatters @ (np.sign(data.repeats) / (process.hyper.noise_at(process.points) + 1e-300))
        freedom = len(data) + data.repeats.sum() - len(process.prior.powers)
        scores = dict(zip(warps, gains - freedom / 2 * np.log(np.maximum(quadratic, 1e-300)), strict=True))
        picks = [None, *(max((warp for warp, _ in family), key=scores.__getitem__) for family in self._families)]
        return sorted(((warp, scores[warp] - scores[data.scale.warp]) for warp in picks), key=lambda pick: -pick[1])

    def most_nearly_in(self, basis: Array) -> tuple[Warp | None, float]:
        """The likeliest warp if the rows follow these functions, and the share of their sd that is then left over."""
        warps, means, _, gains = self._table
        orthonormal = np.linalg.qr(basis)[0]
        left = np.sum((means - means @ orthonormal @ orthonormal.T) ** 2, axis=1) + 1e-300
        best = int(np.argmax(gains - (len(basis) - basis.shape[1]) / 2 * np.log(left)))
        return warps[best], float(np.sqrt(left[best] / (len(basis) - basis.shape[1])))
