"""What a sheet tells of its runs besides their settings: the groups that they were in, and the order of making them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from designkit.diagnostics.signs.readings import Readings
from designkit.files.text import fold
from designkit.numerics import Array
from designkit.study.groups import WHOLE_PLOT
from designkit.study.runs import Runs

SLICE, RUN = "slice", "run"
_GROUP_WORDS = re.compile(
    r"\b(day|date|week|month|batch|lot|block|operator|shift|session|plate|plot|load|machine|rig|instrument|site|lab"
    r"|rep|replicate|group|round|tray|wafer)\b"
)
_ORDER_WORDS = re.compile(r"\b(order|sequence|seq|date|timestamp|day|week)\b|^(run|trial|experiment) (no|number|id)$")
_NEITHER = re.compile(r"\b(std|standard|notes?|comments?|remarks?|status|error|result|rank|source|subslice|feasible)\b")
_DAYS = ("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y", "%m/%d/%y", "%d %b %Y", "")
_FEWEST_TIMES, _FILLED = 5, 0.8  # of an order: different values, and the share of the runs that have one
_SORTED = 0.9  # the share of steps in one direction, past which a sheet was sorted by its results


class Grouping(NamedTuple):
    column: str
    labels: Array  # text; empty for a run in no group


class Order(NamedTuple):
    column: str  # empty for the order of the rows
    ranks: Array  # shared by runs at one time
    cells: Array
    is_numeric: bool = True


@dataclass(frozen=True)
class Circumstances:
    """Arrays have an entry for each of the readings."""

    groupings: list[Grouping]  # that the config does not name
    orders: list[Order]  # the likeliest to be the true one first
    declared: list[Array]  # the labels of the groups that the model allows for

    @classmethod
    def of(cls, readings: Readings, runs: Runs | None) -> "Circumstances":
        """Without the sheet there is only the order of the model's runs."""
        study, rows = readings.fit.study, _rows_in(runs, readings)
        columns, labels, results = {}, {}, [readings.y]
        if runs is not None and rows is not None:
            columns = {name: np.array(cells)[rows] for name, cells in runs.others.items()}
            labels = {name: np.array(cells)[rows] for name, cells in runs.labels.items()}
            results += [each.values[rows].mean(axis=1) for each in runs.results.values()]
        elif study.blocks or any(factor.hard_to_change for factor in study.factors):
            return cls([], [], [])
        hard = readings.fit.training.settings[readings.rows][:, [factor.hard_to_change for factor in study.factors]]
        if hard.size and WHOLE_PLOT not in labels:
            labels[WHOLE_PLOT] = stretches(hard)
        columns = {name: cells for name, cells in columns.items() if not _NEITHER.search(_words(name))}
        groupings = [Grouping(*each) for each in columns.items() if _is_grouping(*each, results)]
        orders = _distinct([*_orders(columns, readings.rows, results)])
        return cls(groupings, orders, list(labels.values()))


def stretches(values: Array) -> Array:
    """A number for each row, which goes up whenever the row differs from the last."""
    return np.r_[0, np.cumsum(np.diff(np.nan_to_num(values), axis=0).any(axis=1))]


def ranks_of(values: Array) -> Array:
    return np.unique(values, return_inverse=True)[1]


def _rows_in(runs: Runs | None, readings: Readings) -> Array | None:
    training, name = readings.fit.training, readings.fit.response.name
    if runs is None or name not in runs.results:
        return None
    rows = np.flatnonzero(runs.results[name].done & np.isin(runs.places, training.places))
    return rows[readings.rows] if len(rows) == len(training) else None


def _words(header: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))))


def _is_grouping(name: str, labels: Array, results: list[Array]) -> bool:
    """A column with an unfamiliar name may be a result: if it has numbers here and there, or grades another result."""
    filled = labels[labels != ""]
    count = len(set(filled))
    if not 2 <= count <= len(filled) / 2:
        return False
    if _words(name) == SLICE or _GROUP_WORDS.search(_words(name)):
        return True
    if len(filled) < _FILLED * len(labels):
        return False
    codes = ranks_of(labels)[:, None]
    if stretches(codes)[-1] < len(set(labels)):
        return not any(_is_sorted(each) for each in results)
    is_a_grade = any(stretches(codes[np.argsort(each, kind="stable")])[-1] <= count for each in results)
    return not is_a_grade and _numbers(filled) is None


def _orders(columns: dict[str, Array], rows: Array, results: list[Array]) -> Iterator[Order]:
    """Those that the sheet states. Unless one of them tells every run apart, the run numbers and the rows too."""
    stated = [order for name, cells in columns.items() if (order := _stated_order(name, cells))]
    yield from sorted(stated, key=lambda order: (-order.ranks.max(), not order.is_numeric))
    if any(order.ranks.max() + 1 >= _FILLED * len(rows) for order in stated):
        return
    numbered = [(name, cells, _numbers(cells)) for name, cells in columns.items() if _words(name) == RUN]
    implied = [Order(name, ranks_of(at), cells) for name, cells, at in numbered if at is not None]
    implied = [order for order in implied if order.ranks.max() + 1 >= _FILLED * len(rows)]
    for order in (*implied, Order("", np.arange(len(rows)), rows + 1)):
        if not any(_is_sorted(each[np.argsort(order.ranks, kind="stable")]) for each in results):
            yield order


def _stated_order(name: str, cells: Array) -> Order | None:
    filled = cells != ""
    if filled.mean() < _FILLED:
        return None
    numbers = _numbers(cells[filled]) if _ORDER_WORDS.search(_words(name)) else None
    times = _dates(cells[filled]) if numbers is None else numbers
    if times is None or len(np.unique(times)) < _FEWEST_TIMES:
        return None
    at = np.interp(np.arange(len(cells)), np.flatnonzero(filled), times)
    return Order(name, ranks_of(at), cells, numbers is not None)


def _numbers(cells: Array) -> Array | None:
    try:
        numbers = np.array([float(cell.lstrip("#").replace(",", ".")) for cell in cells])
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def _dates(cells: Array) -> Array | None:
    """In seconds. If the day and the month could be either way round, the reading that spans less time."""
    texts, found = [re.sub(r"(?<=\d)T|(?<=:\d\d)(\.\d+)?(Z|[+-]\d\d:\d\d)?$", " ", c).split() for c in cells], []
    for day in _DAYS:
        try:
            found.append(np.array([_seconds(" ".join(parts), day) for parts in texts]))
        except ValueError:
            continue
    return min(found, key=np.ptp, default=None)


def _seconds(text: str, day: str) -> float:
    clock = ("", "%H:%M", "%H:%M:%S")[min(text.count(":"), 2)]
    return (datetime.strptime(text, f"{day} {clock}".strip()) - datetime(1900, 1, 1)).total_seconds()


def _is_sorted(values: Array) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    rises, falls = np.sum(steps > 0), np.sum(steps < 0)
    return bool(rises + falls >= _FEWEST_TIMES and max(rises, falls) >= _SORTED * (rises + falls))


def _distinct(orders: list[Order]) -> list[Order]:
    return [o for k, o in enumerate(orders) if not any(np.array_equal(o.ranks, p.ranks) for p in orders[:k])]
