"""What every kernel provides, to the posterior and to the likelihood. A covariance is a sum of them, its terms."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from designkit.numerics import Array
from designkit.points import Points


class Derivatives(NamedTuple):
    """Of the covariance matrix K by each of some parameters, in the two forms that the likelihood needs."""

    traces: Array  # (parameters,): Σ (P − ααᵀ) ∘ dK
    times_alpha: Array  # (parameters, n): dK α

    @classmethod
    def of_matrices(cls, slopes: list[Array], weights: Array, alpha: Array) -> "Derivatives":
        return cls(np.array([np.vdot(each, weights) for each in slopes]), np.array([each @ alpha for each in slopes]))

    def followed_by(self, other: "Derivatives") -> "Derivatives":
        return Derivatives(np.r_[self.traces, other.traces], np.vstack([self.times_alpha, other.times_alpha]))


class Gram(ABC):
    """A term's covariance between the runs, jitter included, and what differentiating it needs."""

    matrix: Array  # only its lower triangle need be filled

    @abstractmethod
    def derivatives(self, weights: Array, alpha: Array, motion: Array | None = None) -> dict[str, Derivatives]:
        """By name, such as "variance". `weights` is P − ααᵀ.

        Given `motion` (n, d), "motion" is by a parameter for each factor that moves the settings at those rates.
        """

    def multiply(self, factors: Array) -> None:
        """Each entry by its own, in place. That does for the derivatives too, if they are the matrix times slopes."""
        self.matrix *= factors


class ScaledGram(Gram):
    """Another, with each run multiplied by its amplitude."""

    def __init__(self, amplitude: Array, inner: Gram) -> None:
        self.amplitude, self.inner = amplitude, inner
        self.matrix = amplitude[:, None] * inner.matrix * amplitude

    def derivatives(self, weights: Array, alpha: Array, motion: Array | None = None) -> dict[str, Derivatives]:
        s = self.amplitude
        inner = self.inner.derivatives(s[:, None] * weights * s, s * alpha, motion)
        return {name: Derivatives(traces, times_alpha * s) for name, (traces, times_alpha) in inner.items()}


class Kernel(ABC):
    """A frozen dataclass whose fields are numbers, arrays or other terms, so that a model file can hold it."""

    sources: tuple[int, ...] = ()  # that have this term; empty if all do

    @abstractmethod
    def __call__(self, a: Points, b: Points) -> Array: ...

    @abstractmethod
    def diagonal(self, points: Points) -> Array: ...

    @abstractmethod
    def gram(self, points: Points, jitter: float, kept: dict[str, Any]) -> Gram:
        """`kept` holds whatever it wants to keep between calls on the same points."""

    def variance_factor(self, points: Points) -> Array:
        """A factor on the reported variances, for the uncertainty of its own parameters."""
        return np.ones(len(points))

    def findings(self, runs: Points, names: Sequence[str]) -> list[str]:
        """What it says of the response, each completing "The response …"."""
        return []

    @property
    def core(self) -> Any:
        """The stationary term inside any wrappers."""
        return self


def symmetric(lower: Array) -> Array:
    strict = np.tril(lower, -1)
    return strict + strict.T + np.diag(lower.diagonal())
