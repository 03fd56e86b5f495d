"""The best setting in use: search on rough prospects, check the find by a large sample, correct, and search again."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from designkit.numerics import Array, Rng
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
_TIGHT = 0.98  # of the risk that is allowed: a setting that takes this much has nothing left to gain
_FRESH_STARTS = 1
_ALONG_THE_RIDGE = 2  # rounds; after them a setting stays where it has been corrected, and only meets the limits
_CAUTION = 0.99  # on the risk that is aimed at, for each round that has only just missed


class _Checked(NamedTuple):
    values: Array
    outside: float  # the true chance of breaking a limit
    error: float  # of the rough reliability index; infinite if a goal's nodes were found wanting
    objectives: ObjectivesInUse


class _Roughly(Preference):
    """For a search that need not follow the border of the limits: the first one, and the last corrections."""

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
        rng, tried, start, fresh_starts, polishes = np.random.default_rng(0), list[_Checked](), None, 0, 0
        for _ in range(_ROUNDS):
            current = replace(preference, objectives=self.objectives)
            if start is None or polishes >= _ALONG_THE_RIDGE:
                current = _Roughly(**vars(current))
            polishes = 0 if start is None else polishes + 1
            if (found := self._search(search, current, start)) is None:
                break
            tried.append(latest := self._check(found[0], rng if start is None else None))
            is_unmoved = len(tried) > 1 and np.array_equal(latest.values, tried[-2].values, equal_nan=True)
            is_met, is_polished = latest.outside <= self.allowed, start is not None or self.listed is not None
            is_tight = latest.error < _ASTRAY and _TIGHT * self.allowed <= latest.outside <= self.allowed
            if is_polished and is_met != (found[1] >= FORBIDDEN) and (latest.error < _AGREED or is_unmoved or is_tight):
                break
            if is_polished and latest.error < _ASTRAY and not is_met:
                preference = replace(preference, least_log_chance=_CAUTION * preference.least_log_chance)
            is_astray = latest.error > _ASTRAY and fresh_starts < _FRESH_STARTS
            start, fresh_starts = None if is_astray else latest.values, fresh_starts + is_astray
        return self._best_of(tried, preference) if tried else None

    def _check(self, values: Array, rng: Rng | None) -> _Checked:
        """Correct the objectives at this setting. With `rng`, the limits get new nodes first."""
        rough = index_of(-np.expm1(self.objectives.prospects(self.study.points(values[None])).log_chance[0]))
        corrected, outside = (self.objectives.focused_on(values, rng) if rng else self.objectives).checked_at(values)
        self.objectives = corrected.with_goals_checked_at(values)
        error = float(abs(index_of(outside) - rough)) if corrected.limits else 0.0
        return _Checked(values, outside, error if self.objectives is corrected else np.inf, corrected)

    def _best_of(self, tried: list[_Checked], preference: Preference) -> tuple[Array, float]:
        """By the true chances, and by the goals as they are now known."""
        anyhow = replace(preference, objectives=self.objectives, least_log_chance=-np.inf)
        outside = np.array([each.outside for each in tried])
        scores = anyhow.score(self.study.points(np.array([each.values for each in tried])))
        scores += 2 * FORBIDDEN * (outside > self.allowed)
        is_met = scores < FORBIDDEN
        row = int(np.argmin(scores) if is_met.any() and self.objectives.goals else np.lexsort([outside, ~is_met])[0])
        self._checked[tried[row].values.tobytes()] = tried[row].objectives
        return tried[row].values, float(scores[row])

    def _search(self, search: Search, preference: Preference, start: Array | None) -> tuple[Array, float] | None:
        if start is None or self.listed is not None:
            return super()._pick(search, preference)
        setting = search.near(preference, self.space.encode(start[None, self.study.settable()])[0])
        values = self.study.widen(self.space.decode(setting[None]))
        return values[0], float(preference.score(self.study.points(values))[0])
