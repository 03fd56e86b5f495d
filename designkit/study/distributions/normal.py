"""The normal and the lognormal."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array
from designkit.study.distributions.distribution import Family

_WIDEST = 1e6  # a lognormal's sd over its mean


@dataclass(frozen=True)
class Normal(Family):
    mean: float
    sd: float

    forms, signed = (("mean", "sd"),), ("mean",)

    @classmethod
    def of(cls, given: Mapping[str, float]) -> "Normal":
        return cls(given["mean"], given["sd"])

    def score(self, values: Array) -> Array:
        return (values - self.mean) / self.sd

    def at_score(self, z: Array) -> Array:
        return self.mean + self.sd * z


@dataclass(frozen=True)
class Lognormal(Family):
    """ln x is normal with mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float

    forms, signed = (("mean", "sd"), ("mu", "sigma")), ("mu",)

    @classmethod
    def of(cls, given: Mapping[str, float]) -> "Lognormal":
        variance = given["sigma"] ** 2 if "sigma" in given else np.log1p((given["sd"] / given["mean"]) ** 2)
        if variance > math.log1p(_WIDEST**2):
            raise ValueError("a lognormal's sd cannot be more than a million times its mean.")
        if abs(given.get("mu", 0)) > math.log(1e100):
            raise ValueError("mu is the mean of the factor's logarithm. For the factor's own, give mean and sd.")
        return cls(given["mu"] if "mu" in given else np.log(given["mean"]) - variance / 2, np.sqrt(variance))

    def score(self, values: Array) -> Array:
        return (np.log(np.maximum(values, 1e-300)) - self.mu) / self.sigma

    def at_score(self, z: Array) -> Array:
        return np.exp(self.mu + self.sigma * z)
