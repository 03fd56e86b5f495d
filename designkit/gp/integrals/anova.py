"""The functional ANOVA of a fitted mean (Hwang, eqs. 4.16 and 4.17), and its Sobol indices.

The mean is a sum of products over the factors, so averaging out any set of factors takes one-dimensional integrals
only. Just the interactions' part of the total indices, which involves every factor at once, needs a sample.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from designkit.domain import Domain, Rule
from designkit.gp.solvers.dense.posterior import DenseProcess
from designkit.numerics import Array, blocks, gauss_rule

_NODES = 48  # along one factor
_SAMPLE = 4096  # of the other factors
_MOST_IN_PAIRS = 20  # interactions are worked out among this many of the most important factors


@dataclass(frozen=True)
class Anova:
    """Variances are per time, (…, times)."""

    nodes: list[Array]  # per factor
    effects: list[Array]  # per factor, (nodes, times)
    variance: Array
    first: Array  # (d, times)
    total: Array
    pairs: dict[tuple[int, int], Array]
    interaction: Callable[[int, int], Array]  # of two factors: (its nodes, the other's nodes, times)
    error: float = 0.0  # the standard error of `first` and `total`, where they were sampled
    weights: Sequence[Array] = ()  # of the nodes

    def share(self, variance: Array) -> float:
        """A Sobol index, with a curve's times pooled."""
        return float(min(variance.sum() / max(self.variance.sum(), 1e-300), 1))

    def share_by_time(self, variance: Array) -> Array:
        return np.minimum(variance / np.maximum(self.variance, 1e-300), 1)


class _Expansion:
    """A process's mean as Σ_i coefficients[i] Π_j along(j, x_j)[i]."""

    def __init__(self, process: DenseProcess, rules: list[Rule]) -> None:
        self.process, prior, alpha = process, process.prior, process.system.alpha
        by_term = [term.variance * term.applies(process.points) * alpha for term in prior.products]
        self.coefficients = np.concatenate([*by_term, process.system.beta])
        self.at_nodes = [self.along(j, nodes) for j, (nodes, _) in enumerate(rules)]
        self.means = np.array([weights @ at for (_, weights), at in zip(rules, self.at_nodes, strict=True)])
        self.centred = [at - mean for at, mean in zip(self.at_nodes, self.means, strict=True)]
        self.rest = _all_but_one(self.means) * self.coefficients

    def along(self, j: int, values: Array) -> Array:
        prior = self.process.prior
        values = values if np.isnan(prior.theta[j]) else np.full(len(values), prior.theta[j])
        kernels = [term.along(j, values, self.process.points.settings[:, j]) for term in prior.products]
        return np.hstack([*kernels, values[:, None] ** prior.powers[:, j]])

    def effect(self, j: int) -> Array:
        return self.centred[j] @ self.rest[j]

    def interaction(self, j: int, k: int) -> Array:
        return (
            self.centred[j]
            * (np.delete(self.means, [j, k], axis=0).prod(axis=0) * self.coefficients)
            @ self.centred[k].T
        )

    def beyond_main_effects(self, sample: Array) -> list[Array]:
        """Per factor (sample, nodes): what the main effects leave, with that factor moved over its nodes."""
        values = np.array([self.along(j, column) for j, column in enumerate(sample.T)])
        main = np.einsum("jsi,ji->js", values - self.means[:, None], self.rest)
        others = main.sum(axis=0) - main + self.rest[0] @ self.means[0]
        lines = zip(_all_but_one(values) * self.coefficients, self.at_nodes, others, strict=True)
        return [rest @ at.T - base[:, None] - self.effect(j) for j, (rest, at, base) in enumerate(lines)]


def _all_but_one(values: Array) -> Array:
    """For each j, the product over the first axis without entry j."""
    one = np.ones_like(values[:1])
    before = np.cumprod(np.concatenate([one, values[:-1]]), axis=0)
    return before * np.cumprod(np.concatenate([one, values[:0:-1]]), axis=0)[::-1]


def decompose(processes: Sequence[DenseProcess], loadings: Array, domain: Domain) -> Anova:
    """Of the sum of the processes' means with these `loadings` (times, processes)."""
    rules = [rule or gauss_rule(_NODES) for rule in domain.rules]
    d = len(rules)
    parts = [_Expansion(process, rules) for process in processes]

    def mean_square(by_process: Array | list[Array], mass: Array) -> Array:
        flat = np.reshape(by_process, (len(parts), -1))
        return np.sum(loadings @ (flat * mass.ravel() @ flat.T) * loadings, axis=1)

    effects = [np.transpose([part.effect(j) for part in parts]) @ loadings.T for j in range(d)]
    first = np.array([weights @ effect**2 for (_, weights), effect in zip(rules, effects, strict=True)])
    sample, beyond, extra = domain.draw(_SAMPLE), np.zeros(len(loadings)), np.zeros_like(first)
    for rows in blocks(_SAMPLE, d * max(len(parts[0].coefficients), _NODES * len(parts))):
        for j, lines in enumerate(zip(*(part.beyond_main_effects(sample[rows]) for part in parts), strict=True)):
            stacked, weights = np.array(lines), rules[j][1]
            mass = np.tile(weights / _SAMPLE, (stacked.shape[1], 1))
            beyond += mean_square(stacked, mass) / d
            extra[j] += mean_square(stacked - (stacked @ weights)[..., None], mass)
    leading = sorted(np.argsort(-(first + extra).sum(axis=1))[:_MOST_IN_PAIRS].tolist())
    pairs = {
        (j, k): mean_square([part.interaction(j, k) for part in parts], np.outer(rules[j][1], rules[k][1]))
        for j, k in combinations(leading, 2)
    }

    def interaction(j: int, k: int) -> Array:
        return np.stack([part.interaction(j, k) for part in parts], axis=2) @ loadings.T

    nodes, masses = [rule[0] for rule in rules], [rule[1] for rule in rules]
    return Anova(nodes, effects, first.sum(axis=0) + beyond, first, first + extra, pairs, interaction, weights=masses)
