"""The settings to use: the best that the model predicts, of those that are likely enough to meet the limits."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, ndtri_exp

from designkit.errors import InputError
from designkit.modelling.failures import FailingRegion, failed_runs
from designkit.numerics import Array, squared_distances
from designkit.objectives.front import Room, is_on_front, reference_point
from designkit.objectives.objectives import Objectives
from designkit.planning.printed_front import undominated
from designkit.planning.scorer import FORBIDDEN, Scorer, forbidding
from designkit.planning.search import CLEAR_OF_FAILURE, SCORED_IN_FULL, Search
from designkit.planning.window import Window, WindowSearch
from designkit.points import Points
from designkit.study.study import Study

_LEADS = 16
_APART, _SAME = 0.1, 1e-9  # on the unit cube: between alternatives for one goal, and between listed settings
_TIE_BREAK = 1e-3  # the weight of the other goals, at the end of a trade-off where one has its best
_WORTH_LISTING = 1e-4  # of the hypervolume
_RELIABLE = 0.8  # of the usual chance that a run succeeds: the least that a recommended setting may have
_AIM_OVER = 0.99  # on the logarithm of the chance, so that rounding leaves it above what was asked


@dataclass(frozen=True)
class Preference(Scorer):
    """A weighted sum of the predicted utilities, or else what they add to a front."""

    objectives: Objectives
    least_log_chance: float
    region: FailingRegion | None
    near: Points | None = None
    weights: Array | None = None
    room: Room | None = None
    only_at: Array | None = None  # the settings at which the region counts, if not at all of them

    has_ridges = True

    def judge(self, points: Points) -> tuple[Array, Array, Array]:
        """The utilities, the log chance of meeting the limits, and how far a setting is from acceptable."""
        utilities, log_chance = self.objectives.prospects(points)
        shortfall = np.log1p(np.maximum(self.least_log_chance - log_chance, 0))
        if self.region is not None:
            heeded = True if self.only_at is None else self._is_at(self.objectives.in_full(points), self.only_at)
            share = self.objectives.chance_of_success(self.region, points) / self.region.classifier.usual
            shortfall = shortfall + 100 * heeded * np.maximum(_RELIABLE - share, 0)
        return utilities, log_chance, shortfall

    def _is_at(self, points: Points, values: Array) -> Array:
        study = self.objectives.fits[0].study
        own, others = (each.settings[:, study.settable()] for each in (points, study.points(values)))
        return squared_distances(own, others).min(axis=1, initial=np.inf) < _SAME

    def score(self, points: Points) -> Array:
        utilities, log_chance, shortfall = self.judge(points)
        if self.room is not None:
            pairs = zip(utilities.T, self.room.levels, strict=True)
            worth = self.room.log_gain([np.log(np.maximum(own[:, None] - levels, 1e-300)) for own, levels in pairs])
        elif self.weights is not None and len(self.weights):
            worth = utilities @ self.weights
        else:
            worth = -np.log(np.maximum(-log_chance, 1e-300))
        return forbidding(-worth, shortfall)

    def leads(self) -> Points | None:
        return self.near


class Recommender:
    """Among the `listed` settings, or else anywhere. Values are in the user's units."""

    survey_size = 1024

    def __init__(
        self, study: Study, objectives: Objectives, chance: float, listed: Array | None, were_run: bool
    ) -> None:
        self.study, self.objectives, self.listed, self.space = study, objectives, listed, study.space_for()
        if not self.space.factors:
            raise InputError("with no control factor there is no setting to choose.")
        self.chance = chance
        self.region = FailingRegion.known_to(objectives.fits)
        only_at = failed_runs(objectives.fits) if were_run else None  # a run that has never failed speaks for itself
        self.preference = Preference(objectives, _AIM_OVER * np.log(chance), self.region, only_at=only_at)
        if listed is None and (every := self.space.every_setting(SCORED_IN_FULL)) is not None:
            self.listed = listed = study.widen(every)
        self.failed = objectives.failed()[:, study.settable()]
        if listed is None:
            spread = study.widen(self.space.decode(self.space.fixed_sample(self.survey_size)))
            finished = study.allowed(objectives.finished())
            listed = np.vstack([finished, spread])
        self.survey = study.points(listed)
        self.utilities, _, self.shortfall = self.preference.judge(self.survey)
        self.typical = np.median(self.utilities, axis=0)

    def settings(self, count: int) -> Array:
        """With one goal the best comes first. A trade-off is in the order of its first goal."""
        search = Search(
            self.space,
            lambda settings: Points.of(self.study.widen(settings)),
            self.space.encode(self.failed),
            np.full(len(self.failed), CLEAR_OF_FAILURE if self.listed is None else _SAME),
            np.random.default_rng(0),
            hair=1e-4,
        )
        first = self._pick(search, self._weighted(np.ones(len(self.typical))))
        if first is None:
            raise InputError("every setting that could be chosen has failed.")
        if first[1] >= FORBIDDEN:
            return first[0][None]
        if len(self.typical) > 1:
            return self._trade_off(search, first[0], count)
        chosen = [first[0]]
        while len(chosen) < count:
            self._take(search, chosen[-1], _SAME if self.listed is not None else _APART)
            found = self._pick(search, self._weighted(np.ones(len(self.typical))))
            if found is None or found[1] >= FORBIDDEN:
                break
            chosen.append(found[0])
        return np.array(chosen)

    def undominated(self, values: Array) -> Array:
        return values[undominated(self.objectives, self.study.points(values))]

    def window(self, values: Array) -> Window | None:
        """Round one of the `settings`; None if that falls short itself."""
        settable = self.study.settable()
        if self._exact_slack(values[None, settable])[0] < 0:
            return None
        found = WindowSearch(self.space, self._slack, self._exact_slack).round(values[settable])
        return Window(*self.study.widen(np.array(found)))

    def _slack(self, settings: Array) -> Array:
        """By how much each has more than the chance that is asked for, in normal scores; −∞ where runs fail."""
        preference = replace(self.preference, objectives=self.objectives, least_log_chance=-np.inf)
        _, log_chance, shortfall = preference.judge(self.study.points(self.study.widen(settings)))
        return np.where(shortfall > 0, -np.inf, ndtri_exp(np.minimum(log_chance, -1e-100)) - ndtri(self.chance))

    def _exact_slack(self, settings: Array) -> Array:
        return self._slack(settings)

    def _weighted(self, shares: Array) -> Preference:
        weights = shares / self.objectives.spreads
        order = np.lexsort([-self.utilities @ weights, self.shortfall])
        return replace(self.preference, weights=weights, near=self.survey[order[:_LEADS]])

    def _trade_off(self, search: Search, balanced: Array, count: int) -> Array:
        """Each goal's own best, and then whatever adds the most hypervolume."""
        objectives = len(self.typical)
        picks = (self._pick(search, self._weighted(shares)) for shares in np.eye(objectives) + _TIE_BREAK)
        ends = np.array([found[0] for found in picks if found and found[1] < FORBIDDEN] or [balanced])
        known = np.vstack([self._utilities(np.vstack([ends, balanced])), self.utilities[self.shortfall == 0]])
        front = known[is_on_front(known)]
        reference = reference_point(front, front.max(axis=0), self.objectives.spreads)
        least = np.log(_WORTH_LISTING) + np.log(front.max(axis=0) - reference).sum()
        acceptable = np.flatnonzero(self.shortfall == 0)
        leads = self.survey[acceptable[is_on_front(self.utilities[acceptable])]]
        chosen = ends[is_on_front(self._utilities(ends))] if count > objectives else ends[:0]
        while len(chosen) < count:
            near = leads.followed_by(self.study.points(np.vstack([chosen, balanced])))
            room = Room.beyond(self._utilities(chosen), reference)
            found = self._pick(search, replace(self.preference, room=room, near=near))
            if found is None or -found[1] < (least if self.listed is None else least - 10):
                break
            chosen = np.vstack([chosen, found[0]])
        chosen = chosen if len(chosen) else balanced[None]
        utilities = self._utilities(chosen)
        order = np.argsort(-utilities[:, 0], kind="stable")
        return chosen[order[is_on_front(utilities)[order]]]

    def _utilities(self, values: Array) -> Array:
        return self.objectives.prospects(self.study.points(values)).utilities

    def _take(self, search: Search, values: Array, clearance: float) -> None:
        search.take(self.space.encode(values[None, self.study.settable()]), clearance)

    def _pick(self, search: Search, preference: Preference) -> tuple[Array, float] | None:
        """The values and their score."""
        if self.listed is not None:
            row = search.among(preference, self.space.encode(self.listed[:, self.study.settable()]))
            values = None if row is None else self.listed[[row]]
        else:
            setting = search.anywhere(preference)
            values = None if setting is None else self.study.widen(self.space.decode(setting[None]))
        return None if values is None else (values[0], float(preference.score(self.study.points(values))[0]))
