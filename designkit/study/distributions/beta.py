"""The beta distribution, stretched from `low` to `high`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array
from designkit.study.distributions.distribution import Tabulated

_SHAPES = 0.01, 1e9
_LEAST_CHANCE = 1e-40  # scipy's inverse fails to converge for some shapes at far smaller ones


@dataclass(frozen=True)
class Beta(Tabulated):
    alpha: float
    beta: float
    low: float
    high: float

    forms, signed, fills_its_range = (("mean", "sd"), ("alpha", "beta")), ("mean",), True

    @classmethod
    def of(cls, given: Mapping[str, float]) -> "Beta":
        shapes = (given["alpha"], given["beta"]) if "alpha" in given else _shapes(given)
        if min(shapes) < _SHAPES[0] or max(shapes) > _SHAPES[1]:
            raise ValueError(
                "a beta's alpha and beta must be from {:g} to {:g}, and these are {:.3g} and {:.3g}.".format(
                    *_SHAPES, *shapes
                )
            )
        return cls(*shapes, given["low"], given["high"])

    def _tails(self, values: Array) -> tuple[Array, Array]:
        from scipy.special import betainc

        x, width = np.clip(values, self.low, self.high), self.high - self.low
        below = betainc(self.alpha, self.beta, (x - self.low) / width)
        return below, betainc(self.beta, self.alpha, (self.high - x) / width)

    def _with_below(self, chance: Array) -> Array:
        return self.low + (self.high - self.low) * _inverse(self.alpha, self.beta, chance)

    def _with_above(self, chance: Array) -> Array:
        return self.high - (self.high - self.low) * _inverse(self.beta, self.alpha, chance)


def _inverse(a: float, b: float, chance: Array) -> Array:
    from scipy.special import betaincinv

    return betaincinv(a, b, np.maximum(chance, _LEAST_CHANCE))


def _shapes(given: Mapping[str, float]) -> tuple[float, float]:
    low, mean, high = given["low"], given["mean"], given["high"]
    if not low < mean < high:
        raise ValueError("the mean must lie between low and high.")
    if given["sd"] >= (widest := math.sqrt((mean - low) * (high - mean))):
        raise ValueError(f"between these ends and with this mean, the sd must be under {widest:.4g}.")
    ratio, share = widest / given["sd"], (mean - low) / (high - low)
    return share * (ratio * ratio - 1), (1 - share) * (ratio * ratio - 1)
