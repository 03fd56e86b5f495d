"""A sheet that is given beside a later version of itself, such as the one that `optimal-design --augment` writes.

If all its finished rows are in the other, with the same run numbers, settings and results, they are the same runs,
however few digits the results have. Where either sheet has no run numbers, a row's place in its sheet is its number.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designkit.numerics import Array
from designkit.study.copies import is_copy
from designkit.study.groups import BLOCK, WHOLE_PLOT, group_number
from designkit.study.response import PENDING
from designkit.study.runs import Runs

_FEWEST_SETTINGS = 2  # one setting that is confirmed twice may well pass both times


def without_repeated_sheets(runs: Runs, lengths: Sequence[int]) -> tuple[Runs, dict[int, int]]:
    """The runs with such rows set aside; and by the position of each such sheet, that of the one that has them."""
    rows, found = _rows(lengths), dict[int, int]()
    filled = np.sum([each.status != PENDING for each in runs.results.values()], axis=0)
    order = sorted(range(len(rows)), key=lambda k: (-filled[rows[k]].sum(), -lengths[k]))
    for place, sheet in enumerate(order):
        finished = rows[sheet][filled[rows[sheet]] > 0]
        if not place or len(np.unique(np.nan_to_num(runs.values[finished]), axis=0)) < _FEWEST_SETTINGS:
            continue
        for other in (each for each in order[:place] if each not in found):
            if np.isin(finished, repeats := _repeats(runs, rows[sheet], rows[other])).all():
                runs, found[sheet] = _set_aside(runs, repeats), other
                break
    return runs, found


def has_own_rows(runs: Runs, lengths: Sequence[int]) -> list[bool]:
    """Of each sheet: whether it has more than copies. An empty one may be meant for the next runs."""
    copies = is_copy(runs)
    return [not (len(rows) and copies[rows].all()) for rows in _rows(lengths)]


def _rows(lengths: Sequence[int]) -> list[Array]:
    return np.split(np.arange(sum(lengths)), np.cumsum(lengths)[:-1])


def _repeats(runs: Runs, own: Array, others: Array) -> Array:
    """Those of a sheet's rows that the other has too, with every result that they have."""
    numbers = _column(runs, "run")
    if not (any(numbers[row] for row in own) and any(numbers[row] for row in others)):
        keys = [list(range(len(own))), list(range(len(others)))]
    else:
        keys = [[group_number(numbers[row]) for row in rows] for rows in (own, others)]
    left: dict[float, list[int]] = {}
    for key, row in zip(keys[1], others, strict=True):
        left.setdefault(key, []).append(row)
    blocks = [_column(runs, BLOCK), *(labels for name, labels in runs.labels.items() if name != WHOLE_PLOT)]
    found = []
    for key, row in zip(keys[0], own, strict=True):
        if (twin := next((each for each in left.get(key, []) if _is_in(runs, blocks, row, each)), None)) is not None:
            left[key].remove(twin)
            found.append(row)
    return np.array(found, int)


def _column(runs: Runs, name: str) -> list[str]:
    """One that the config does not name, however each sheet capitalises it."""
    columns = [cells for header, cells in runs.others.items() if header.casefold() == name]
    return ["".join(cells) for cells in zip([""] * len(runs), *columns, strict=True)]


def _is_in(runs: Runs, blocks: list[list[str]], row: int, other: int) -> bool:
    if any(each[row] and each[other] and group_number(each[row]) != group_number(each[other]) for each in blocks):
        return False
    started = (each for each in runs.results.values() if each.status[row] != PENDING)
    given = [part for each in started for name, part in vars(each).items() if name != "mask"]
    return all(_are_equal(part[row], part[other]) for part in (runs.values, runs.sources, *given))


def _are_equal(first: Array, second: Array) -> bool:
    """But for the last digits, which a spreadsheet drops."""
    if np.asarray(first).dtype.kind != "f":
        return bool(np.all(first == second))
    return bool(np.allclose(first, second, 1e-12, 0, equal_nan=True))


def _set_aside(runs: Runs, rows: Array) -> Runs:
    return replace(runs, results={name: own.set_aside(rows) for name, own in runs.results.items()})
