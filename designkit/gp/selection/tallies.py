"""The members for passes and counts: hyperparameters on a lattice, weighted by their prior times their evidence.

Such readings say too little to fix the hyperparameters, so no one best set is taken.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb, log

import numpy as np
from scipy.special import softmax

from designkit.gp.kernels import FAMILIES, MATERN52
from designkit.gp.kernels.family import Family
from designkit.gp.kernels.linear import LinearKernel
from designkit.gp.kernels.radial import RadialKernel
from designkit.gp.prior import Hyperparameters, Prior
from designkit.gp.selection.members import MemberEstimate
from designkit.gp.shifts import Shifts
from designkit.gp.tallies import Tallies, TallyProcess
from designkit.numerics import Array

# Each (reach, bend), with its prior chance. None is quite a plane, which would be sure of itself beyond the runs.
_BENDS = {(1.6, 0.3): 0.2, (0.8, 0.55): 0.33, (0.45, 0.8): 0.27, (0.25, 0.9): 0.14, (0.12, 0.95): 0.06}
_SHIFTS = {0.1: 0.25, 0.3: 0.35, 0.7: 0.25, 1.5: 0.15}  # the latent sd between groups, with its prior chance
_LEADING = (1, 2, 3, 5, 8)  # how many factors may matter more than the others
_MINOR = 0.15  # the relevance of those others
_TRIED, _TRIED_IF_BRIEF, _WINDOW = 80, 30, 4.0  # the last is in log posterior, below the best
_MEMBERS, _MEMBERS_IF_LARGE, _MOST_ROWS = 12, 4, 300
_JITTER = 1e-10
Node = tuple[int, ...]  # a position along each axis of the lattice


@dataclass(frozen=True)
class Shape:
    """A latent surface of sd `size`: a plane, of which the share `bend` is replaced by bumps of width `reach`."""

    size: float
    relevance: Array  # (d,): from 0 to 1
    reach: float = 1.0
    bend: float = 0.0
    dispersion: float = 0.0  # the sd of the latent noise
    shifts: tuple[float, ...] = ()  # the sd between the groups of each grouping

    def process(self, tallies: Tallies, nominal: Array, family: Family = MATERN52) -> TallyProcess:
        d, squares = len(nominal), self.relevance**2
        lengthscales = self.reach * np.sqrt(squares.sum() / 2) / np.maximum(self.relevance, 1e-4)
        bumps = RadialKernel(family, self.size**2 * self.bend, lengthscales, np.zeros((d, 0)), nominal)
        plane = LinearKernel(self.size**2 * (1 - self.bend) * squares / squares.sum(), nominal)
        level = tallies.likelihood.level_variance(self.size, tallies.events / tallies.trials)
        shifts = Shifts(np.square(self.shifts)) if self.shifts else None
        prior = Prior((bumps, plane), np.zeros((1, d), int), np.full(d, np.nan), 1 / level, shifts=shifts)
        hyper = Hyperparameters(prior, (self.dispersion**2, 0.0), _JITTER)
        return TallyProcess(hyper, tallies.observations(hyper.noise))


def tally_members(tallies: Tallies, nominal: Array, kernel: str, brief: bool) -> list[MemberEstimate]:
    """A few that stand for the posterior of the hyperparameters, the heaviest first."""
    count = _MEMBERS if len(tallies) <= _MOST_ROWS else _MEMBERS_IF_LARGE
    if len(tallies) > _MOST_ROWS:
        tallies = tallies[np.random.default_rng(0).permutation(len(tallies))[:_MOST_ROWS]]
    lattice = _Lattice(tallies, nominal, FAMILIES.get(kernel, MATERN52))
    lattice.explore((_TRIED_IF_BRIEF if brief else _TRIED) * (1 + tallies.points.groupings))
    nodes = sorted(lattice.members)
    weights = _thinned(softmax([lattice.log_posteriors[node] for node in nodes]), count)
    kept = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    found = ((lattice.members[nodes[k]], float(weights[k])) for k in kept)
    return [MemberEstimate(member.hyper, member.scale, weight) for member, weight in found]


def _thinned(weights: Array, count: int) -> Array:
    """The weights with all but `count` at 0. Heavy ones stay, and an even sample of the light ones stands for those."""
    if np.count_nonzero(weights := np.where(weights > 1e-4, weights, 0)) <= count:
        return weights / weights.sum()
    heavy = np.zeros(len(weights), bool)
    while (more := ~heavy & (weights > (share := weights[~heavy].sum() / (count - heavy.sum())))).any():
        heavy |= more
    picks = np.diff(np.floor(np.cumsum(weights * ~heavy) / share + 0.5), prepend=0)
    return np.where(heavy, weights, share * picks) / weights.sum()


class _Lattice:
    """Its axes are the size, the bend, the overdispersion, the shifts of each grouping, and which factors lead."""

    def __init__(self, tallies: Tallies, nominal: Array, family: Family) -> None:
        self.tallies, self.nominal, self.family = tallies, nominal, family
        dispersions = tallies.likelihood.dispersions if tallies.can_disperse else {0.0: 1.0}
        self.sizes, self.dispersions = list(tallies.likelihood.sizes), list(dispersions)
        self.relevances, chances = zip(*_relevances(tallies, nominal), strict=True)
        self.priors = [[*each.values()] for each in (tallies.likelihood.sizes, _BENDS, dispersions)]
        self.priors += [[*_SHIFTS.values()]] * tallies.points.groupings + [[*chances]]
        self.members: dict[Node, MemberEstimate] = {}
        self.log_posteriors: dict[Node, float] = {}

    def explore(self, budget: int) -> None:
        """Outwards from the best nodes so far, until the rest are unlikely or `budget` have been tried."""
        for bend in (1, 3):
            for dispersion in range(0, len(self.dispersions), 4):
                self._try((len(self.sizes) // 2, bend, dispersion, *[2] * self.tallies.points.groupings, 0))
        logs, done = self.log_posteriors, set[Node]()
        while len(logs) < budget and (rest := [node for node in logs if node not in done]):
            if logs[node := max(rest, key=logs.__getitem__)] < max(logs.values()) - _WINDOW:
                break
            done.add(node)
            for neighbour in self._neighbours(node):
                self._try(neighbour)

    def _neighbours(self, node: Node) -> Iterator[Node]:
        for axis, prior in enumerate(self.priors):
            is_ordered = axis < len(node) - 1
            for k in (node[axis] - 1, node[axis] + 1) if is_ordered else range(len(prior)):
                if 0 <= k < len(prior):
                    yield (*node[:axis], k, *node[axis + 1 :])

    def _try(self, node: Node) -> None:
        if node in self.members:
            return
        size, (reach, bend), dispersion = self.sizes[node[0]], [*_BENDS][node[1]], self.dispersions[node[2]]
        shifts = tuple([*_SHIFTS][k] for k in node[3:-1])
        shape = Shape(size, self.relevances[node[-1]], reach, bend, dispersion, shifts)
        process = shape.process(self.tallies, self.nominal, self.family)
        self.members[node] = MemberEstimate(process.hyper, process.data.scale)
        log_prior = sum(log(prior[k]) for prior, k in zip(self.priors, node, strict=True))
        self.log_posteriors[node] = log_prior + process.sites.log_probability


def _relevances(tallies: Tallies, nominal: Array) -> list[tuple[Array, float]]:
    """All factors alike, and then a few leading, with prior chances that allow for having picked those by the runs."""
    d, rank = len(nominal), np.argsort(by_effect(tallies, nominal))
    fewer = [count for count in _LEADING if count < d]
    leading = [(np.where(rank < count, 1, _MINOR), 0.6 / len(fewer) / comb(d, count)) for count in fewer]
    return [(np.ones(d), 0.4), *leading]


def by_effect(tallies: Tallies, nominal: Array) -> Array:
    """The factors, first the one that best explains the readings by a cubic of its own, or by its levels."""
    unexplained, y = [], tallies.suggested
    for x, is_nominal in zip(tallies.points.settings.T, nominal, strict=True):
        basis = (x[:, None] == np.unique(x)).astype(float) if is_nominal else np.vander(x - 0.5, 4)
        coefficients, _, rank, _ = np.linalg.lstsq(basis, y, rcond=1e-9)
        unexplained.append(np.sum((y - basis @ coefficients) ** 2) / max(len(y) - rank, 0.5))
    return np.argsort(np.round(unexplained, 10), kind="stable")
