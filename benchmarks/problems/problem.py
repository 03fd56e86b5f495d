"""A test problem, and its seeded data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Problem:
    name: str
    factors: int
    function: Callable
    noise: float | Callable = 0.0  # a standard deviation, or a function that gives it
    loop_runs: int = 0  # the budget in the benchmark of the loop; 0 if it is not part of that

    def observe(self, x, rng):
        return self.function(x) + (self.noise(x) if callable(self.noise) else self.noise) * rng.standard_normal(len(x))

    def runs(self, seed, n=None):
        """A random Latin hypercube of 10 runs per factor, and at least 30, with its results."""
        n, rng = n or max(30, 10 * self.factors), np.random.default_rng([seed, *self.name.encode()])
        x = (np.argsort(rng.random((n, self.factors)), axis=0) + rng.random((n, self.factors))) / n
        return x, self.observe(x, rng)

    def test(self):
        """2,000 uniform points, and the noise-free response there."""
        x = np.random.default_rng([999, *self.name.encode()]).random((2000, self.factors))
        return x, self.function(x)


def on(x, *ranges):
    """The columns of `x`, each stretched to its range."""
    low, high = np.array(ranges, float).T
    return (low + x * (high - low)).T
