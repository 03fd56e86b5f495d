"""The measure of the factor space: how settings are weighted when a variance or an effect is averaged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from designkit.numerics import Array, cartesian, gauss_rule, halton, normal_cdf, normal_quantile
from designkit.points import Points

Rule = tuple[Array, Array]  # nodes and weights
NODES = 2048  # quasi-random ones; an averaged variance is then good to about 1%
_LEAST_GAUSS_NODES = 12  # per factor; with fewer, a tensor rule is no better than quasi-random points
_MOST_GAUSS_NODES = 400


class Measure(Protocol):
    """One factor's, on the unit interval."""

    @property
    def has_tails(self) -> bool: ...

    def rule(self, size: int | None = None) -> Rule | None:
        """Of about `size` nodes, unless the values are levels or few. None is uniform on [0, 1]."""

    def quantile(self, u: Array) -> Array: ...


@dataclass(frozen=True)
class Domain:
    rules: Sequence[Rule | None]  # per factor; None is uniform on [0, 1]
    sample: Array | None = None  # (m, d) feasible settings, where constraints rule out a product of the rules
    mass: Array | None = None  # (m,): the sample's weights, if they are not equal
    marginals: Sequence[Measure | None] = ()  # what the rules stand for; without one, a factor has only its nodes

    def at(self, theta: Array) -> "Domain":
        """With each calibration factor held at its value in the physical system."""
        held = [rule if np.isnan(t) else (np.array([t]), np.ones(1)) for rule, t in zip(self.rules, theta, strict=True)]
        marginals = [marginal if np.isnan(t) else None for marginal, t in zip(self._marginals, theta, strict=True)]
        return replace(self, rules=held, marginals=marginals)

    @property
    def _marginals(self) -> Sequence[Measure | None]:
        return self.marginals or [None] * len(self.rules)

    @property
    def is_low_dimensional(self) -> bool:
        """Whether a tensor Gauss rule, good to many digits, is affordable."""
        return _combinations(self._rules_of(_LEAST_GAUSS_NODES)) <= NODES

    def nodes(self, most: int = 2 * NODES) -> tuple[Points, Array]:
        """At `most` physical points, and their weights, for integrating numerically."""
        if self.sample is not None:
            rows = np.sort(np.random.default_rng(0).permutation(len(self.sample))[:most])
            points, weights = self.sample[rows], np.ones(len(rows)) if self.mass is None else self.mass[rows]
        elif _combinations(self._rules_of(_LEAST_GAUSS_NODES)) <= min(NODES, most):
            rules = self._tensor_rules(most)
            points, weights = cartesian([r[0] for r in rules]), cartesian([r[1] for r in rules]).prod(axis=1)
        else:
            tailed = np.array([marginal is not None and marginal.has_tails for marginal in self._marginals])
            u, weights = towards_tails(halton(min(NODES, most), len(self.rules)), tailed)
            points = self._quantiles(u)
        return Points.of(points), weights / weights.sum()

    def draw(self, n: int) -> Array:
        """Quasi-random points (n, d) of equal weight, from the product of the factors' measures."""
        return self._quantiles(halton(n, len(self.rules)))

    def _quantiles(self, u: Array) -> Array:
        points = u.copy()
        for j, (rule, marginal) in enumerate(zip(self.rules, self._marginals, strict=True)):
            if rule is not None and marginal is not None:
                points[:, j] = marginal.quantile(u[:, j])
            elif rule is not None:
                points[:, j] = rule[0][np.searchsorted(np.cumsum(rule[1])[:-1], u[:, j])]
        return points

    def _rules_of(self, size: int) -> list[Rule]:
        return [
            (rule if marginal is None else marginal.rule(size)) or gauss_rule(size)
            for rule, marginal in zip(self.rules, self._marginals, strict=True)
        ]

    def _tensor_rules(self, most: int) -> list[Rule]:
        """The finest with at `most` that many combinations."""
        fits, too_many = _LEAST_GAUSS_NODES, _MOST_GAUSS_NODES + 1
        while too_many - fits > 1:
            size = min((fits + too_many) // 2, 2 * fits)
            if _combinations(self._rules_of(size)) <= most:
                fits = size
            else:
                too_many = size
        return self._rules_of(fits)


def _combinations(rules: Sequence[Rule]) -> int:
    return math.prod(len(nodes) for nodes, _ in rules)


def towards_tails(u: Array, tailed: Array) -> tuple[Array, Array]:
    """Uniform points with the `tailed` columns pushed towards 0 and 1, and the weights that make up for it.

    A model is least sure in a distribution's tails, where a plain sample has hardly a point. Normal scores are
    stretched by 1 + 1/√columns, which keeps about a third of the effective sample size however many there are.
    """
    if not tailed.any():
        return u, np.ones(len(u))
    stretch = 1 + 1 / math.sqrt(tailed.sum())
    z, pushed = normal_quantile(np.clip(u[:, tailed], 1e-12, 1 - 1e-12)), u.copy()
    pushed[:, tailed] = normal_cdf(stretch * z)
    return pushed, np.prod(stretch * np.exp((1 - stretch**2) * z**2 / 2), axis=1)
