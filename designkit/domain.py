"""The measure of the factor space: how settings are weighted when a variance or an effect is averaged."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array, cartesian, gauss_rule, halton
from designkit.points import Points

Rule = tuple[Array, Array]  # nodes and weights
NODES = 2048  # quasi-random ones; an averaged variance is then good to about 1%
_LEAST_GAUSS_NODES = 12.0  # per factor; with fewer, a tensor rule is no better than quasi-random points
_MOST_GAUSS_NODES = 400


@dataclass(frozen=True)
class Domain:
    rules: Sequence[Rule | None]  # per factor; None is uniform on [0, 1]
    sample: Array | None = None  # (m, d) feasible settings, where constraints rule out a product of ranges

    def at(self, theta: Array) -> "Domain":
        """With each calibration factor held at its value in the physical system."""
        held = [rule if np.isnan(t) else (np.array([t]), np.ones(1)) for rule, t in zip(self.rules, theta, strict=True)]
        return Domain(held, self.sample)

    @property
    def is_low_dimensional(self) -> bool:
        """Whether a tensor Gauss rule, good to many digits, is affordable."""
        listed = np.prod([float(len(rule[0])) for rule in self.rules if rule is not None])
        return bool(listed * _LEAST_GAUSS_NODES ** sum(rule is None for rule in self.rules) <= NODES)

    def nodes(self) -> tuple[Points, Array]:
        """Physical points and weights for integrating numerically."""
        if self.sample is not None:
            points, weights = self.sample, np.full(len(self.sample), 1 / len(self.sample))
        elif self.is_low_dimensional:
            listed = np.prod([len(rule[0]) for rule in self.rules if rule is not None])
            size = (2 * NODES / listed) ** (1 / max(1, sum(rule is None for rule in self.rules)))
            rules = [rule or gauss_rule(min(int(size), _MOST_GAUSS_NODES)) for rule in self.rules]
            points, weights = cartesian([r[0] for r in rules]), cartesian([r[1] for r in rules]).prod(axis=1)
        else:
            points, weights = self.draw(NODES), np.full(NODES, 1 / NODES)
        return Points.of(points), weights

    def draw(self, n: int) -> Array:
        """Quasi-random points (n, d) from the product of the rules."""
        points = halton(n, len(self.rules))
        for j, rule in enumerate(self.rules):
            if rule is not None:
                points[:, j] = rule[0][np.searchsorted(np.cumsum(rule[1])[:-1], points[:, j])]
        return points
