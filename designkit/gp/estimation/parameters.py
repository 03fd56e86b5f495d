"""Which hyperparameters a model has, as one bounded vector of logarithms with a weak normal prior."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from designkit.gp.observations import Observations
from designkit.gp.prior import Prior
from designkit.gp.process import Hyperparameters
from designkit.gp.term import Term
from designkit.numerics import Array

# (prior mean, prior sd, start, least, greatest). Variances are relative to that of the results.
LENGTHSCALE = (1.0, 1.5, 0.0, -5.5, 7.5)
WEIGHT = (-2.0, 2.5, -1.0, -16.0, 10.0)  # a logit
VARIANCE = (0.0, 4.0, 0.5, -15.0, 20.0)
NOISE = (-20.0, 10.0, -7.0, -34.0, 7.0)  # the results may well be free of noise
RIG_NOISE = (-5.0, 3.5, -4.0, -18.0, 7.0)  # the physical one of two sources: a rig, or only a better code
SENSOR_NOISE = (-3.5, 2.0, -4.0, -18.0, 7.0)  # what can be censored is nearly always a measurement
BIAS_LENGTHSCALE = (-0.3, 1.0, -0.3, -4.0, 5.0)
BIAS_VARIANCE = (-3.0, 2.5, -3.0, -20.0, 14.0)
SHARED = {"lengthscales": 1.0, "weights": 3.0}  # sd of a further offset that all factors have in common


@dataclass(frozen=True)
class Spec:
    """What the user has decided. Pinned values are in the observations' standardised units."""

    kernel: str
    powers: Array
    nominal: Array
    calibration: Array
    two_sources: bool = False
    lengthscales: Array | None = None
    variance: float | None = None


class Parameters:
    def __init__(self, spec: Spec, data: Observations, family: str, weighted: bool) -> None:
        self.spec, self.family, self.weighted = spec, family, weighted
        censored, d = bool(data.side.any()), len(spec.nominal)
        # Sampling, and conditioning on bounds, need a likelihood with less rounding noise than a search does.
        self.jitter = 1e-8 if censored else 1e-10 if spec.calibration.any() else max(1e-12, 4e-15 * len(data))
        # Bounds alone cannot fix a trend, so then its prior has to be proper.
        self.trend_precision = 0.25 if censored and np.sum(data.side == 0) <= len(spec.powers) else 0.0
        # Where every variance is a multiple of one unknown, that one is worked out, not searched for.
        self.profiled = not (censored or spec.two_sources or spec.variance or np.nan_to_num(data.known_noise).any())
        noisy = np.isnan(data.known_noise).any() or (spec.two_sources and not data.points[:, -1].any())
        groups = {
            "lengthscales": [LENGTHSCALE] * d * (spec.lengthscales is None),
            "weights": [WEIGHT] * d * weighted,
            "variance": [VARIANCE] * (not self.profiled and not spec.variance),
            "bias_lengthscales": [BIAS_LENGTHSCALE] * int(np.sum(~spec.calibration)) * spec.two_sources,
            "bias_variance": [BIAS_VARIANCE] * spec.two_sources,
            "noise": [SENSOR_NOISE if censored else RIG_NOISE if spec.two_sources else NOISE] * int(noisy),
        }
        ends = np.cumsum([len(rows) for rows in groups.values()])
        self.slots = {name: slice(end - len(rows), end) for (name, rows), end in zip(groups.items(), ends, strict=True)}
        table = np.array([row for rows in groups.values() for row in rows]).reshape(-1, 5)
        self.centre, width, self.start, self.low, self.high = table.T.copy()
        covariance = np.diag(width**2)
        for name, shared in SHARED.items():
            covariance[self.slots[name], self.slots[name]] += shared**2
        self.precision = np.linalg.inv(covariance)
        self._constant = np.linalg.slogdet(2 * np.pi * covariance)[1] / 2

    def has(self, name: str) -> bool:
        return self.slots[name].stop > self.slots[name].start

    def adopt(self, other: "Parameters", vector: Array) -> Array:
        """A start that takes what it can from another model's estimate."""
        start = self.start.copy()
        for name, slot in self.slots.items():
            if self.has(name) and other.has(name):
                start[slot] = vector[other.slots[name]]
        return np.clip(start, self.low, self.high)

    def penalty(self, vector: Array) -> float:
        """The negative log prior density."""
        offset = vector - self.centre
        return float(offset @ self.precision @ offset / 2 + self._constant)

    def unpack(self, vector: Array, theta: Array, unit: float = 1.0) -> Hyperparameters:
        """`unit` is the profiled variance."""
        spec, value = self.spec, {name: np.exp(vector[slot]) for name, slot in self.slots.items()}
        d = len(spec.nominal)
        terms = [
            Term(
                self.family,
                spec.variance or unit * float(value["variance"].prod()),
                value["lengthscales"] if spec.lengthscales is None else spec.lengthscales,
                expit(vector[self.slots["weights"]]) if self.weighted else np.ones(d),
                spec.nominal,
            )
        ]
        if spec.two_sources:
            lengthscales = np.ones(d)
            lengthscales[~spec.calibration] = value["bias_lengthscales"]
            variance = float(value["bias_variance"][0])
            terms.append(Term(self.family, variance, lengthscales, 1.0 * ~spec.calibration, spec.nominal, True))
        prior = Prior(tuple(terms), spec.powers, theta, self.trend_precision)
        return Hyperparameters(prior, unit * float(value["noise"].sum()), self.jitter)
