"""The best setting in use: search on rough prospects, check the find by a large sample, correct, and search again."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from designkit.numerics import Array
from designkit.objectives.front import is_on_front
from designkit.planning.in_use.objectives import ObjectivesInUse
from designkit.planning.in_use.reliability import index_of
from designkit.planning.recommending import Preference, Recommender
from designkit.planning.scorer import FORBIDDEN
from designkit.planning.search import Search
from designkit.planning.window import Window

_ROUNDS = 8
_AGREED = (
    0.005  # between the rough reliability index and the true one; at a chance of 0.999 that is under 2% of the risk
)
_ASTRAY = 0.3  # an error in the index after which the nodes, and the place of the best setting, are sought afresh
_FRESH_STARTS = 1
_CAUTION = 0.99  # on the risk that is aimed at, for each round that has only just missed


class _Checked(NamedTuple):
    values: Array
    score: float
    outside: float
    objectives: ObjectivesInUse


class _Roughly(Preference):
    """For a first search, whose find is polished once the prospects have been corrected there."""

    needs_precision, has_ridges = False, False


class RecommenderInUse(Recommender):
    objectives: ObjectivesInUse
    survey_size = 64

    @property
    def allowed(self) -> float:
        return 1 - self.chance

    @cached_property
    def _checked(self) -> dict[bytes, ObjectivesInUse]:
        return {}

    def exact_at(self, values: Array) -> ObjectivesInUse:
        """The objectives as checked at this setting. A pick keeps the sample that it was accepted on."""
        if (key := values.tobytes()) not in self._checked:
            self._checked[key] = self.objectives.focused_on(values, np.random.default_rng(0)).checked_at(values)[0]
        return self._checked[key]

    def undominated(self, values: Array) -> Array:
        return values[is_on_front(self._utilities(values))] if len(self.objectives.goals) > 1 else values

    def window(self, values: Array) -> Window | None:
        self.objectives = self.exact_at(values).in_all_directions(values)
        return super().window(values)

    def _exact_slack(self, settings: Array) -> Array:
        outside = [self.exact_at(row).reliability(row).outside() for row in self.study.widen(settings)]
        return index_of(np.array(outside)) - index_of(self.allowed)

    def _pick(self, search: Search, preference: Preference) -> tuple[Array, float] | None:
        rng, tried, start, fresh_starts = np.random.default_rng(0), list[_Checked](), None, 0
        for _ in range(_ROUNDS):
            preference = replace(preference, objectives=self.objectives)
            if (found := self._search(search, preference, start)) is None:
                break
            values, point = found[0], self.study.points(found[0][None])
            rough = index_of(-np.expm1(self.objectives.prospects(point).log_chance[0]))
            focused = self.objectives if start is not None else self.objectives.focused_on(values, rng)
            self.objectives, outside = focused.checked_at(values)
            tried.append(self._judged(values, outside, preference))
            error = float(abs(index_of(outside) - rough))
            is_unmoved = len(tried) > 1 and np.array_equal(values, tried[-2].values, equal_nan=True)
            is_met, is_forbidden = outside <= self.allowed, found[1] >= FORBIDDEN
            is_polished = start is not None or self.listed is not None
            if is_polished and (
                not self.objectives.limits or (is_met != is_forbidden and (error < _AGREED or is_unmoved))
            ):
                break
            if is_polished and error < _ASTRAY and not is_met:
                preference = replace(preference, least_log_chance=_CAUTION * preference.least_log_chance)
            is_astray = bool(self.objectives.limits) and error > _ASTRAY and fresh_starts < _FRESH_STARTS
            start, fresh_starts = None if is_astray else values, fresh_starts + is_astray
        if not tried:
            return None
        met = [each for each in tried if each.score < FORBIDDEN]
        if met and (preference.room is not None or len(self.typical)):
            best = min(met, key=lambda each: each.score)
        else:
            best = min(met or tried, key=lambda each: each.outside)
        self._checked[best.values.tobytes()] = best.objectives
        return best.values, best.score

    def _search(self, search: Search, preference: Preference, start: Array | None) -> tuple[Array, float] | None:
        if start is None or self.listed is not None:
            return super()._pick(search, _Roughly(**vars(preference)))
        setting = search.near(preference, self.space.encode(start[None, self.study.settable()])[0])
        values = self.study.widen(self.space.decode(setting[None]))
        return values[0], float(preference.score(self.study.points(values))[0])

    def _judged(self, values: Array, outside: float, preference: Preference) -> _Checked:
        """Its score goes by the true chance, and not by the rough one."""
        score = replace(preference, least_log_chance=-np.inf).score(self.study.points(values[None]))[0]
        return _Checked(values, float(score) + 2 * FORBIDDEN * (outside > self.allowed), outside, self.objectives)
