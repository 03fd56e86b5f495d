"""The search that every criterion shares: score a spread of settings, then polish the best few."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from designkit import capacity
from designkit.numerics import Array, Region, Rng, blocks, squared_distances
from designkit.planning.ridges import follow_ridge
from designkit.planning.scorer import Scorer
from designkit.points import Points
from designkit.scaled_space import nearest_distances

Score = Callable[[Points], Array]

CLEAR_OF_FAILURE = 0.02  # a distance on the unit cube
SCORED_AT_ONCE = 256
SCORED_IN_FULL = 5000  # so few settings cost no more to score than to search
_POOL_PER_FACTOR, _SMALLEST_POOL, _LARGEST_POOL = 150, 400, 1200  # enough to put a start in each promising basin
_STARTS, _FINALISTS = 5, 2  # settings that get the coarse polish, and the fine one
_FEWER_STARTS, _RESCORED_AT_ONCE = 3, 128
_NEAR_LEADS, _BOUNDED_AT_ONCE = 256, 32
_FALL = 1.0  # a score that is worse by this much has gone over the edge of a ridge
_BRANCH_STARTS = 10  # the most promising branches, whose best settings get the coarse polish too
_SWAPS = 6  # trials per round that exchange two factors' values, which leads from one branch to another
# When screening is only approximate, this many of its favourites are scored exactly: of the pool, or of candidates.
_RESCORED_SETTINGS, _RESCORED_CANDIDATES = 30, 500


class _Polish(NamedTuple):
    radius: float  # of the first step, on the unit cube; it halves whenever a round finds nothing
    rounds: int


_COARSE, _FINE = _Polish(radius=0.1, rounds=8), _Polish(radius=0.03, rounds=18)
_COARSE_BUT_BRIEF, _FINE_BUT_BRIEF = _Polish(radius=0.1, rounds=4), _Polish(radius=0.04, rounds=6)
_NUDGE = _Polish(radius=0.02, rounds=12)


@dataclass
class Search:
    """Settings are points of the region; `lift` adds what a model needs besides."""

    region: Region
    lift: Callable[[Array], Points]
    taken: Array  # settings that are not to be proposed
    clearance: Array  # how far a proposal must stay from each of them
    rng: Rng
    hair: float  # a value closer than this to the end of its range is moved on to it
    _last: tuple[Array, Array] | None = None  # the pool and its scores, from the run before

    def take(self, setting: Array, clearance: float) -> None:
        self.taken, self.clearance = np.vstack([self.taken, setting]), np.r_[self.clearance, clearance]

    def is_new(self, settings: Array) -> Array:
        new = np.ones(len(settings), bool)
        if len(self.taken) > capacity.DENSE_RUNS:
            for clearance in np.unique(self.clearance):
                new &= nearest_distances(settings, self.taken[self.clearance == clearance]) > clearance
            return new
        for rows in blocks(len(settings), len(self.taken)):
            new[rows] = (squared_distances(settings[rows], self.taken) > self.clearance**2).all(axis=1)
        return new

    def among(self, criterion: Scorer, candidates: Array) -> int | None:
        """The best candidate that is still new."""
        rows = np.flatnonzero(self.is_new(candidates))
        if len(rows) > _BOUNDED_AT_ONCE and criterion.bound(self.lift(candidates[:1])) is not None:
            return int(rows[self._best_by_bounds(criterion, candidates[rows])])
        if criterion.screens and len(rows) > _RESCORED_CANDIDATES:
            rows = rows[
                np.argsort(self._apply(criterion.screen, candidates[rows]), kind="stable")[:_RESCORED_CANDIDATES]
            ]
        return int(rows[np.argmin(self._apply(criterion.score, candidates[rows]))]) if len(rows) else None

    def _best_by_bounds(self, criterion: Scorer, settings: Array) -> int:
        """They are scored in the order of their bounds, until no other can beat the best."""
        bounds = self._apply(lambda points: np.asarray(criterion.bound(points)), settings)
        left, scores, size = np.argsort(bounds, kind="stable"), np.full(len(settings), np.inf), _BOUNDED_AT_ONCE
        while len(left := left[bounds[left] < scores.min()]):
            scores[left[:size]] = self._apply(criterion.score, settings[left[:size]])
            left, size = left[size:], 2 * size
        return int(np.argmin(scores))

    def anywhere(self, criterion: Scorer) -> Array | None:
        """The best new setting in the region, or None if none is left."""
        pool, scores = self._scored_pool(criterion)
        if not len(pool):
            return None
        starts = _apart(pool, scores, _STARTS if criterion.needs_precision else _FEWER_STARTS)
        if self.region.has_branches:
            starts += [row for row in _leaders(self.region.branch_of(pool), scores) if row not in starts]
        coarse = _COARSE if criterion.needs_precision else _COARSE_BUT_BRIEF
        best, best_scores = self._polish(criterion.screen, pool[starts], scores[starts], pool, coarse)
        if criterion.screens:
            best = np.vstack([best, pool[_apart(pool, scores, _RESCORED_SETTINGS)]])
            best_scores = self._apply(criterion.score, best)
        top = np.argsort(best_scores, kind="stable")[: _FINALISTS if criterion.needs_precision else 1]
        is_fine = criterion.needs_precision and not criterion.screens and not criterion.has_ridges
        fine = _FINE if is_fine else _FINE_BUT_BRIEF
        return self._finished(criterion, *self._polish(criterion.score, best[top], best_scores[top], pool, fine))

    def near(self, criterion: Scorer, start: Array) -> Array:
        """The best setting close to `start`, for a criterion that has changed a little since that was the best."""
        starts = start[None]
        return self._finished(
            criterion, *self._polish(criterion.score, starts, self._apply(criterion.score, starts), starts, _NUDGE)
        )

    def _finished(self, criterion: Scorer, best: Array, best_scores: Array) -> Array:
        setting = best[np.argmin(best_scores)]
        if criterion.has_ridges:
            try_out = partial(self._try_out, criterion.score, origins=setting[None])
            setting = follow_ridge(try_out, setting, best_scores.min(), self.rng)
        rounded = self._on_near_bounds(setting)
        if criterion.has_ridges and np.diff(self._apply(criterion.score, np.array([setting, rounded])))[0] > _FALL:
            return setting
        return rounded

    def _try_out(self, score: Score, trials: Array, origins: Array) -> tuple[Array, Array]:
        """The nearest settings that can be run, and their scores; as many trials come from each of the origins."""
        origins = np.repeat(origins, len(trials) // len(origins), axis=0)
        settings, usable = self.region.settle(trials, origins)
        usable &= self.is_new(settings) & (settings != origins).any(axis=1)
        found: Array = np.full(len(settings), np.inf)
        found[usable] = self._apply(score, settings[usable])
        return settings, found

    def _around(self, leads: Points | None) -> Array:
        """Settings at and near these, at all distances. Unordered levels mostly stay as they are."""
        if leads is None or not len(leads):
            return np.zeros((0, len(self.region.nominal)))
        settable = ~np.isnan(self.lift(np.zeros((1, len(self.region.nominal)))).settings[0])
        rows = self.rng.permutation(len(leads))[np.arange(_NEAR_LEADS) % len(leads)]
        origins = np.nan_to_num(leads.settings[rows][:, settable], nan=0.5)
        radii = (
            10 ** self.rng.uniform(-2.5, -0.7, (len(rows), 1)) * (np.arange(len(rows)) >= min(len(leads), 32))[:, None]
        )
        settings, feasible = self.region.settle(origins + radii * self.rng.normal(size=origins.shape), origins)
        return settings[feasible]

    def _scored_pool(self, criterion: Scorer) -> tuple[Array, Array]:
        """A spread of new settings. If their scores can only get worse, those that were poor are not scored again."""
        size = int(np.clip(_POOL_PER_FACTOR * len(self.region.nominal), _SMALLEST_POOL, _LARGEST_POOL))
        if criterion.diminishing and self._last is not None and (new := self.is_new(self._last[0])).sum() > size / 2:
            pool, scores = (each[new] for each in self._last)
            stale = np.ones(len(pool), bool)
            while stale[np.argmin(scores)]:
                rows = np.flatnonzero(stale)[np.argsort(scores[stale], kind="stable")[:_RESCORED_AT_ONCE]]
                scores[rows], stale[rows] = self._apply(criterion.screen, pool[rows]), False
            self._last = pool, scores
            return pool[~stale], scores[~stale]
        pool = self.region.sample(size + min(len(self.taken), capacity.DENSE_RUNS), self.rng)
        if len(self.taken) > capacity.DENSE_RUNS:
            pool = pool[self.is_new(pool)][:size]
        pool = np.vstack([pool, self._around(criterion.leads())])
        pool = pool[self.is_new(pool)]
        self._last = pool, self._apply(criterion.screen, pool)
        return self._last

    def _on_near_bounds(self, setting: Array) -> Array:
        """A value a hair from the end of its range is a trace of the search, and no one would set it."""
        moved = np.where(np.minimum(setting, 1 - setting) < self.hair, np.round(setting), setting)[None]
        if (moved == setting).all():
            return setting
        settled, feasible = self.region.settle(moved, setting[None])
        return settled[0] if feasible[0] and self.is_new(settled)[0] else setting

    def _apply(self, score: Score, settings: Array) -> Array:
        parts = [score(self.lift(settings[rows])) for rows in blocks(len(settings), 1, SCORED_AT_ONCE)]
        return np.concatenate([np.zeros(0), *parts])

    def _polish(self, score: Score, best: Array, scores: Array, pool: Array, polish: _Polish) -> tuple[Array, Array]:
        """A pattern search from several starts at once. It needs no gradient, so steps, levels and constraints work."""
        (m, d), rng = best.shape, self.rng
        radii, drift = np.full((m, 1, 1), polish.radius), np.zeros((m, 1, d))
        for _ in range(polish.rounds):
            steps = np.concatenate(
                [np.tile(np.vstack([np.eye(d), -np.eye(d)]), (m, 1, 1)), rng.normal(size=(m, 2, d))], axis=1
            )
            borrowed = np.where(
                rng.random((m, 2, d)) < 1.5 / d, pool[rng.integers(len(pool), size=(m, 2))], best[:, None]
            )
            trials = np.concatenate([best[:, None] + radii * steps, best[:, None] + drift, borrowed], axis=1)
            if self.region.has_branches:
                trials = np.concatenate([trials, _swapped(best, rng)], axis=1)
            settings, found = self._try_out(score, trials.reshape(-1, d), best)
            settings, found = settings.reshape(m, -1, d), found.reshape(m, -1)
            pick = np.argmin(found, axis=1)
            better, moved = found[np.arange(m), pick] < scores, settings[np.arange(m), pick]
            # Next round also tries every axis's own best move together.
            target = best + radii[:, 0] * _parabola(found[:, d : 2 * d], scores[:, None], found[:, :d])
            best, scores = np.where(better[:, None], moved, best), np.minimum(found.min(axis=1), scores)
            drift = (target - best)[:, None]
            radii[~better | (pick == 2 * d + 2)] *= 0.5
        return best, scores


def _parabola(left: Array, middle: Array, right: Array) -> Array:
    """Where, between −2 and 2, scores at −1, 0 and 1 put the least."""
    downhill = np.where(np.minimum(left, right) < middle, np.where(right < left, 1.0, -1.0), 0.0)
    with np.errstate(all="ignore"):
        bend = left + right - 2 * middle
        return np.where(np.isfinite(bend) & (bend > 0), np.clip((left - right) / (2 * bend), -2, 2), downhill)


def _swapped(settings: Array, rng: Rng) -> Array:
    """(settings, _SWAPS, d): each setting with the values of two random factors exchanged."""
    m, d = settings.shape
    trials, rows = np.repeat(settings, _SWAPS, axis=0), np.arange(m * _SWAPS)
    first = np.argmax(rng.random(trials.shape) * (trials > 0), axis=1)  # most factors of a thin branch are at 0
    second = rng.integers(d, size=len(rows))
    trials[rows, first], trials[rows, second] = trials[rows, second], trials[rows, first]
    return trials.reshape(m, _SWAPS, d)


def _leaders(branch: Array, scores: Array) -> list[int]:
    """The best row of each of the best branches."""
    order = np.argsort(scores, kind="stable")
    return order[np.sort(np.unique(branch[order], return_index=True)[1])[:_BRANCH_STARTS]].tolist()


def _apart(pool: Array, scores: Array, count: int) -> list[int]:
    """The best rows, skipping any that is next to a better one."""
    chosen: list[int] = []
    free, near = np.ones(len(pool), bool), (2 / len(pool) ** (1 / pool.shape[1])) ** 2 / 2
    while free.any() and len(chosen) < count:
        chosen.append(int(np.flatnonzero(free)[np.argmin(scores[free])]))
        free &= np.sum((pool - pool[chosen[-1]]) ** 2, axis=1) > near
    return chosen
