"""Drawing feasible settings, branch by branch."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from designkit.domain import towards_tails
from designkit.numerics import Array, Rng, halton
from designkit.study import walking
from designkit.study.branches import Branches
from designkit.study.factor import PROPOSED_DIGITS, Factor

_SPARE = 1.2  # draws over the number expected to give enough feasible ones, so that chance seldom leaves too few
_MOST_DRAWS_PER_SAMPLE, _MOST_DRAWN_VALUES = 8, 400_000  # past both, walking costs less than drawing more
_WALKERS, _LEAST_WALKERS = 2000, 256  # in the whole region, and in one branch of many

_MOST_BRANCHES = 256  # in one sample; of more, a random choice
_SURVEY = 512  # draws that size a branch up
_MOST_EMPTY = 24  # branches searched in vain, after which any that chance does not hit is taken to be empty too
_MOST_EMPTY_AT_FIRST = 200  # the same while none has been found, after which the region is taken to be empty
_PATIENCE = 40  # steps of such a search that come no closer
_SHARED_EQUALLY = 0.25  # of a sample, among the branches; the rest goes by their weights
_COVERED = math.inf  # the miss of a point that an earlier branch has


class Drawn(NamedTuple):
    values: Array
    weights: Array  # in the study's measure; their sum estimates the weight of the part that was sampled


class _Survey(NamedTuple):
    """Fixed points of the unit cube, the nearest to a branch first."""

    u: Array
    miss: Array


class Sampler:
    def __init__(
        self, factors: Sequence[Factor], branches: Branches, violation: Callable[[Array], Array], tails: bool
    ) -> None:
        """With `tails`, the tails of distributions get more than their share of the settings, and less weight."""
        tailed = np.array([tails and factor.distribution is not None for factor in factors])
        self._parts = [_Part(factors, branches, number, violation, tailed) for number in range(len(branches))]

    def draw(self, n: int, rng: Rng) -> Drawn:
        """About `n` settings, some from each branch; none if none is feasible. They may repeat."""
        if len(self._parts) == 1:
            return self._parts[0].draw(n, rng)
        live = self._live(min(n, _MOST_BRANCHES), rng)
        if not live:
            return Drawn(np.zeros((0, 0)), np.zeros(0))
        weights = np.maximum(list(live.values()), 1e-300)
        shares = (1 - _SHARED_EQUALLY) * weights / weights.sum() + _SHARED_EQUALLY / len(live)
        counts = 1 + np.diff(np.round(np.cumsum(shares) * (n - len(live))), prepend=0).astype(int)
        drawn = [self._parts[number].draw(count, rng) for number, count in zip(live, counts, strict=True)]
        return Drawn(np.vstack([each.values for each in drawn]), np.concatenate([each.weights for each in drawn]))

    def _live(self, most: int, rng: Rng) -> dict[int, float]:
        """Up to `most` branches that are not empty, with their rough weights."""
        live: dict[int, float] = {}
        in_vain = 0
        for number in rng.permutation(len(self._parts)).tolist():
            part = self._parts[number]
            if part.is_hit or in_vain < _MOST_EMPTY or not live:
                if len(part.inside):
                    live[number] = part.weight
                elif not part.is_covered:
                    in_vain += 1
            if len(live) == most or in_vain == _MOST_EMPTY_AT_FIRST:
                break
        return live


class _Part:
    """One branch, as a part of the unit cube: a point gives the factors' quantiles, before equalities are solved."""

    def __init__(
        self,
        factors: Sequence[Factor],
        branches: Branches,
        number: int,
        violation: Callable[[Array], Array],
        tailed: Array,
    ) -> None:
        self._factors, self._branches, self._number = factors, branches, number
        self._violation, self._tailed, self._equalities = violation, tailed, branches.equalities[number]
        self._is_whole = len(branches) == 1
        self._most_draws = _MOST_DRAWN_VALUES / len(factors) / min(len(branches), 16)
        self._walked: dict[int, Array] = {}  # by the number of walkers

    @cached_property
    def _survey(self) -> _Survey:
        u = halton(_SURVEY, len(self._factors))
        miss = self._miss(u)
        return _Survey(u[np.argsort(miss, kind="stable")], np.sort(miss))

    @property
    def is_hit(self) -> bool:
        """Whether chance finds it."""
        return bool(self._survey.miss[0] == 0)

    @property
    def is_covered(self) -> bool:
        """Whether some of it belongs to an earlier branch, as all of it may."""
        return bool(self._survey.miss[-1] == _COVERED)

    @cached_property
    def inside(self) -> Array:
        """Some points in it; none if it is empty."""
        u, miss = self._survey
        if self.is_hit:
            return u[miss == 0]
        patience = _PATIENCE // 4 if self.is_covered else _PATIENCE
        return walking.descend(u, self._miss, np.random.default_rng(0), patience)

    @cached_property
    def weight(self) -> float:
        """Roughly."""
        return float(self._drawn(self.inside, _hit_rate(self._survey.miss)).weights.sum())

    def draw(self, n: int, rng: Rng) -> Drawn:
        u = halton(n if self._is_whole else max(n, _SURVEY), len(self._factors), rng)
        miss = self._miss(u)
        if np.sum(miss == 0) < n:
            wanted = _SPARE * n / max(np.mean(miss == 0), 1e-9)
            most = max(_MOST_DRAWS_PER_SAMPLE * n, self._most_draws)
            u = halton(int(min(wanted, most)), len(self._factors), rng)
            miss = self._miss(u)
        if np.sum(miss == 0) >= n:
            return self._drawn(u[miss == 0][:n], _hit_rate(miss))
        return self._drawn(self._walk(u, miss, n, rng)[:n], _hit_rate(miss))

    def _walk(self, u: Array, miss: Array, n: int, rng: Rng) -> Array:
        if self._is_whole:
            arrived = walking.descend(u[np.argsort(miss)[:n]], self._miss, rng)
            return walking.spread(arrived, _WALKERS, self._miss, rng) if len(arrived) else arrived
        walkers = max(_LEAST_WALKERS, 2 ** math.ceil(math.log2(n)))
        if walkers not in self._walked:  # not by `rng`, or a sample would depend on those drawn before it
            self._walked[walkers] = walking.spread(self.inside, walkers, self._miss, np.random.default_rng(0))
        return rng.permutation(self._walked[walkers])

    def _drawn(self, u: Array, hit_rate: float) -> Drawn:
        values = self._values(u)
        weights = towards_tails(u, self._tailed)[1] * self._equalities.thickness(values)
        return Drawn(values, weights * hit_rate / max(len(u), 1))

    def _values(self, u: Array) -> Array:
        columns = zip(self._factors, towards_tails(u, self._tailed)[0].T, strict=True)
        return self._equalities.complete(np.column_stack([f.draw(column, PROPOSED_DIGITS) for f, column in columns]))

    def _miss(self, u: Array) -> Array:
        values = self._values(u)
        miss = self._violation(values)
        if not self._is_whole:
            miss += sum(condition.violation(values) for condition in self._branches.ways[self._number])
            miss[miss == 0] = np.where(self._branches.of(values[miss == 0]) == self._number, 0, _COVERED)
        return miss


def _hit_rate(miss: Array) -> float:
    """With no hit at all, the rate is guessed as half of one."""
    return max(float(np.sum(miss == 0)), 0.5) / len(miss)
