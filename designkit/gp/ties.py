"""What tied results show: a floor or a ceiling that readings cannot pass, or else rounding.

A density has no bound on tied results, so a fit that took them as exact would draw its noise to 0, or the pole of a
warp to just beside them.
"""

from dataclasses import replace

import numpy as np

from designkit import capacity
from designkit.gp import tuning
from designkit.gp.features.parameters import Spec
from designkit.gp.observations import Sample
from designkit.numerics import Array

NO_PLATEAUS = (-np.inf, np.inf)
NATURAL_ENDS = ((0.0,), (0.0, 1.0, 100.0))  # of a floor and of a ceiling
_FEWEST_AT_A_NATURAL_END, _FEWEST_ELSEWHERE, _FEWEST_OTHERS = 2, 4, 2  # settings
_CROWDING = 3.0  # how many times more settings a plateau has than any other value, or than rounding would gather
_MOST_DECIMALS = 6


def allowing_for_ties(sample: Sample, spec: Spec) -> tuple[tuple[float, float], Sample]:
    """The floor and ceiling, and the sample with its results there as bounds, and with the others' resolution."""
    exact, settings = sample.side == 0, sample.points.ungrouped.setting_numbers()
    if not exact.any():
        return NO_PLATEAUS, sample
    floor, ceiling = _plateaus(sample.y[exact], settings[exact], spec.bounds)
    plateaus = (
        (floor if _is_credible(floor, -1, sample, spec) else -np.inf),
        (ceiling if _is_credible(ceiling, 1, sample, spec) else np.inf),
    )
    is_passed = (sample.y < plateaus[0]) | (sample.y > plateaus[1])  # by a censored result
    most = tuning.MOST_TIES if settings.max() < capacity.DENSE_RUNS else 0  # bounds need the dense solver
    if is_passed.any() or np.isin(sample.y[exact], plateaus).sum() > most:
        plateaus = NO_PLATEAUS
    sample = sample.with_plateaus(plateaus)
    rest = (sample.side == 0) & np.isnan(sample.sd)
    return plateaus, replace(sample, resolution=_rounding(sample.y[rest], settings[rest]))


def _is_credible(end: float, sign: int, sample: Sample, spec: Spec) -> bool:
    """False if the config expects results beyond it, or if the design explains the ties.

    It does where they all have one factor at its end, such as no dose, or are the corners of a box.
    """
    if end in spec.bounds or not np.isfinite(end):
        return True
    if any(sign * (aim - end) > 0 for aim in spec.aims):
        return False
    settings = sample.points.settings[:, ~spec.nominal & (np.ptp(sample.points.settings, axis=0) > 0)]
    low, high, tied = settings.min(axis=0), settings.max(axis=0), settings[sample.y == end]
    share_an_end = np.any(np.all(tied == low, axis=0) | np.all(tied == high, axis=0))
    varied = np.array([len(np.unique(column)) for column in tied.T], int)
    are_corners = varied.max(initial=0) == 2 and len(np.unique(tied, axis=0)) >= _FEWEST_ELSEWHERE
    return not (share_an_end or (are_corners and len(np.unique(settings, axis=0)) > 2 ** len(low)))


def _tally(y: Array, settings: Array) -> tuple[Array, Array]:
    """The distinct results, rising, and at how many settings each was found."""
    return np.unique(np.unique(np.c_[y, settings], axis=0)[:, 0], return_counts=True)


def _last_digit(y: Array) -> float:
    """The size of the last decimal place that any result uses, or 0 if they use many."""
    steps = (10.0**-places for places in range(_MOST_DECIMALS + 1))
    return next((step for step in steps if np.allclose(y / step, np.round(y / step), rtol=0, atol=1e-6)), 0.0)


def _plateaus(y: Array, settings: Array, bounds: tuple[float, float]) -> tuple[float, float]:
    """The floor and the ceiling, each infinite if there is none. `settings` numbers each result's setting.

    Where the response's range is stated by finite `bounds`, only that can be one.
    """
    values, counts = _tally(y, settings)
    ends, step = list(NO_PLATEAUS), _last_digit(y)
    for side, k in enumerate((0, -1)):
        value, count = float(values[k]), counts[k]
        if np.isfinite(bounds[side]):
            is_one = value == bounds[side] and count >= _FEWEST_AT_A_NATURAL_END and len(values) > 1
        elif len(values) > _FEWEST_OTHERS:
            beside = counts[np.abs(values - value) < 3.5 * step].sum() - count  # within three last digits
            fewest = _FEWEST_AT_A_NATURAL_END if value in NATURAL_ENDS[side] and not side else _FEWEST_ELSEWHERE
            usual = max(counts[1:-1].max() - 1, 0) + (0 if value in NATURAL_ENDS[side] else beside)
            is_one = count >= max(fewest, _CROWDING * usual)
        else:
            is_one = False
        ends[side] = value if is_one else ends[side]
    return ends[0], ends[1]


def _rounding(y: Array, settings: Array) -> float:
    """The step that results were rounded to, if that is so coarse that different settings tie; otherwise 0."""
    return _last_digit(y) if len(y) and np.sum(_tally(y, settings)[1] - 1) >= 2 else 0.0
