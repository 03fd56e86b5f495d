"""The settings over which a variance is averaged, and the averages of a prior's functions over them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designkit.gp.integrals.kernel_integrals import kernel_moment, kernel_product
from designkit.gp.prior import Prior
from designkit.gp.term import Term
from designkit.numerics import Array, blocks, cartesian, gauss_rule, halton

Rule = tuple[Array, Array]  # nodes and weights
_NODES = 2048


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
        return bool(listed * 12.0 ** sum(rule is None for rule in self.rules) <= _NODES)

    def nodes(self) -> Rule:
        """Physical points and weights for integrating numerically."""
        if self.sample is not None:
            points, weights = self.sample, np.full(len(self.sample), 1 / len(self.sample))
        elif self.is_low_dimensional:
            listed = np.prod([len(rule[0]) for rule in self.rules if rule is not None])
            size = (2 * _NODES / listed) ** (1 / max(1, sum(rule is None for rule in self.rules)))
            rules = [rule or gauss_rule(min(int(size), 400)) for rule in self.rules]
            points, weights = cartesian([r[0] for r in rules]), cartesian([r[1] for r in rules]).prod(axis=1)
        else:
            points, weights = self.draw(_NODES), np.full(_NODES, 1 / _NODES)
        return np.column_stack([points, np.ones(len(points))]), weights

    def draw(self, n: int) -> Array:
        """Quasi-random points (n, d) from the product of the rules."""
        points = halton(n, len(self.rules))
        for j, rule in enumerate(self.rules):
            if rule is not None:
                points[:, j] = rule[0][np.searchsorted(np.cumsum(rule[1])[:-1], points[:, j])]
        return points


class Averages:
    """Means over physical points u of k(u, a) k(u, b), f(u) k(u, a) and f(u) f(u)ᵀ.

    Each term is a product over the factors, so its means are products of one-dimensional integrals. A sum of two
    terms is no product, and is expanded into four.
    """

    def __init__(self, prior: Prior, domain: Domain) -> None:
        self.prior, self.rules = prior, domain.at(prior.theta).rules

    def kernels(self, a: Array, b: Array) -> Array:
        """(len(a), len(b))."""
        parts = [self._kernels(a[rows], b, False) for rows in blocks(len(a), len(b), 20_000)]
        return np.vstack(parts)

    def squares(self, a: Array) -> Array:
        """The diagonal of `kernels(a, a)`."""
        return self._kernels(a, a, True)

    def trend_kernels(self, a: Array) -> Array:
        """(p, len(a))."""
        total = np.zeros((len(self.prior.powers), len(a)))
        for term in self.prior.terms:
            product = term.variance * term.applies(a) * np.ones_like(total)
            for j, powers in enumerate(self.prior.powers.T):
                moments = [self._moment(term, j, a[:, j], power) for power in range(powers.max(initial=0) + 1)]
                product *= np.array(moments)[powers]
            total += product
        return total

    def trends(self) -> Array:
        """(p, p)."""
        product = np.ones((len(self.prior.powers),) * 2)
        for rule, powers in zip(self.rules, self.prior.powers.T, strict=True):
            nodes, weights = rule or gauss_rule(4)
            product *= nodes ** (powers[:, None] + powers)[..., None] @ weights
        return product

    def _kernels(self, a: Array, b: Array, paired: bool) -> Array:
        total = np.zeros(len(a) if paired else (len(a), len(b)))
        for s in self.prior.terms:
            for t in self.prior.terms:
                left, right = s.variance * s.applies(a), t.variance * t.applies(b)
                product = left * right if paired else np.outer(left, right)
                for j in range(len(self.rules)):
                    product *= self._product(s, t, j, a[:, j], b[:, j], paired)
                total += product
        return total

    def _rule(self, j: int, *values: Array) -> Rule | None:
        """The closed forms hold inside the range only; a run outside it is rare enough for quadrature."""
        outside = any(((v < 0) | (v > 1)).any() for v in values)
        return self.rules[j] or (gauss_rule(400) if outside else None)

    def _moment(self, term: Term, j: int, a: Array, power: int) -> Array:
        if rule := self._rule(j, a):
            return term.along(j, a, rule[0]) @ (rule[1] * rule[0] ** power)
        weight = term.weights[j]
        return (1 - weight) / (power + 1) + weight * kernel_moment(term.family, a, term.lengthscales[j], power)

    def _product(self, s: Term, t: Term, j: int, a: Array, b: Array, paired: bool) -> Array:
        if rule := self._rule(j, a, b):
            left, right = s.along(j, a, rule[0]) * rule[1], t.along(j, b, rule[0])
            return np.sum(left * right, axis=1) if paired else left @ right.T
        column, v, w = (slice(None) if paired else np.s_[:, None]), s.weights[j], t.weights[j]
        product = v * w * kernel_product(s.family, a[column], s.lengthscales[j], b, t.lengthscales[j])
        if v == w == 1:
            return product
        return product + (1 - w) * self._moment(s, j, a, 0)[column] + (1 - v) * (self._moment(t, j, b, 0) - (1 - w))
