"""Measured factors: nobody sets them, so what the config leaves open comes from the values that the runs record."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designkit.errors import InputError, counted, listing
from designkit.messages import log
from designkit.numerics import Array, latin_halton
from designkit.study.distributions import Sample
from designkit.study.factor import Factor
from designkit.study.response import Response
from designkit.study.roles import RANDOM
from designkit.study.runs import Runs
from designkit.study.study import Records, Study

_RECORDED = "the run sheet"  # as the table that a sample comes from


def with_records(study: Study, records: Records) -> Study:
    """The study with the ranges and distributions that these values give its measured factors."""
    if not study.measured.any():
        return study
    if records != study.records:
        factors = (_as_recorded(f, records[f.name]) if f.name in records else f for f in study.factors)
        study = replace(study, factors=tuple(factors), records=records)
    for k, value in study.held.items():
        if (factor := study.factors[k]).name in records and not factor.low <= value <= factor.high:
            raise InputError(
                f"--hold: {factor.name}={value:g} is outside what was recorded, {min(records[factor.name]):g} to "
                f"{max(records[factor.name]):g}. To extrapolate, give it low and high in the config."
            )
    return study


def as_run(study: Study, runs: Runs) -> Study:
    """`with_records` of these runs."""
    return with_records(study, records_of(study, runs))


def records_of(study: Study, runs: Runs) -> Records:
    """Those of the finished physical runs, or of the simulator's until there is one."""
    if not study.measured.any():
        return {}
    rows = _is_finished(runs) & ~np.isnan(runs.values[:, study.measured]).any(axis=1)
    if (rows & runs.is_target).any():
        rows &= runs.is_target
    columns = zip(study.factors, runs.values[rows].T, strict=True)
    return {factor.name: tuple(column.tolist()) for factor, column in columns if factor.measured and len(column)}


def _is_finished(runs: Runs) -> Array:
    return np.any([np.zeros(len(runs), bool), *(results.done for results in runs.results.values())], axis=0)


def _as_recorded(factor: Factor, values: tuple[float, ...]) -> Factor:
    low = min(values) if "low" in factor.left_open else factor.low
    high = max(values) if "high" in factor.left_open else factor.high
    if not factor.has_range and high - low <= 1e-9 * max(abs(low), abs(high)):  # it never varied, so any width will do
        low = high - (abs(high) or 1) / 2 if "low" in factor.left_open else low
        high = max(low, high) + (abs(max(low, high)) or 1) / 2 if "high" in factor.left_open else high
    distribution = Sample(values, _RECORDED) if "distribution" in factor.left_open else factor.distribution
    return replace(factor, low=low, high=high, distribution=distribution)


def with_held_values(study: Study, values: Array) -> Array:
    """With each held measured factor's value in the rows that give none."""
    values = values.copy()
    for k, value in ((k, value) for k, value in study.held.items() if study.measured[k]):
        if not (is_empty := np.isnan(values[:, k])).all():
            log.warning(f"--hold is used only in the rows that give no {study.factors[k].name}.")
        values[is_empty, k] = value
    return values


def as_random(study: Study) -> Study:
    """With the measured factors as random ones, for sampling all that varies."""
    factors = tuple(replace(factor, role=RANDOM) if factor.measured else factor for factor in study.factors)
    return replace(study, factors=factors) if study.measured.any() else study


def without_measured(study: Study) -> Study:
    """For designs, which have nothing to do with them."""
    if not study.measured.any():
        return study
    return replace(study, factors=tuple(f for f in study.factors if not f.measured), formulas=(), held={})


def as_outputs(factors: Sequence[Factor]) -> tuple[Response, ...]:
    """The measured factors that a simulator could give, which are then read and stored as its results are."""
    numeric = (factor for factor in factors if factor.measured and not (factor.is_text or factor.is_run_order))
    return tuple(Response(factor.name, unit=factor.unit, column=factor.column) for factor in numeric)


def measured_draws(study: Study, count: int) -> Array:
    """(draws, d) values of equal weight, NaN for the other factors. Any few in a row are spread out too.

    Recorded values come as whole runs, which keeps their dependence; with up to `count` runs, each comes equally often.
    """
    free = [k for k in np.flatnonzero(study.measured).tolist() if k not in study.held]
    samples = {k: each for k in free if isinstance(each := study.factors[k].distribution, Sample)}
    recorded = {k: each.values for k, each in samples.items() if each.table == _RECORDED}
    others, table = [k for k in free if k not in recorded], np.array([*recorded.values()])
    runs = table.shape[1] if recorded else 1
    if runs <= count:
        count = runs * -(-count // runs) if others else runs
    u = latin_halton(count, len(others) + 1)
    draws = np.tile(study.typical, (count, 1))
    for k, column in zip(others, u.T, strict=False):
        draws[:, k] = study.factors[k].draw(column)
    if recorded:
        draws[:, [*recorded]] = table.T[np.lexsort(table[::-1])][(u[:, -1] * runs).astype(int)]
    return draws


def ready_to_fit(study: Study, runs: Runs) -> Runs:
    """With a value of every measured factor in each finished run, and a notice of what that took.

    A physical run that lacks one is set aside, since a guess would pass for a measurement.
    """
    if not study.measured.any():
        return runs
    values, finished = runs.values.copy(), _is_finished(runs)
    for k in (k for k, factor in enumerate(study.factors) if factor.is_run_order):
        values[~finished, k] = np.nan  # the runs to come are like any other, and not beyond the range
        _warn_of_shared_numbers(study.factors[k], values[finished & runs.is_target, k])
    gaps = np.isnan(values) & study.measured & finished[:, None]
    if (simulated := gaps & ~runs.is_target[:, None]).any():
        values = np.where(simulated, as_run(replace(study, held={}), runs).typical, values)
        count = counted(simulated.any(axis=1).sum(), "simulator run")
        log.info(f"Taken to be at the median of {_names(study, simulated)}, for want of a value: {count}.")
    runs, gaps = replace(runs, values=values), gaps & ~simulated
    lacking: Array = np.asarray(gaps.any(axis=1))
    if not lacking.any():
        return runs
    log.warning(
        f"Not fitted, for want of a value of {_names(study, gaps)}: {runs.name(lacking)}. "
        "Type in what was measured, or an estimate."
    )
    return replace(runs, results={name: own.set_aside(lacking & own.done) for name, own in runs.results.items()})


def _names(study: Study, cells: Array) -> str:
    return listing([repr(study.factors[k].header) for k in np.flatnonzero(cells.any(axis=0))])


def _warn_of_shared_numbers(factor: Factor, numbers: Array) -> None:
    numbers = numbers[~np.isnan(numbers)]
    if len(np.unique(numbers)) < len(numbers):
        log.warning(f"Some runs share a number, so {factor.name} takes them as made at one time. Number them in order.")
