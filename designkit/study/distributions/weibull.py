"""Weibull's distribution: F(x) = 1 − exp(−(x / scale)^shape)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array, root_between
from designkit.study.distributions.distribution import ByTails, from_zero

_SHAPES = 0.1, 1e5


@dataclass(frozen=True)
class Weibull(ByTails):
    shape: float
    scale: float

    forms = (("mean", "sd"), ("shape", "scale"))

    @classmethod
    def of(cls, given: Mapping[str, float]) -> "Weibull":
        if "shape" in given:
            if given["shape"] < _SHAPES[0]:
                raise ValueError(f"a Weibull's shape must be at least {_SHAPES[0]:g}.")
            return cls(given["shape"], given["scale"])
        ratio, (most, least) = given["sd"] / given["mean"], map(_sd_over_mean, _SHAPES)
        if not least <= ratio <= most:
            raise ValueError(f"a Weibull's sd must be from {least:.1g} to {most:.0f} times its mean.")
        shape = root_between(lambda shape: ratio - _sd_over_mean(shape), *_SHAPES)
        return cls(shape, given["mean"] / math.gamma(1 + 1 / shape))

    def natural_range(self, log: bool = False) -> tuple[float, float]:
        return from_zero(super().natural_range(), log)

    def _tails(self, values: Array) -> tuple[Array, Array]:
        log_above = -((np.maximum(values, 0) / self.scale) ** self.shape)
        return -np.expm1(log_above), np.exp(log_above)

    def _with_below(self, chance: Array) -> Array:
        return self.scale * (-np.log1p(-chance)) ** (1 / self.shape)

    def _with_above(self, chance: Array) -> Array:
        return self.scale * (-np.log(chance)) ** (1 / self.shape)


def _sd_over_mean(shape: float) -> float:
    return math.sqrt(math.expm1(math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)))
