"""Weighted samples of the factors' distributions that gather where responses pass their limits, however rarely."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax

from designkit.errors import InputError
from designkit.numerics import Array, Rng, halton
from designkit.objectives.importance import ELITE, Proposal, clusters
from designkit.objectives.outcome import OutcomeModel
from designkit.objectives.readings import ReadingModel
from designkit.points import Points
from designkit.study.space import Space
from designkit.study.study import Study
from designkit.study.variation import Variation

_STAGES, _PER_STAGE = 8, 2048
_DOUBT = 2.0  # standard deviations of the model, within which a setting may yet be outside
_LEAST_FEASIBLE = 0.02  # of the settings; with fewer, the constraints' own sampler is used


class Sample(NamedTuple):
    points: Points
    weights: Array  # they add up to 1


class Tails:
    """Of the factors in use, with the study's constraints met and its held factors at their values.

    There is a score for each factor that is not a calibration factor, and then one for each wobble.
    """

    def __init__(self, study: Study, rng: Rng) -> None:
        if unknown := [study.factors[k].name for k in study.held if study.calibration[k]]:
            raise InputError(f"{unknown[0]} is a calibration factor, so only a simulator run can hold it.")
        self.study, self.variation, self.rng = study, Variation(study), rng
        self._columns = np.flatnonzero(~study.calibration).tolist()
        pins = {self._columns.index(k): value for k, value in study.held.items()}
        self.space = Space([study.factors[k] for k in self._columns], study.constraints, pins)
        self.marginals = self.space.marginals()
        self._none = np.zeros((0, len(self._columns) + len(self.variation.wobbling)))
        probes = self._as_set(ndtri(halton(_PER_STAGE, len(self._columns))))
        is_thin = bool(study.coupled_constraints) and (self.space.is_mixture or self.space.has_branches)
        self.can_be_followed = not is_thin and self._is_feasible(probes).mean() >= _LEAST_FEASIBLE

    def _as_set(self, z: Array) -> Array:
        """(n, d) values, before any wobble."""
        values, drawn, held = np.full((len(z), len(self.study.factors)), np.nan), self.variation.drawn, self.study.held
        for k, marginal, scores in zip(self._columns, self.marginals, z.T, strict=False):
            if k not in drawn:
                values[:, k] = held[k] if k in held else marginal.at_score(scores)
        self.variation.draw(values, z[:, [self._columns.index(k) for k in drawn]])
        return values

    def _is_feasible(self, values: Array) -> Array:
        if not self.study.coupled_constraints:
            return np.ones(len(values), bool)
        return self.space.violation(values[:, self._columns]) == 0

    def _drawn(self, centres: Array, n: int) -> tuple[Array, Points, Array]:
        z, log_weights = Proposal(centres).draw(n, self.rng)
        kept = self._is_feasible(values := self._as_set(z))
        self.variation.wobble(values, z[:, len(self._columns) :])
        return z[kept], self.study.points(values[kept]), log_weights[kept]

    def sample(self, n: int, centres: Sequence[Array] = ()) -> Sample:
        if not self._columns:  # nothing varies, so there is one setting
            return Sample(Points.of(np.full((1, len(self.study.factors)), np.nan)), np.ones(1))
        if not self.can_be_followed:
            return self._plain_sample(n)
        _, points, log_weights = self._drawn(np.vstack([self._none, *centres]), n)
        return Sample(points, softmax(log_weights))

    def _plain_sample(self, n: int) -> Sample:
        """By the constraints' own sampler."""
        study, (own, weights) = self.study, self.space.weighted_sample(n, self.rng)
        settings = np.full((len(own), len(study.factors)), np.nan)
        settings[:, self._columns] = own
        if self.variation.wobbling or study.joint.dependent:  # a short list of settings would give each only one draw
            times = -(-n // len(own))
            settings, weights = np.repeat(settings, times, axis=0), np.repeat(weights, times) / times
        if study.joint.dependent:
            settings, weights = study.joint.tied(study.space, np.nan_to_num(settings), weights)
            settings[:, study.calibration] = np.nan
        if wobbling := self.variation.wobbling:
            values = study.space.decode(np.nan_to_num(settings))
            self.variation.wobble(values, ndtri(self.rng.permutation(halton(len(values), len(wobbling), self.rng))))
            settings[:, wobbling] = study.space.encode(values)[:, wobbling]
        return Sample(Points.of(settings), weights)

    def centres(self, response: OutcomeModel) -> list[Array]:
        """Centres for the importance sampler in `sample`: an array for each finite limit of the response."""
        if not self._columns:
            return []
        sides = zip((-1.0, 1.0), response.limits, strict=True)
        found = [self._towards(response, *side) for side in sides if np.isfinite(side[1]) and self.can_be_followed]
        return [*found, self._with_noise(response, found)] if found and isinstance(response, ReadingModel) else found

    def _with_noise(self, response: ReadingModel, found: list[Array]) -> Array:
        """Centres where a reading is likeliest to be outside. The noise carries it part of the way."""
        z, points, log_weights = self._drawn(np.vstack(found), _PER_STAGE)
        outside = -np.expm1(response.log_chance(response.surrogate.thinned(4).predict(points)))
        return clusters(z, 2 * (log_weights + np.log(outside + 1e-300)), self.rng)

    def _towards(self, response: OutcomeModel, sign: float, limit: float) -> Array:
        """Centres by the cross-entropy method: where the response may pass the limit, then where its mean does."""
        centres, found, surrogate = self._none, self._none, response.surrogate.thinned(4)
        for _ in range(_STAGES):
            z, points, log_weights = self._drawn(centres, _PER_STAGE)
            forecast = surrogate.predict(points)
            past = sign * (forecast.mean[:, 0] - limit)
            margin = past + (0 if len(found) else _DOUBT * np.sqrt(forecast.variance[:, 0]))
            elite = margin >= (level := min(np.quantile(margin, 1 - ELITE), 0))
            centres = clusters(z[elite], log_weights[elite], self.rng)
            if level == 0 and not len(found):
                found = centres
            elif level == 0:
                break
        return np.vstack([found, centres])


def by_importance(importance: Array, most: int, rng: Rng) -> tuple[Array, Array]:
    """Up to `most` distinct rows, picked in proportion to their importance, and how many rows each stands for."""
    edges = np.cumsum(importance / importance.sum())
    picks = np.minimum(np.searchsorted(edges, (np.arange(most) + rng.random()) / most), len(edges) - 1)
    rows, times = np.unique(picks, return_counts=True)
    return rows, times / most * importance.sum() / np.maximum(importance[rows], 1e-300)
