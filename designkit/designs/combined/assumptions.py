"""IMSPE*, the criterion for a combined physical and simulator design (Leatherman et al., eqs. 9 and 10)."""

from dataclasses import dataclass

import numpy as np

from designkit.gp.integrals.domain import Domain
from designkit.gp.integrals.variance import IntegratedVariance, Share
from designkit.gp.observations import Observations
from designkit.gp.prior import Prior
from designkit.gp.process import Hyperparameters, Process
from designkit.gp.term import Term
from designkit.numerics import Array, cartesian, gauss_rule, halton


@dataclass(frozen=True)
class CombinedModel:
    """Variances are relative to the simulator's. ρ is the correlation at half a factor's range."""

    calibration: Array  # (d,) mask
    nominal: Array
    rho: Array  # (d,)
    rho_bias: Array  # (control factors,)
    bias_ratio: float
    noise_ratio: float
    theta: Array | None  # None to average over the calibration factors' ranges

    def thetas(self) -> tuple[Array, Array]:
        """Values of θ (g, calibration factors) and their weights."""
        k = int(self.calibration.sum())
        if self.theta is not None:
            return self.theta[None], np.ones(1)
        if k > 3:
            return halton(64, k), np.full(64, 1 / 64)
        nodes, weights = gauss_rule((1, 9, 5, 4)[k])
        return cartesian([nodes] * k), cartesian([weights] * k).prod(axis=1)

    def criterion(self, points: Array, domain: Domain, jitter: float = 1e-13) -> IntegratedVariance:
        """Its `current` value is IMSPE*."""
        d, n = len(self.calibration), len(points)
        bias_scales = np.ones(d)
        bias_scales[~self.calibration] = (-4 * np.log(self.rho_bias)) ** -0.5
        terms = (
            Term("gaussian", 1.0, (-4 * np.log(self.rho)) ** -0.5, np.ones(d), self.nominal),
            Term("gaussian", self.bias_ratio, bias_scales, 1.0 * ~self.calibration, self.nominal, physical_only=True),
        )
        data = Observations(points, np.zeros(n), np.zeros(n, int), self.noise_ratio * points[:, -1], np.ones(n, int))
        shares = []
        for theta, weight in zip(*self.thetas(), strict=True):
            full = np.full(d, np.nan)
            full[self.calibration] = theta
            hyper = Hyperparameters(Prior(terms, np.zeros((1, d), int), full), self.noise_ratio, jitter)
            shares.append(Share(Process(hyper, data), weight))
        return IntegratedVariance(shares, domain)
