"""The levels, or ends of a range, at which a screen's runs failed more than elsewhere."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array
from designkit.study.factor import Factor
from designkit.study.response import FAILED
from designkit.study.runs import Runs
from designkit.study.study import Study

_SUSPECT = 0.25  # by Fisher's test. Two failures in 16 runs that share an end give 0.23; to avoid it costs little
_SHOWN = 0.1  # the same, times the number of parts that were compared
_PARTS = (0.45, 0.2)  # of the range that was run, at each end; centre points are in neither


@dataclass(frozen=True)
class Trouble:
    """A part of a factor's range, or a level."""

    factor: Factor
    where: str
    counts: tuple[int, int, int, int]  # the failures and the runs in it, and then elsewhere
    safe: Array  # the values elsewhere at which runs gave results
    chance: float
    is_shown: bool  # whether chance is an unlikely cause, with so many factors

    def __str__(self) -> str:
        failed, runs, other_failed, others = self.counts
        return (
            f"Failures follow {self.factor.name}: {failed} of {runs} runs failed {self.where}, "
            f"and {other_failed} of {others} elsewhere."
        )


def troubles(study: Study, runs: Runs) -> dict[str, Trouble]:
    """By name, the worst part of each factor that has a suspect one."""
    failed = np.any([each.status == FAILED for each in runs.results.values()], axis=0)
    if not failed.any():
        return {}
    finished = failed | np.any([each.done for each in runs.results.values()], axis=0)
    failed, columns = failed[finished], zip(study.factors, runs.values[finished].T, strict=True)
    parts = [(f, x, *part) for f, x in columns if np.isfinite(x).all() for part in _parts(f, x)]
    found: dict[str, Trouble] = {}
    for factor, x, where, inside in parts:
        counts = (int(failed[inside].sum()), int(inside.sum()), int(failed[~inside].sum()), int((~inside).sum()))
        chance = _fisher(*counts)
        if chance < (found[factor.name].chance if factor.name in found else _SUSPECT):
            safe = np.unique(x[~inside & ~failed])
            found[factor.name] = Trouble(factor, where, counts, safe, chance, chance * len(parts) < _SHOWN)
    return found


def _parts(factor: Factor, x: Array) -> Iterator[tuple[str, Array]]:
    """Each with a mask of its runs."""
    if len(tried := np.unique(x)) < 2:
        return
    if factor.nominal:
        yield from ((f"at {cell}", x == value) for value, cell in zip(tried, factor.cells(tried), strict=True))
        return
    u = factor.encode(x)
    for end, distance in (("low", u - u.min()), ("high", u.max() - u)):
        masks = {int(mask.sum()): mask for mask in (distance <= share * np.ptp(u) for share in _PARTS)}
        yield from ((f"at its {end} end", mask) for mask in masks.values())


def _fisher(failed: int, runs: int, other_failed: int, others: int) -> float:
    """The chance of so many of the failures, or more, among these runs."""
    total = failed + other_failed
    ways = sum(math.comb(runs, k) * math.comb(others, total - k) for k in range(failed, min(runs, total) + 1))
    return ways / math.comb(runs + others, total)
