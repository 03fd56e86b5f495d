"""Ranges to work within: a box of settings, each of which has the chance that was asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from designkit.numerics import Array, cartesian, halton, squared_distances
from designkit.study.space import Space

_FIRST_STEP, _LAST_STEP = 0.17, 0.001  # of a face's reach; of a factor's range
_REACHES = np.geomspace(2 * _LAST_STEP, 1, 20)
_CORNERS_IN_FULL, _CORNERS, _INSIDE = 5, 32, 12  # the first is a number of factors
_SURVEY = 128
_TOWARDS_SAFETY = (0.0, 0.15, 0.4, 1.0)  # the places to grow a box from, on the way from the best setting to the safest
_WIDE_ENOUGH = 0.6  # of the widest of those boxes, by the geometric mean of its sides
_SHRINK, _MOST_SHRINKS, _CHECKED = 0.93, 40, 3

Slack = Callable[[Array], Array]  # of settings in the user's units: 0 or more where they are acceptable


class Window(NamedTuple):
    setting: Array  # in it, and as near to the best one as it allows
    low: Array
    high: Array


class _Box(NamedTuple):
    """On the unit cube."""

    seed: Array
    sides: Array  # (2, d): the lower and upper ends


@dataclass(frozen=True)
class WindowSearch:
    """Unordered levels stay as they are. A factor that an equality determines follows the others."""

    space: Space
    slack: Slack
    exact_slack: Slack  # slower, for the few settings that are nearest to failing

    @property
    def free(self) -> list[int]:
        return [k for k, factor in enumerate(self.space.factors) if not (factor.nominal or k in self.space.solved)]

    def round(self, best: Array) -> Window:
        """An optimum in a corner between two limits has no room, so the box may lie beside it."""
        if not self.free:
            return Window(best, best, best)
        start = self.space.encode(best[None])[0]
        safest = self._safest(start)
        seeds = self.space.settle(np.array([start + share * (safest - start) for share in _TOWARDS_SAFETY]))[0]
        boxes = [self._grown(start), *(self._grown(seed) for seed in seeds[1:] if self._holds(seed[None]))]
        widths = np.array([self._width(box) for box in boxes])
        box = self._confirmed(boxes[np.argmax(widths >= _WIDE_ENOUGH * widths.max())], start)
        corners, nearest = self._values(self._probes(box.sides)), self._values(np.clip(start, *box.sides)[None])[0]
        is_inside = ((box.sides[0] <= start) & (start <= box.sides[1])).all()
        return Window(best if is_inside else nearest, corners.min(axis=0), corners.max(axis=0))

    def _values(self, points: Array) -> Array:
        return self.space.complete(self.space.decode(points, digits=6))

    def _slack(self, points: Array) -> Array:
        values = self._values(points)
        is_allowed = (self.space.violation(values) == 0) & (np.abs(self.space.encode(values) - 0.5) < 0.5 + 1e-9).all(1)
        found = np.full(len(points), -np.inf)
        found[is_allowed] = self.slack(values[is_allowed]) if is_allowed.any() else []
        return found

    def _holds(self, points: Array) -> bool:
        return bool((self._slack(points) >= 0).all())

    def _safest(self, start: Array) -> Array:
        """Of some trials round the start, the acceptable one that is furthest from any that is not."""
        trials = np.tile(start, (_SURVEY, 1))
        radii = np.geomspace(0.02, 0.6, _SURVEY)[:, None]
        trials[:, self.free] += radii * (2 * halton(_SURVEY, len(self.free)) - 1)
        trials = np.vstack([start, np.clip(trials, 0, 1)])
        holds = self._slack(trials) >= 0
        if holds.all() or not holds.any():
            return start
        return trials[holds][np.argmax(squared_distances(trials[holds], trials[~holds]).min(axis=1))]

    def _probes(self, sides: Array) -> Array:
        """Its corners, or a sample of many; the middles of its faces; and some settings within."""
        d = len(self.free)
        corners = cartesian([np.arange(2.0)] * d) if 0 < d <= _CORNERS_IN_FULL else np.round(halton(_CORNERS, d))
        faces = 0.5 + 0.5 * np.vstack([np.eye(d), -np.eye(d)])
        shares = np.vstack([corners, faces, halton(_INSIDE, d)])
        probes = np.tile(sides[0], (len(shares), 1))
        probes[:, self.free] += shares * np.diff(sides, axis=0)[:, self.free]
        return probes

    def _worst_corner(self, sides: Array) -> Array:
        """With many factors: the corner that lies on the poorer side in each."""
        probes, d = self._probes(sides), len(self.free)
        upper, lower = self._slack(probes[-_INSIDE - 2 * d : -_INSIDE]).reshape(2, d)
        corner = sides[0].copy()
        corner[self.free] = np.where(upper < lower, sides[1, self.free], sides[0, self.free])
        return corner[None]

    def _tested(self, sides: Array) -> Array:
        probes = self._probes(sides)
        return probes if len(self.free) <= _CORNERS_IN_FULL else np.vstack([probes, self._worst_corner(sides)])

    def _grown(self, seed: Array) -> _Box:
        """Each face moves out in turn, by a step that shrinks whenever it would take in a setting that fails.

        The steps start in proportion to how far each face could go by itself, which gives an ellipse its largest box.
        """
        sides, steps = (
            np.array([seed, seed]),
            {face: _FIRST_STEP * reach for face, reach in self._reaches(seed).items()},
        )
        while steps:
            for (end, k), step in list(steps.items()):
                trial = sides.copy()
                trial[end, k] = self._moved(k, sides[end, k], step if end else -step)
                face = trial.copy()
                face[1 - end, k] = trial[end, k]
                if trial[end, k] != sides[end, k] and self._holds(np.unique(self._tested(face), axis=0)):
                    sides = trial
                elif trial[end, k] == sides[end, k] or step < 2 * _LAST_STEP:
                    del steps[end, k]
                else:
                    steps[end, k] = step / 2.5
        return _Box(seed, sides)

    def _reaches(self, seed: Array) -> dict[tuple[int, int], float]:
        """By (end, factor): roughly how far the seed can move that way."""
        faces = [(end, k) for k in self.free for end in (0, 1)]
        rays = np.tile(seed, (len(faces), len(_REACHES), 1))
        for ray, (end, k) in zip(rays, faces, strict=True):
            ray[:, k] += _REACHES if end else -_REACHES
        holds = self._slack(np.clip(rays, 0, 1).reshape(-1, len(seed))).reshape(rays.shape[:2]) >= 0
        counts = np.cumprod(holds & (np.abs(rays - 0.5) <= 0.5).all(axis=2), axis=1).sum(axis=1)
        return {
            face: max(_REACHES[max(count - 1, 0)], _LAST_STEP / _FIRST_STEP)
            for face, count in zip(faces, counts, strict=True)
        }

    def _moved(self, k: int, start: float, step: float) -> float:
        """To a value that can be set, and by at least one of the factor's own steps."""
        factor = self.space.factors[k]
        value = factor.decode(np.array([start + step]), digits=4)
        if factor.count < np.inf and np.isclose(factor.encode(value)[0], start):
            value = factor.value_at(np.clip(factor.index_of(value) + np.sign(step), 0, factor.count - 1))
        moved = float(factor.encode(value)[0])
        return moved if (moved - start) * step > 1e-12 else start

    def _width(self, box: _Box) -> float:
        sides = np.diff(box.sides, axis=0)[0, self.free]
        return float(np.exp(np.mean(np.log(sides + _LAST_STEP))))

    def _confirmed(self, box: _Box, start: Array) -> _Box:
        """Drawn in towards its seed on the side of any setting that fails the exact check."""
        seed, sides = box
        for round_ in range(_MOST_SHRINKS):
            probes = np.unique(self._tested(sides), axis=0)
            probes = probes[np.abs(probes - start).max(axis=1) > 1e-9]  # the best setting has been checked
            doubtful = probes[np.argsort(self._slack(probes), kind="stable")[:_CHECKED]] if len(probes) else probes
            failing = doubtful[self.exact_slack(self._values(doubtful)) < 0] if len(doubtful) else doubtful
            if not len(failing):
                return _Box(seed, sides)
            sides, share = sides.copy(), _SHRINK ** (1 + round_) * (1 if round_ else 1.05)
            for end, beyond in enumerate([(failing < seed).any(axis=0), (failing > seed).any(axis=0)]):
                sides[end, beyond] = (seed + share * (sides[end] - seed))[beyond]
        return _Box(start, np.array([start, start]))
