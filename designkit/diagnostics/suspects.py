"""Results that look like typing slips or penalty values.

One wrong result spoils the predictions of its neighbours, and several hide each other. So every result that stands out
is set aside, the model is fitted to the rest, and only those that it then misses by far are named.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from designkit.diagnostics.held_out import Check, Predicted
from designkit.diagnostics.scores import nse
from designkit.diagnostics.settings import setting_groups
from designkit.errors import DesignkitError
from designkit.modelling.fitting import fit_response
from designkit.modelling.model import Fit
from designkit.numerics import Array

_FEWEST_RUNS = 8
_MOST_SHARE = 0.25  # of the runs; more than that are not slips but part of the response
_STANDS_OUT = 4.0  # typical errors, or standard deviations, for a result to be set aside
_SURPRISE, _TIMES_THE_REST = 6.0, 8.0  # both are needed to be named: standard deviations, and RMS errors of the rest
_TIMES_IF_UNEXPLAINED = 15.0  # a steep corner of a true response can reach the other bar
_REST_IS_PREDICTED = 0.8  # the NSE of the rest; with less, only a result far beyond all the others is named
_FAR_BEYOND = 5.0  # ranges of the other results
_WORTH_NAMING = 0.05  # of the results' standard deviation
_ROUNDS = 3
_UNEXPLAINED = "a slip"


@dataclass(frozen=True)
class Suspect:
    row: int  # in the fit's runs
    place: str
    value: float
    expected: float
    lower: float
    upper: float
    guess: str
    time: float | None

    def describe(self) -> dict[str, Any]:
        number = re.search(r", row (\d+)$", self.place)
        found: dict[str, Any] = {"row": int(number[1]) if number else None}
        found |= {key: getattr(self, key) for key in ("place", "value", "expected", "lower", "upper", "guess")}
        return found if self.time is None else found | {"time": self.time}


def find_suspects(fit: Fit, check: Check | None) -> list[Suspect]:
    training = fit.training
    exact = np.flatnonzero(training.side == 0)
    if check is None or check.rows is None or len(exact) < _FEWEST_RUNS:
        return []
    most, values = max(1, int(_MOST_SHARE * len(exact))), fit.response.modelled(training.values)
    beyond = exact[_beyond_the_rest(values[exact], most)]
    aside = (
        beyond if len(beyond) else check.rows[check.exact][_standing_out(check.errors, check.predicted, check.exact)]
    )
    if not len(aside) and training.two_sources:
        aside = _Rest(fit, aside, fit).standing_out()
    named: list[Suspect] = []
    for _ in range(_ROUNDS):
        if not len(aside := aside[:most]):
            break
        try:
            rest = _Rest.fitted(fit, aside)
        except DesignkitError:
            break
        named = rest.suspects()
        if len(named) < len(aside):  # the others go back in, and may explain some of these
            rest = _Rest(fit, np.array([each.row for each in named], int), rest.fit)
            named = rest.suspects()
        if not len(more := np.setdiff1d(rest.standing_out(), aside)) or not (named or len(beyond)):
            break
        aside = np.r_[[each.row for each in named], more].astype(int)
    return sorted(named, key=lambda each: each.row)


def _beyond_the_rest(values: Array, most: int) -> Array:
    """Rows at either extreme that a gap wider than the range of all the others cuts off."""
    order = np.argsort(-np.abs(values - np.median(values, axis=0)).max(axis=1), kind="stable")
    for count in range(most, 0, -1):
        rest, extreme = values[order[count:]], values[order[:count]]
        gaps = np.maximum(extreme - rest.max(axis=0), rest.min(axis=0) - extreme).max(axis=1)
        if gaps.min() > np.ptp(rest, axis=0).max() > 0:
            return order[:count]
    return order[:0]


def _standing_out(errors: Array, predicted: Predicted, exact: Array) -> Array:
    """Among the exact runs, the worst first."""
    sizes, scores = np.abs(errors[exact]).max(axis=1), np.abs(predicted.standardised[exact]).max(axis=1)
    typical = 1.48 * np.median(sizes) + 1e-300  # the sd of normal errors with that median
    rows = np.flatnonzero((scores > _STANDS_OUT) | ((sizes > _STANDS_OUT * typical) & (scores > _STANDS_OUT / 2)))
    return rows[np.argsort(-sizes[rows], kind="stable")]


class _Rest:
    """A model of the runs that are not set aside."""

    def __init__(self, whole: Fit, aside: Array, estimated: Fit) -> None:
        self.whole, self.aside, self.kept = whole, aside, np.setdiff1d(np.arange(len(whole.training)), aside)
        self.fit = estimated.with_runs(whole.training[self.kept])
        groups = setting_groups(whole.study, self.fit.training.settings)
        self.rows = np.concatenate(groups)
        runs = self.fit.training[self.rows]
        self.check = Check(whole.response, runs, Predicted.of(self.fit, self.fit.surrogate.leave_out(groups), runs))

    @classmethod
    def fitted(cls, whole: Fit, aside: Array) -> "_Rest":
        kept = whole.training[np.setdiff1d(np.arange(len(whole.training)), aside)]
        return cls(whole, aside, fit_response(whole.study, whole.response, kept, seed=0, brief=True))

    def standing_out(self) -> Array:
        check = self.check
        return self.kept[self.rows[check.exact][_standing_out(check.errors, check.predicted, check.exact)]]

    def suspects(self) -> list[Suspect]:
        response, runs, exact = self.whole.response, self.whole.training[self.aside], self.check.exact
        if not len(runs) or not exact.any():
            return []
        forecast = self.fit.surrogate.predict(self.whole.study.points(runs.settings, runs.physical))
        predicted, values = Predicted.of(self.fit, forecast, runs), response.modelled(runs.values)
        others = response.modelled(self.check.runs.values[exact])
        trusted = (nse(others, self.check.predicted.modelled[exact]) or 0) > _REST_IS_PREDICTED
        found = []
        for i, row in enumerate(self.aside):
            time = int(np.argmax(np.abs(values[i] - predicted.modelled[i])))
            peers = exact & (self.check.runs.physical == runs.physical[i])
            typical = np.sqrt(np.mean(self.check.errors[peers if peers.sum() > 2 else exact, time] ** 2))
            miss = abs(values[i, time] - predicted.modelled[i, time])
            value, expected = runs.values[i, time], predicted.mean[i, time]
            lower, upper = predicted.lower[i, time], predicted.upper[i, time]
            guess = _guess(value, expected, upper - lower, repeated=np.sum(runs.values[:, time] == value) > 1)
            times = _TIMES_IF_UNEXPLAINED if guess == _UNEXPLAINED else _TIMES_THE_REST
            large = miss > max(times * typical, _WORTH_NAMING * others.std(axis=0).max())
            unexpected = trusted and large and abs(predicted.standardised[i, time]) > _SURPRISE
            if unexpected or miss > _FAR_BEYOND * np.ptp(others, axis=0).max() > 0:
                at = response.times[time] if response.times else None
                found.append(Suspect(int(row), runs.places[i], value, expected, lower, upper, guess, at))
        return found


def _guess(value: float, expected: float, width: float, repeated: bool) -> str:
    digits = f"{abs(value):.12e}".partition("e")[0].replace(".", "").rstrip("0")
    if repeated or digits in ("", "1") or set(digits) == {"9"}:
        return "a penalty or placeholder value"
    near = width + 0.02 * abs(expected)
    if abs(value + expected) < near:
        return "a wrong sign"
    decades = round(np.log10(value / expected)) if value * expected > 0 else 0
    if decades and abs(value / 10.0**decades - expected) < near:
        return f"a value {10 ** abs(decades):,} times too {'large' if decades > 0 else 'small'}"
    return _UNEXPLAINED
