"""Runs that appear a second time, rounded, as in an export. Fitted as replicates, they would show no noise at all.

A row matches another if each of its settings and results is the other's, rounded to the digits that it shows. True
replicates can match by chance, so a match counts only if it is too close for that, or if a whole sheet matches.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designkit.numerics import Array
from designkit.study.groups import WHOLE_PLOT, group_number
from designkit.study.response import COPY
from designkit.study.runs import Runs
from designkit.study.study import Study

_MOST_OF_RANGE, _MOST_OF_SD = 0.05, 0.2  # that rounding may move a setting, and a result
_TELLING_DIGITS, _DROPPED_DIGITS = 3, 2  # that a lone copy's result keeps, and that it loses
_FALSE_ALARMS = 0.02  # lone matches that are expected by chance among a sheet's replicates
_FEWEST_MATCHES, _WHOLE = 5, 0.9  # for a whole sheet: different results, and the share of its repeats that match
_MOST_PAIRS = 5_000_000


class _Digits(NamedTuple):
    """Of a table of numbers."""

    values: Array
    significant: Array  # how many digits
    reach: Array  # how far from it a number can be that was rounded to it

    @classmethod
    def of(cls, values: Array, most: Array) -> "_Digits":
        size = np.abs(np.nan_to_num(values))
        unit = 10.0 ** np.floor(np.log10(np.where(size > 1e-290, size, 1)))
        count = np.full(values.shape, 15)
        for digits in range(14, 0, -1):
            scaled = size / unit * 10.0 ** (digits - 1)
            count[np.abs(scaled - np.round(scaled)) <= 1e-15 * scaled] = digits
        return cls(values, count, np.minimum(0.5 * unit * 10.0 ** (1 - count), most) * (1 + 1e-9))

    def agree(self, copy: Array, original: Array) -> Array:
        """(pairs,): whether every number that both rows have rounds to the copy's."""
        return np.asarray(~(np.abs(self.values[copy] - self.values[original]) > self.reach[copy]).any(axis=1))

    def dropped(self, copy: Array, original: Array) -> Array:
        """(pairs,): the most digits that any of the copy's numbers has lost; 0 only if the rows are equal."""
        differs = np.abs(self.values[copy] - self.values[original]) > 0
        return np.where(differs, np.maximum(self.significant[original] - self.significant[copy], 1), 0).max(axis=1)


def without_copies(study: Study, runs: Runs, lengths: Sequence[int]) -> tuple[Runs, Array, Array]:
    """The runs with the results of rounded copies set aside; the rows of those copies; and of their originals.

    `lengths` are the numbers of rows of the sheets that were joined.
    """
    copies, originals = _find(study, runs, np.repeat(np.arange(len(lengths)), lengths))
    results = {
        name: own.set_aside(copies[own.done[copies] & own.done[originals]]) for name, own in runs.results.items()
    }
    return replace(runs, results=results), copies, originals


def is_copy(runs: Runs) -> Array:
    """A mask of the rows that hold nothing but copies of other rows' results."""
    parts, none = runs.results.values(), np.zeros(len(runs), bool)
    return np.any([none, *(each.status == COPY for each in parts)], 0) & ~np.any([none, *(e.done for e in parts)], 0)


def _find(study: Study, runs: Runs, sheet: Array) -> tuple[Array, Array]:
    done = np.column_stack([each.done for each in runs.results.values()])
    rows = np.flatnonzero(done.any(axis=1))
    if len(rows) < 2:
        return rows[:0], rows[:0]
    done, sheet = done[rows], sheet[rows]
    settings, results = _settings(study, runs, rows), _results(runs, rows)
    copy, original = _at_one_setting(settings)
    comparable = (done[copy] & done[original]).any(axis=1) & ~_in_other_groups(runs, rows, sheet, copy, original)
    if any(response.inputs for response in study.responses):  # a layer needs its inputs in its own row
        comparable &= ~(done[copy] & ~done[original]).any(axis=1)
    copy, original = copy[comparable], original[comparable]
    sides = np.column_stack([each.side[rows] for each in runs.results.values()])
    matches = results.agree(copy, original) & (sides[copy] == sides[original]).all(axis=1)
    of_settings, of_results = settings.dropped(copy, original), results.dropped(copy, original)
    shared = ~np.isnan(results.values[copy] + results.values[original])
    digits = np.where(shared, results.significant[copy], 0).max(axis=1)
    is_equal = of_settings + of_results == 0

    neighbours = np.bincount(copy[of_settings > 0], minlength=len(rows))[copy]
    replicates = np.sum(~matches & (of_settings == 0)) / 2
    by_results = (of_results >= _DROPPED_DIGITS) & (replicates * 0.1**of_results < _FALSE_ALARMS)
    by_settings = (of_settings >= _DROPPED_DIGITS) & (neighbours == 1) & (settings.significant[copy].max(axis=1) > 1)
    found = matches & (digits >= _TELLING_DIGITS) & np.where(of_settings > 0, by_settings, by_results)

    between = np.minimum(sheet[copy], sheet[original]) * len(rows) + np.maximum(sheet[copy], sheet[original])
    is_own = sheet[copy] == sheet[original]
    matches &= ~is_own | (of_settings == 0) | (np.maximum(of_settings, of_results) >= _DROPPED_DIGITS)
    for pairing in np.unique(between[matches]):
        pairs = np.flatnonzero((between == pairing) & ~(is_own & is_equal))
        taken = _one_to_one(pairs[matches[pairs]], copy, original, of_settings + of_results)
        repeats = np.unique(np.r_[copy[pairs], original[pairs]])
        wanted = len(repeats) / 2 if is_own[pairs].any() else np.unique(sheet[repeats], return_counts=True)[1]
        different = len(np.unique(np.nan_to_num(results.values[copy[taken]]), axis=0))
        if different >= _FEWEST_MATCHES and len(taken) >= _WHOLE * np.min(wanted):
            found[taken] |= np.mean(~is_equal[taken] | (digits[taken] >= _TELLING_DIGITS)) > 0.5
    kept = _one_to_one(np.flatnonzero(found), copy, original, of_settings + of_results, sheet)
    return rows[copy[kept]], rows[original[kept]]


def _in_other_groups(runs: Runs, rows: Array, sheet: Array, copy: Array, original: Array) -> Array:
    """(pairs,): whether their labels say that they are different runs. Each sheet counts its own whole plots."""
    apart = np.zeros(len(copy), bool)
    for name, labels in runs.labels.items():
        groups = np.array([group_number(labels[row]) for row in rows])
        differ = (groups[copy] != groups[original]) & (np.minimum(groups[copy], groups[original]) > 0)
        apart |= differ & ((sheet[copy] == sheet[original]) | (name != WHOLE_PLOT))
    return apart


def _settings(study: Study, runs: Runs, rows: Array) -> _Digits:
    """With the source as a last column. One level or step is never a rounding of another."""
    values = np.nan_to_num(runs.values[rows])
    most = np.zeros((len(rows), len(study.factors) + 1))
    for k, factor in enumerate(study.factors):
        is_allowed = factor.count < np.inf and factor.settable(values[:, k]) == values[:, k]
        size = np.abs(values[:, k]) * np.log(factor.high / factor.low) if factor.log else factor.high - factor.low
        most[:, k] = np.where(is_allowed, 0, _MOST_OF_RANGE * size)
    return _Digits.of(np.c_[values, runs.sources[rows]], most)


def _results(runs: Runs, rows: Array) -> _Digits:
    """A curve is known by a few of its times."""
    values = np.hstack([each.values[rows, :: max(each.values.shape[1] // 8, 1)] for each in runs.results.values()])
    values = np.clip(values[:, ~np.isnan(values).all(axis=0)], -1e150, 1e150)
    return _Digits.of(values, _MOST_OF_SD * np.nanstd(values, axis=0))


def _at_one_setting(settings: _Digits) -> tuple[Array, Array]:
    """Every pair of rows in which the first's settings are the second's, or a rounding of them."""
    windows = []
    for column, reach in zip(settings.values.T, settings.reach.T, strict=True):
        order = np.argsort(column, kind="stable")
        starts = np.searchsorted(column[order], column - reach)
        windows.append((order, starts, np.searchsorted(column[order], column + reach, "right") - starts))
    order, starts, counts = min(windows, key=lambda window: window[2].sum())
    counts = np.minimum(counts, _MOST_PAIRS // len(counts))
    copy = np.repeat(np.arange(len(counts)), counts)
    original = order[np.arange(len(copy)) + np.repeat(starts + counts - np.cumsum(counts), counts)]
    for column, reach in zip(settings.values.T, settings.reach.T, strict=True):
        kept = (np.abs(column[copy] - column[original]) <= reach[copy]) & (copy != original)
        copy, original = copy[kept], original[kept]
    return copy, original


def _one_to_one(pairs: Array, copy: Array, original: Array, dropped: Array, sheet: Array | None = None) -> Array:
    """Those pairs that share no row; or with `sheet`, in which an original has one copy in each sheet at most.

    Of two equal rows the later is the copy.
    """
    pairs = pairs[(dropped[pairs] > 0) | (copy[pairs] > original[pairs])]
    copies, used, taken = set[int](), set[tuple[int, int]](), []
    for pair in pairs[np.argsort(-dropped[pairs], kind="stable")]:
        row, of, place = int(copy[pair]), int(original[pair]), 0 if sheet is None else int(sheet[copy[pair]])
        if row not in copies and of not in copies and not {(of, place), (row, place)} & used:
            copies.add(row)
            used.add((of, place))
            taken.append(pair)
    return np.array(taken, int)
