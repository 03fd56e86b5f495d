"""From a curve on a run's own times to the config's, and what that loses. Sentences go after the file's name."""

from typing import NamedTuple

import numpy as np

from designkit.numerics import Array

_SLACK = 1e-6  # of a curve's span, by which its record may stop short through rounding
_LOST_PEAK = 0.02  # of the curve's range: a sine loses this with 11 times to a cycle
_NOISE_SDS = 6  # a reading may stand this far beyond two others, among thousands, by chance
_LONG_GAP, _USUAL_STEPS = 0.2, 10  # a gap is this share of the config's span, and this many of the record's steps
_OTHER_UNITS = 50  # times the config's span: a minute has 60 seconds
_MOST_REPEATS = 3  # readings for each time, on average. A staircase has two


class Resampled(NamedTuple):
    values: Array
    doubt: str  # empty if the config's times keep the curve


def resample(times: Array, values: Array, wanted: Array) -> Resampled:
    """By straight lines. A time that is given twice is a jump. Raises ValueError."""
    if len(times) != len(values) or not len(times) or np.isnan(times).any():
        raise ValueError("does not have a time for every value.")
    if (np.diff(times) <= 0).all() and times[0] > times[-1]:
        times, values = times[::-1], values[::-1]
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        raise ValueError(
            f"has times that go backwards, from {times[back[0]]:g} to {times[back[0] + 1]:g}, as if it held several "
            "curves. Keep one, with the times in the first column."
        )
    slack = _SLACK * np.ptp(wanted)
    if times[0] > wanted[0] + slack or times[-1] < wanted[-1] - slack:
        raise ValueError(
            f"has times from {times[0]:g} to {times[-1]:g}, not {wanted[0]:g} to {wanted[-1]:g}. "
            "Record them all, or narrow the config's times."
        )
    span = np.ptp(times)
    first = max(int(np.searchsorted(times, wanted[0] + slack, "right")) - 1, 0)
    last = np.searchsorted(times, times[min(np.searchsorted(times, wanted[-1] - slack), len(times) - 1)], "right")
    times, values = times[first:last], values[first:last]
    if np.isnan(values).any():
        raise ValueError(f"has no finite value at time {times[np.isnan(values)][0]:g}. If the run failed, say so.")
    found = np.interp(wanted, times, values)
    return Resampled(found, _poorly_timed(times, span, wanted) or _lost_peak(times, values, wanted, found))


def _poorly_timed(times: Array, span: float, wanted: Array) -> str:
    if span > _OTHER_UNITS * np.ptp(wanted) > 0:
        return f"spans a time of {span:g}, and the config's times only {np.ptp(wanted):g}. Check that the units agree."
    steps = np.diff(distinct := np.unique(times))
    if len(times) > _MOST_REPEATS * len(distinct):
        return f"has {len(times)} values at only {len(distinct)} times. Save the times with more digits."
    if not len(steps):
        return ""
    start, end = distinct[steps.argmax()], distinct[steps.argmax() + 1]
    is_long = end - start > max(_LONG_GAP * np.ptp(wanted), _USUAL_STEPS * float(np.median(steps)))
    if is_long and np.sum((wanted > start) & (wanted < end)) > 1:
        return f"has no value between the times {start:g} and {end:g}, so a straight line stands for the curve there."
    return ""


def _lost_peak(times: Array, values: Array, wanted: Array, found: Array) -> str:
    """A peak or a dip is lost if it passes the values at both of the config's times beside it, by more than noise."""
    inside = (times > wanted[0]) & (times < wanted[-1])
    if not inside.any():
        return ""
    after = np.searchsorted(wanted, times[inside])
    kept = np.clip(values[inside], *np.sort([found[after - 1], found[after]], axis=0))
    lost = np.abs(values[inside] - kept)
    worst = lost.argmax()
    if lost[worst] <= max(_LOST_PEAK * np.ptp(values), _NOISE_SDS * _noise_sd(values), 1e-9 * np.abs(values).max()):
        return ""
    return (
        f"reaches {values[inside][worst]:.4g} at time {times[inside][worst]:g}, but the config's times beside that "
        f"keep only {kept[worst]:.4g}. Give finer times."
    )


def _noise_sd(values: Array) -> float:
    """From the median fourth difference, in which a smooth curve leaves little. That of white noise has variance 70."""
    return float(np.median(np.abs(np.diff(values, 4)))) / (0.6745 * np.sqrt(70)) if len(values) > 20 else 0.0
