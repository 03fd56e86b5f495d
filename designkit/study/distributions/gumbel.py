"""Gumbel's distribution of maxima: F(x) = exp(−exp(−(x − location) / scale))."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array
from designkit.study.distributions.distribution import ByTails


@dataclass(frozen=True)
class Gumbel(ByTails):
    location: float
    scale: float

    forms, signed = (("mean", "sd"), ("location", "scale")), ("mean", "location")

    @classmethod
    def of(cls, given: Mapping[str, float]) -> "Gumbel":
        if "location" in given:
            return cls(given["location"], given["scale"])
        scale = given["sd"] * math.sqrt(6) / math.pi
        return cls(given["mean"] - np.euler_gamma * scale, scale)

    def _tails(self, values: Array) -> tuple[Array, Array]:
        log_below = -np.exp((self.location - values) / self.scale)
        return np.exp(log_below), -np.expm1(log_below)

    def _with_below(self, chance: Array) -> Array:
        return self.location - self.scale * np.log(-np.log(chance))

    def _with_above(self, chance: Array) -> Array:
        return self.location - self.scale * np.log(-np.log1p(-chance))
