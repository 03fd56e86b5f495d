"""An emulator's terms at the physical settings, for many values of θ at once.

A product kernel splits into a part along the control factors, which is worked out once, and a part along θ.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from designkit.gp.kernels.beyond import BeyondKernel
from designkit.gp.kernels.input_warped import InputWarpedKernel
from designkit.gp.kernels.kernel import Kernel
from designkit.gp.kernels.log_axes import LogAxesKernel
from designkit.gp.kernels.polynomial import PolynomialKernel
from designkit.gp.kernels.product import ProductKernel
from designkit.gp.kernels.scaled import ScaledKernel
from designkit.numerics import Array, blocks
from designkit.points import Points

_BLOCK = 30_000  # entries of a covariance that stay in the processor's cache


def _unwrapped(term: Kernel, points: Points) -> tuple[Points, Array]:
    """The points as the term's core sees them, and its amplitude at each."""
    amplitude = np.ones(len(points))
    while term is not term.core:
        if isinstance(term, ScaledKernel | BeyondKernel):
            amplitude = amplitude * term.amplitude(points)
        else:
            assert isinstance(term, InputWarpedKernel | LogAxesKernel)
            points = term.moved(points)
        term = term.inner
    return points, amplitude


def _part(core: ProductKernel, factors: Array) -> Callable[[Points, Points], Array]:
    """The correlation along these factors."""
    if (weights := core.weights * factors).any():
        return replace(core, variance=1.0, weights=weights)
    return lambda a, b: np.ones((len(a), len(b)))


class Term:
    """What stays the same as θ changes."""

    def __init__(self, kernel: Kernel, physical: Points, runs: Points, calibration: Array) -> None:
        self.kernel, self.core, self.size = kernel, kernel.core, len(physical)
        self.runs, self.at_runs = _unwrapped(kernel, runs)
        self.reaches_runs = not isinstance(kernel, BeyondKernel)
        seen = _unwrapped(kernel, physical)[0]
        self.own = self.core(seen, seen)  # at any θ, if the core is stationary
        self.splits = isinstance(self.core, ProductKernel)
        if self.splits:
            self.cross = self.core.variance * _part(self.core, ~calibration)(seen, self.runs) * self.at_runs
            self.along = _part(self.core, calibration)


class Placed:
    """A term at the physical settings with each chain's θ in turn, which are chains × n points."""

    def __init__(self, term: Term, points: Points, chains: int) -> None:
        self.term, self.shape = term, (chains, term.size)
        self.points, amplitude = _unwrapped(term.kernel, points)
        self.amplitude = amplitude.reshape(self.shape)

    @cached_property
    def _along(self) -> Array:
        return self.term.along(self.points[:: self.term.size], self.term.runs)

    def cross(self) -> Array:
        """(chains, n, runs): the covariance with the simulator's runs."""
        term = self.term
        if term.splits:
            cross = self._along[:, None] * term.cross
        else:
            cross = (term.core(self.points, term.runs) * term.at_runs).reshape(*self.shape, -1)
        cross *= self.amplitude[:, :, None]
        return cross

    def cross_times(self, weights: Array) -> Array:
        """(chains, n), without making `cross`."""
        term = self.term
        if term.splits:
            return self.amplitude * (self._along * weights @ term.cross.T)
        weights, rows = weights * term.at_runs, blocks(len(self.points), len(weights), _BLOCK)
        sums = np.concatenate([term.core(self.points[each], term.runs) @ weights for each in rows])
        return self.amplitude * sums.reshape(self.shape)

    def own(self) -> Array:
        """(chains, n, n)."""
        core = self.term.core
        own = core.within(self.points, self.shape[0]) if isinstance(core, PolynomialKernel) else self.term.own
        return self.amplitude[:, :, None] * own * self.amplitude[:, None]
