"""One factor's measure: its steps, levels or distribution, over the values that its own constraints leave it."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from designkit.domain import Rule
from designkit.numerics import Array, gauss_rule, gauss_rule_for, normal_cdf, root_between
from designkit.study.distributions.distribution import FARTHEST_SCORE
from designkit.study.factor import Factor
from designkit.study.support import LISTED_VALUES, Piece

THIN = 0.25  # what an isolated value of a continuous factor weighs, where its whole range weighs 1
_NODES = 64  # of a rule that does not list the values
_LISTED_NODES, _ALWAYS_LISTED = 110, 32  # values that a rule lists, by default and even when asked for fewer nodes
_MOST_PIECES = 8  # that get Gauss rules of their own, which have no node in a gap
_LEAST_NODES = 4  # for one piece
_SCORES = np.linspace(-7, 7, 1401)  # normal scores that stand for an interval, out to 1e-12 of it at either end
_HELD_SCORE = 6.0  # stands for the very end of a distribution that has one
_NO_MASS = 1e-14  # relative: under the rounding error of a probability


class Marginal:
    """A `domain.Measure`."""

    def __init__(self, factor: Factor, pieces: Sequence[Piece] | None = None) -> None:
        whole = [Piece(factor.low, float(factor.settable(np.array([factor.high]))[0]) if factor.step else factor.high)]
        self.factor, self.pieces = factor, whole if pieces is None else list(pieces)
        self._whole, self._is_whole = whole[0], self.pieces == whole
        self._lows, self._highs = np.array(self.pieces, float).T
        if factor.count < math.inf:
            self._starts, self._ends = factor.share(self._lows)[0], factor.share(self._highs)[1]
            masses = self._ends - self._starts
        else:
            self._starts, self._ends = factor.probability(self._lows), factor.probability(self._highs)
            masses = np.where(self._lows == self._highs, THIN, self._ends - self._starts)
        masses = np.maximum(masses, 1e-300)
        self._masses = masses / masses.sum()
        self._rules: dict[int | None, Rule] = {}

    @property
    def has_tails(self) -> bool:
        return self.factor.distribution is not None

    def quantile(self, u: Array) -> Array:
        """Encoded values for uniform `u`."""
        return self.factor.encode(self._values_at(u))

    def _values_at(self, u: Array) -> Array:
        piece = np.searchsorted(np.cumsum(self._masses)[:-1], u)
        within = (u - (np.cumsum(self._masses) - self._masses)[piece]) / self._masses[piece]
        return self._values_within(piece, np.clip(within, 0, 1))

    def at_score(self, z: Array) -> Array:
        """Its values in use, in the user's units, for standard normal `z`.

        They pass an end of the range that the user did not give.
        """
        from scipy.special import ndtr

        if (distribution := self.factor.distribution) is None or self._has_isolated_values:
            return self._values_at(np.clip(ndtr(z), 1e-15, 1 - 1e-15))
        lows, highs = self._ends_in_use
        if len(lows) == 1 and np.isinf([lows, highs]).all():
            return self.on_steps(distribution.quickly_at_score(z))
        piece, scores = _cut_normal(z, *self._scores_in_use)
        return np.clip(self.on_steps(distribution.quickly_at_score(scores)), lows[piece], highs[piece])

    def score(self, value: float) -> float:
        """The inverse of `at_score`: the middle of the scores that give this value, or the one that would."""
        from scipy.special import ndtr, ndtri

        first = root_between(lambda z: float(self.at_score(np.array([z]))[0] >= value), -_HELD_SCORE, _HELD_SCORE)
        last = root_between(lambda z: float(self.at_score(np.array([z]))[0] > value), -_HELD_SCORE, _HELD_SCORE)
        return float(np.clip(ndtri((ndtr(first) + ndtr(last)) / 2), -_HELD_SCORE, _HELD_SCORE))

    def on_steps(self, values: Array) -> Array:
        """The nearest steps, if it has any, within its range or beyond."""
        factor = self.factor
        return factor.value_at(np.round((values - factor.low) / factor.step)) if factor.step else values

    def allows(self, values: Array) -> Array:
        lows, highs = self._ends_in_use
        return np.asarray(((values[:, None] >= lows) & (values[:, None] <= highs)).any(axis=1))

    @property
    def _has_isolated_values(self) -> bool:
        return not self.factor.step and bool((self._lows == self._highs).any())

    @cached_property
    def _ends_in_use(self) -> tuple[Array, Array]:
        """Of the pieces. One that reaches an end of the default range goes on for ever."""
        cut = self.factor.distribution.cut if self.factor.distribution else self._whole
        lows = np.where((self._lows == self._whole.low) & np.isinf(cut[0]), -np.inf, self._lows)
        return lows, np.where((self._highs == self._whole.high) & np.isinf(cut[1]), np.inf, self._highs)

    @cached_property
    def _scores_in_use(self) -> tuple[Array, Array]:
        """The normal scores at which the pieces start and end. A step stands for all that rounds to it."""
        distribution, half, (lows, highs) = self.factor.distribution, (self.factor.step or 0) / 2, self._ends_in_use
        assert distribution
        lows = np.maximum(lows - half, distribution.cut[0])
        highs = np.where(self._highs == self._whole.high, distribution.cut[1], highs + half)
        starts, ends = np.clip([distribution.score(lows), distribution.score(highs)], -FARTHEST_SCORE, FARTHEST_SCORE)
        return starts, ends

    def rule(self, size: int | None = None) -> Rule | None:
        """Nodes and weights for averaging over the factor, or None if it is uniform on its range."""
        factor = self.factor
        if self._is_whole and factor.count > LISTED_VALUES and not factor.distribution and not factor.has_log_steps:
            return None
        if size not in self._rules:
            nodes, weights = _joined(self._piece_rules(size))
            self._rules[size] = nodes, weights / weights.sum()
        return self._rules[size]

    def _piece_rules(self, size: int | None) -> list[Rule]:
        listed = _LISTED_NODES if size is None else max(size, _ALWAYS_LISTED)
        parts = self._fine_rules
        if self.factor.levels or sum(len(nodes) for nodes, _ in parts) <= listed:
            return parts
        if len(parts) > _MOST_PIECES:
            parts = [_joined(parts)]
        wide = sum(len(nodes) > 1 for nodes, _ in parts)
        each = max(min(size or _NODES, _LISTED_NODES) // wide, _LEAST_NODES)
        return [part if len(part[0]) <= each else gauss_rule_for(*part, each) for part in parts]

    @cached_property
    def _fine_rules(self) -> list[Rule]:
        """For each piece, all its values, or so many that nothing is lost."""
        rules = []
        for number, piece in enumerate(self.pieces):
            nodes, weights = self._fine_rule(number, piece)
            nodes, position = np.unique(nodes, return_inverse=True)
            weights = np.maximum(np.bincount(position, weights), 1e-300)
            kept = weights > _NO_MASS * weights.max()
            rules.append((nodes[kept], self._masses[number] * weights[kept] / weights[kept].sum()))
        return rules

    def _fine_rule(self, number: int, piece: Piece) -> Rule:
        factor = self.factor
        if factor.count < math.inf:
            first, last = factor.index_of(np.array(piece))
            if last - first < LISTED_VALUES:
                values = factor.value_at(np.arange(first, last + 1))
                return factor.encode(values), factor.mass(values)
        if factor.distribution or factor.step:
            return self._within(number, normal_cdf(_SCORES)), np.exp(-(_SCORES**2) / 2)
        nodes, weights = gauss_rule(2 * _NODES)
        return self._within(number, nodes), weights

    def _within(self, piece: Array | int, u: Array) -> Array:
        """Encoded values at these fractions of a piece's probability."""
        return self.factor.encode(self._values_within(piece, u))

    def _values_within(self, piece: Array | int, u: Array) -> Array:
        values = self.factor.draw(self._starts[piece] + u * (self._ends - self._starts)[piece])
        return np.clip(values, self._lows[piece], self._highs[piece])


def _cut_normal(z: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
    """Which interval, and where in it, for a standard normal that is kept to these. Both tails keep their digits."""
    from scipy.special import ndtr, ndtri

    masses = np.maximum(np.where(starts < 0, ndtr(ends) - ndtr(starts), ndtr(-starts) - ndtr(-ends)), 1e-300)
    up_to, down_to = np.cumsum(masses), np.cumsum(masses[::-1])[::-1]
    below, above = ndtr(z) * up_to[-1], ndtr(-z) * up_to[-1]
    piece = np.where(z < 0, np.searchsorted(up_to[:-1], below), np.searchsorted(-down_to[1:], -above))
    below = ndtr(starts)[piece] + np.maximum(below - np.r_[0, up_to[:-1]][piece], 0)
    above = ndtr(-ends)[piece] + np.maximum(above - np.r_[down_to[1:], 0][piece], 0)
    return piece, np.where(below < above, 1, -1) * ndtri(np.minimum(below, above))


def _joined(rules: Sequence[Rule]) -> Rule:
    return np.concatenate([nodes for nodes, _ in rules]), np.concatenate([weights for _, weights in rules])
