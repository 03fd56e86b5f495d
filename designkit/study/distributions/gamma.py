"""The gamma distribution, and the exponential, which is that of shape 1."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from designkit.numerics import Array
from designkit.study.distributions.distribution import Tabulated, from_zero

_LEAST_SHAPE = 0.01


@dataclass(frozen=True)
class Gamma(Tabulated):
    shape: float
    scale: float

    forms: ClassVar[tuple[tuple[str, ...], ...]] = (("mean", "sd"), ("shape", "scale"), ("shape", "rate"))

    @classmethod
    def of(cls, given: Mapping[str, float]) -> "Gamma":
        ratio = given["mean"] / given["sd"] if "sd" in given else 1.0
        if (shape := given.get("shape", ratio * ratio)) < _LEAST_SHAPE:
            raise ValueError(f"a gamma's shape must be at least {_LEAST_SHAPE:g}, so its sd at most 10 times its mean.")
        if "mean" in given:
            return cls(shape, given["mean"] / shape)
        return cls(shape, given["scale"] if "scale" in given else 1 / given["rate"])

    def natural_range(self, log: bool = False) -> tuple[float, float]:
        return from_zero(super().natural_range(), log)

    def _tails(self, values: Array) -> tuple[Array, Array]:
        from scipy.special import gammainc, gammaincc

        x = np.maximum(values, 0) / self.scale
        return gammainc(self.shape, x), gammaincc(self.shape, x)

    def _with_below(self, chance: Array) -> Array:
        from scipy.special import gammaincinv

        return self.scale * gammaincinv(self.shape, chance)

    def _with_above(self, chance: Array) -> Array:
        from scipy.special import gammainccinv

        return self.scale * gammainccinv(self.shape, chance)


@dataclass(frozen=True)
class Exponential(Gamma):
    forms = (("mean",), ("rate",), ("scale",))
