"""Results that look like typing slips or penalty values.

One wrong result spoils the predictions of its neighbours, and several hide each other. So every result that stands out
is set aside, the model is fitted to the rest, and only those that it then misses by far are named.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from designkit import capacity
from designkit.diagnostics.held_out import Check, Predicted
from designkit.diagnostics.settings import setting_groups
from designkit.errors import DesignkitError
from designkit.modelling.fitting import fit_response
from designkit.modelling.model import Fit
from designkit.numerics import Array
from designkit.study.fields import cell_at
from designkit.study.kinds import NUMBER
from designkit.surrogates.components import Components

_FEWEST_RUNS = 8
_MOST_SHARE = 0.25  # of the runs; more than that are not slips but part of the response
_STANDS_OUT = 4.0  # typical errors, or standard deviations, for a result to be set aside
_SURPRISE, _TIMES_THE_REST = 6.0, 8.0  # both are needed to be named: standard deviations, and RMS errors of the rest
_TIMES_IF_UNEXPLAINED = 15.0  # a steep corner of a true response can reach the other bar
_REST_IS_PREDICTED = 0.8  # the NSE of the rest; with less, only a result far beyond all the others is named
_FAR_BEYOND = 5.0  # ranges of the other results
_WORTH_NAMING = 0.05  # of the results' standard deviation
_ROUNDS = 3
_FORETOLD = 0.5  # a result is cleared if the ordinary check misses it by less than this share of what the rest do
_MOST_TEST_SHARE, _MOST_IN_A_TEST = 0.1, 20
# Of very many runs: how many are looked at, and by how much one must be missed, over what this share are missed by.
_MOST_LOOKED_AT, _TIMES_THE_USUAL, _USUAL_SHARE = 500, 20.0, 0.95
_UNEXPLAINED, _PLACEHOLDER = "a slip", "a penalty or placeholder value"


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
    cell: tuple[int, ...] | None = None  # of a field

    def describe(self) -> dict[str, Any]:
        number = re.search(r", row (\d+)$", self.place)
        found: dict[str, Any] = {"row": int(number[1]) if number else None}
        found |= {key: getattr(self, key) for key in ("place", "value", "expected", "lower", "upper", "guess")}
        found |= {} if self.cell is None else {"cell": self.cell}
        return found if self.time is None else found | {"time": self.time}


def find_suspects(fit: Fit, check: Check | None) -> list[Suspect]:
    training = fit.training
    if fit.response.kind != NUMBER:  # a rare event is no slip
        return []
    if check is None or check.rows is None or np.sum(training.side == 0) < _FEWEST_RUNS:
        return []
    if len(training) > capacity.DENSE_RUNS and (training.two_sources or "sampled_from" in check.about):
        return _among_very_many(fit, check, check.rows)
    most, values = max(1, int(_MOST_SHARE * len(training))), fit.response.modelled(training.values)
    missed = np.full(len(training), np.inf)  # by the ordinary check, which leaves the other doubtful results in
    missed[check.rows] = np.abs(check.errors).max(axis=1)
    beyond = _beyond_the_rest(values, most)
    aside = beyond if len(beyond) else check.rows[_standing_out(check)]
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
        named = rest.suspects(missed)
        if len(named) < len(aside):  # the others go back in, and may explain some of these
            rest = _Rest(fit, np.array([each.row for each in named], int), rest.fit)
            named = rest.suspects(missed)
        if not len(more := np.setdiff1d(rest.standing_out(), aside)) or not (named or len(beyond)):
            break
        aside = np.r_[[each.row for each in named], more].astype(int)
    return sorted(named, key=lambda each: each.row)


def _among_very_many(fit: Fit, check: Check, checked: Array) -> list[Suspect]:
    """A few of so many runs hardly move the model, so it is not fitted again. Their rarest true errors are large."""
    doubtful = checked[np.argsort(-np.abs(check.errors).max(axis=1), kind="stable")[:_MOST_LOOKED_AT]]
    if not fit.training.two_sources and len(missed := fit.surrogate.most_missed(_MOST_LOOKED_AT)):
        doubtful = missed
    runs = fit.training[doubtful]
    left_out = Check(fit.response, runs, Predicted.of(fit, fit.surrogate.leave_out(list(doubtful[:, None])), runs))
    usual = np.quantile(np.abs(check.errors), _USUAL_SHARE)
    least = max(_TIMES_THE_USUAL * usual, _WORTH_NAMING * fit.response.modelled(check.runs.values).std())
    named = ((np.abs(left_out.errors) > least) & (np.abs(left_out.surprises) > _SURPRISE)).any(axis=1)
    return sorted(
        (_suspect(left_out, i, doubtful[i]) for i in np.flatnonzero(named).tolist()), key=lambda each: each.row
    )


def suspects_among(test: Check | None) -> list[Suspect]:
    """Test runs were never fitted, so their errors speak for themselves."""
    if test is None or not test.about["independent"] or len(test.runs) < _FEWEST_RUNS:
        return []
    if test.response.kind != NUMBER:
        return []
    sizes = np.abs(test.errors).max(axis=1)
    worst = np.argsort(-sizes, kind="stable")[: max(1, min(int(_MOST_TEST_SHARE * len(sizes)), _MOST_IN_A_TEST))]
    rest = np.setdiff1d(np.arange(len(sizes)), worst)
    least = max(
        _TIMES_THE_REST * sizes[rest].max(), _WORTH_NAMING * test.response.modelled(test.runs.values).std(axis=0).max()
    )
    rows = [row for row in np.sort(worst) if sizes[row] > least and np.abs(test.surprises[row]).max() > _SURPRISE]
    return [_suspect(test, row, row) for row in rows]


def _suspect(check: Check, i: int, row: int) -> Suspect:
    time, predicted = int(np.argmax(np.abs(check.errors[i]))), check.predicted
    value, expected = check.runs.values[i, time], predicted.mean[i, time]
    lower, upper = predicted.lower[i, time], predicted.upper[i, time]
    guess = _guess(value, expected, upper - lower, repeated=np.sum(check.runs.values[:, time] == value) > 1)
    at = check.response.times[time] if check.response.times else None
    cell = None if check.runs.mask is None else cell_at(check.runs.mask, time)
    return Suspect(int(row), check.runs.place(i), value, expected, lower, upper, guess, at, cell)


def _beyond_the_rest(values: Array, most: int) -> Array:
    """Rows at either extreme that a gap wider than the range of all the others cuts off."""
    order = np.argsort(-np.abs(values - np.median(values, axis=0)).max(axis=1), kind="stable")
    for count in range(most, 0, -1):
        rest, extreme = values[order[count:]], values[order[:count]]
        gaps = np.maximum(extreme - rest.max(axis=0), rest.min(axis=0) - extreme).max(axis=1)
        if gaps.min() > np.ptp(rest, axis=0).max() > 0:
            return order[:count]
    return order[:0]


def _standing_out(check: Check) -> Array:
    """The worst first."""
    sizes, scores = np.abs(check.errors).max(axis=1), np.abs(check.surprises).max(axis=1)
    typical = 1.48 * np.median(sizes[check.exact] if check.exact.any() else sizes) + 1e-300  # as an sd of normal errors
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
        return self.kept[self.rows[_standing_out(self.check)]]

    def suspects(self, missed: Array) -> list[Suspect]:
        """Results that others of their kind predict, as when one level is far higher, are no slips."""
        response, runs, exact = self.whole.response, self.whole.training[self.aside], self.check.exact
        if not len(runs) or not exact.any():
            return []
        forecast = self.fit.surrogate.predict(runs.points(self.whole.study))
        aside = Check(response, runs, Predicted.of(self.fit, forecast, runs))
        others = response.modelled(self.check.runs.values[exact])
        trusted = (self.check.modelled_nse or 0) > _REST_IS_PREDICTED
        found = []
        for i, row in enumerate(self.aside):
            suspect, time = _suspect(aside, i, row), int(np.argmax(np.abs(aside.errors[i])))
            peers = exact & (self.check.runs.source == runs.source[i])
            errors = self.check.errors[peers if peers.sum() > 2 else exact]
            # Where a feature moves, each run is missed most in a place of its own.
            errors = (
                np.abs(errors).max(axis=1) if isinstance(self.fit.estimates.reduction, Components) else errors[:, time]
            )
            typical = np.sqrt(np.mean(errors**2))
            miss, times = (
                abs(aside.errors[i, time]),
                _TIMES_IF_UNEXPLAINED if suspect.guess == _UNEXPLAINED else _TIMES_THE_REST,
            )
            if suspect.guess != _PLACEHOLDER and missed[row] < _FORETOLD * miss:
                continue
            large = miss > max(times * typical, _WORTH_NAMING * others.std(axis=0).max())
            surprising = abs(aside.surprises[i, time]) > _SURPRISE
            if surprising and ((trusted and large) or miss > _FAR_BEYOND * np.ptp(others, axis=0).max() > 0):
                found.append(suspect)
        return found


def _guess(value: float, expected: float, width: float, repeated: bool) -> str:
    digits = f"{abs(value):.12e}".partition("e")[0].replace(".", "").rstrip("0")
    if repeated or digits in ("", "1") or set(digits) == {"9"}:
        return _PLACEHOLDER
    near = width + 0.02 * abs(expected)
    if value * expected < 0 and abs(value + expected) < min(near, abs(value) / 2):
        return "a wrong sign"
    decades = round(np.log10(value / expected)) if value * expected > 0 else 0
    if decades and abs(value / 10.0**decades - expected) < min(near, abs(expected) / 3):
        return f"a value {10 ** abs(decades):,} times too {'large' if decades > 0 else 'small'}"
    return _UNEXPLAINED
