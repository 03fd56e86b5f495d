"""Designs picked from a pool of settings, for regions in which no Latin hypercube fits."""

from typing import NamedTuple

import numpy as np

from designkit.designs.quotas import Quotas
from designkit.numerics import Array, Rng, squared_distances

# Passes of exchanges over the chosen rows: about _EXCHANGES in all, so that the time does not grow with the design.
_EXCHANGES, _LEAST_PASSES, _MOST_PASSES = 3000, 2, 20
_PROBES = 300  # rows that stand for the pool in its spacing and attraction, in place of all its pairs
_MAXIMIN_POWER = -5  # of the squared distance: steep enough that the nearest run decides
_CLOSEST = 0.03  # of the squared spacing. Nearer runs cost the same, which caps a cost at 4e7
_MAXPRO_OFFSET = 0.1  # of a cell, added to each gap to keep the cost of a tie finite
_MAXPRO_GAP = 0.2  # a typical gap. Relative to it, the product over many columns stays near 1
_MAXPRO_LOG_CAP = 20  # a cost of 5e8, near the cap on the others


class Rows(NamedTuple):
    points: Array  # (n, d) on the unit cube
    branch: Array  # (n,): the part of the region that each is in


def spread_subset(
    pool: Rows, count: int, old: Rows, criterion: str, nominal: Array, balanced: Array, quotas: Quotas, rng: Rng
) -> Array:
    """Indices of `count` rows of `pool` that go well with each other and with `old`.

    A greedy pass gives each branch a run, and keeps the values of the `balanced` columns as even as the pool allows.
    Exchanges then move each row in turn to the best place with the same values in those columns; the only run of a
    branch can go only where there is none.
    """
    points, size = pool.points, len(pool.points)
    cost = _PairCost(points, count + len(old.points), criterion, nominal, rng)
    load = sum((cost(point) for point in old.points), np.zeros(size)) + cost.attraction
    codes = points[:, balanced]
    usage = sum(((codes == point[balanced]).sum(axis=1) for point in old.points), np.zeros(size))
    company = sum((pool.branch == branch for branch in old.branch), np.zeros(size))  # runs in each row's branch
    free, chosen = np.ones(size, bool), np.zeros(count, np.int64)

    def move(row: int, sign: int) -> None:
        """Into the design for +1, and out of it for −1."""
        free[row] = sign < 0
        quotas.count(row, sign)
        load[:] += sign * cost(points[row])
        company[:] += sign * (pool.branch == pool.branch[row])

    for i in range(count):
        wanted = free & (company == 0) if (free & (company == 0)).any() else free
        allowed = quotas.within(np.flatnonzero(wanted & (usage == usage[wanted].min())))
        at_random = criterion == "random" or (i == 0 and not len(old.points))
        chosen[i] = rng.choice(allowed) if at_random else allowed[np.argmin(load[allowed])]
        move(chosen[i], +1)
        usage += (codes == codes[chosen[i]]).sum(axis=1)
    if criterion == "random":
        return chosen
    for _ in range(int(np.clip(_EXCHANGES // count, _LEAST_PASSES, _MOST_PASSES))):
        before = chosen.copy()
        for i, current in enumerate(before.tolist()):
            move(current, -1)
            wanted = free & (company == 0) if company[current] == 0 else free
            allowed = quotas.within(np.flatnonzero(wanted & (codes == codes[current]).all(axis=1)))
            chosen[i] = allowed[np.argmin(load[allowed])]
            move(chosen[i], +1)
        if np.array_equal(before, chosen):
            break
    return chosen


class _PairCost:
    """What a run at one point costs every row of the pool. Capped, so that taking it off again loses no digits."""

    def __init__(self, pool: Array, runs: int, criterion: str, nominal: Array, rng: Rng) -> None:
        self.pool, self.criterion, self.nominal, self.runs = pool, criterion, nominal, runs
        probes = pool[rng.permutation(len(pool))[:_PROBES]]
        distances = squared_distances(pool, probes, nominal)
        self.spacing = max(float(np.median(np.quantile(distances, min(0.5, 2 / runs), axis=0))), 1e-12)
        # The energy distance stands in for discrepancy: runs repel each other and the region attracts them.
        self.attraction = runs * np.sqrt(distances).mean(axis=1) if criterion == "discrepancy" else np.zeros(len(pool))

    def __call__(self, point: Array) -> Array:
        if self.criterion == "maxpro":
            gaps = np.where(self.nominal, self.pool != point, np.abs(self.pool - point)) + _MAXPRO_OFFSET / self.runs
            return np.exp(np.minimum(-2 * np.log(gaps / _MAXPRO_GAP).sum(axis=1), _MAXPRO_LOG_CAP))
        squared = squared_distances(self.pool, point[None], self.nominal)[:, 0]
        if self.criterion == "discrepancy":
            return -np.sqrt(squared)
        power = -0.5 if self.criterion == "reciprocal" else _MAXIMIN_POWER
        return np.maximum(squared / self.spacing, _CLOSEST) ** power


def deal(points: Array, parts: int, nominal: Array) -> Array:
    """Each row's part: the parts take turns to claim the row furthest from those that they have."""
    distances = squared_distances(points, points, nominal)
    owner, room = np.full(len(points), -1), np.full((parts, len(points)), np.inf)
    for turn in range(len(points)):
        row = np.argmax(np.where(owner < 0, room[turn % parts], -1))
        owner[row] = turn % parts
        room[turn % parts] = np.minimum(room[turn % parts], distances[row])
    return owner
