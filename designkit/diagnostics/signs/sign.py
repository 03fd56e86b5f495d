"""A sign as the user gets it: what was seen, how large it is, and the lines of config that allow for it."""

import json
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from designkit.diagnostics.signs.circumstances import RUN, SLICE, Grouping, Order
from designkit.diagnostics.signs.readings import Readings
from designkit.diagnostics.signs.set_in_groups import WholePlots
from designkit.files.text import fold
from designkit.numerics import Array
from designkit.study.groups import WHOLE_PLOT

SHIFT, DRIFT, STEP, SET_IN_GROUPS = "shift", "drift", "step", "set_in_groups"
_NOT_BY_MORE_RUNS = "More runs alone will not mend that."


class Trace(NamedTuple):
    """For a picture: an entry for each run, in the response's units."""

    along: Array  # a group's label, or a rank
    effect: Array
    errors: Array


@dataclass(frozen=True)
class Sign:
    kind: str
    column: str  # of the sheet; empty for the order of the rows
    size: float  # in the response's units
    fault: str  # completes a headline
    seen: str
    remedy: str
    config: list[str]
    factors: list[str] = field(default_factory=list)
    is_serious: bool = False  # if the results show it, and it is no small part of their spread
    trace: Trace | None = None

    @property
    def reason(self) -> str:
        return " ".join([self.seen, *([_NOT_BY_MORE_RUNS] if self.is_serious else []), self.remedy])

    def caveat(self, answer: str) -> str:
        doubt = f"{self.fault}, so {answer}" if self.is_serious else f"{self.fault}. If so, {answer}"
        return f"{doubt} may mislead. evaluate says how to allow for that."

    def describe(self) -> dict[str, Any]:
        found = {"kind": self.kind, "column": self.column or None, "factors": self.factors, "size": self.size}
        return found | {"serious": self.is_serious, "config": self.config, "message": self.reason}


def shift(readings: Readings, grouping: Grouping, effect: Array) -> Sign:
    column, labels, effect = grouping.column, grouping.labels[grouping.labels != ""], effect[grouping.labels != ""]
    size, is_slice = readings.in_units(np.ptp(effect)), fold(column) == SLICE
    fault = f"the results shift between {'slices' if is_slice else f'the groups in column {column}'}"
    high, low = (f"{column} {labels[k]}" for k in (np.argmax(effect), np.argmin(effect)))
    seen = f"{_capital(fault)}: at the same settings, {high} is about {_amount(readings, size)} higher than {low}."
    line = _line(readings, "day" if is_slice else column, "block", column)
    return Sign(SHIFT, column, size, fault, seen, f"Add to the config's factors: {line}", [line])


def drift(readings: Readings, order: Order, effect: Array) -> Sign:
    size, along = readings.in_units(np.ptp(effect)), effect[np.argsort(order.ranks)]
    net = along[-1] - along[0]
    way = "wander" if abs(net) < 0.7 * np.ptp(effect) else "rise" if net > 0 else "fall"
    fault = "the results drift with the run order"
    seen = f"{_capital(fault)} ({_basis(order)}): at the same settings, they {way} by about {_amount(readings, size)}."
    if order.column and order.is_numeric:
        line = _line(readings, "run_order" if fold(order.column) == RUN else order.column, "measured", order.column)
        remedy = f"Add to the config's factors: {line}"
    else:
        line = _line(readings, "run_order", "measured")
        remedy = f"Number the runs in that order in a new column, {_key(line)}, and add to the config's factors: {line}"
    return Sign(DRIFT, order.column, size, fault, seen, remedy, [line])


def step(readings: Readings, order: Order, effect: Array) -> Sign:
    sequence = np.argsort(order.ranks, kind="stable")
    along = effect[sequence]
    first, size = sequence[np.argmax(np.abs(np.diff(along))) + 1], readings.in_units(np.ptp(effect))
    at = f"{order.column} {order.cells[first]}" if order.column else readings.fit.training.place(readings.rows[first])
    fault = "the results drift with the run order, in a step"
    seen = (
        f"{_capital(fault)} ({_basis(order)}): at the same settings, they are about {_amount(readings, size)} "
        f"{'higher' if along[-1] > along[0] else 'lower'} from around {at} on."
    )
    line = _line(readings, "period", "block")
    remedy = (
        f"Look for what changed there. Label the runs before and after it in a new column, {_key(line)}, "
        f"and add to the config's factors: {line}"
    )
    return Sign(STEP, order.column, size, fault, seen, remedy, [line])


def set_in_groups(readings: Readings, plots: WholePlots, column: str, effect: Array | None) -> Sign:
    """`column` labels the groups, if any does. Without an `effect` the results cannot tell whether it matters."""
    names = " and ".join(filter(None, [", ".join(plots.factors[:-1]), plots.factors[-1]]))
    count = plots.groups.max() + 1
    looks, it, was = ("looks", "it", "was") if len(plots.factors) == 1 else ("look", "they", "were")
    fault = f"{names} {looks} as if {it} {was} set in groups"
    seen = f"{fault}: the {len(readings)} runs fall into {count} stretches with one setting each. "
    if effect is None:
        size = readings.in_units(np.ptp(np.bincount(plots.groups, readings.y) / np.bincount(plots.groups)))
        seen += f"Their means differ by up to {_amount(readings, size)}, and some of that may be chance."
    else:
        size = readings.in_units(np.ptp(effect))
        seen += f"They differ by up to {_amount(readings, size)} more than the factors explain."
    where = f"label the groups in a column {WHOLE_PLOT}" if not column else f"rename column {column} to {WHOLE_PLOT}"
    remedy = (
        f"If {it} {was} set once for each, the model counts {count} trials as {len(readings)}: "
        f"add hard_to_change: true to {names}{'' if fold(column) == WHOLE_PLOT else f', and {where}'}."
    )
    if effect is None:
        remedy += " If the sheet was only sorted, or a simulator gave the results, nothing is wrong."
    return Sign(SET_IN_GROUPS, column, size, fault, seen, remedy, ["hard_to_change: true"], plots.factors)


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _basis(order: Order) -> str:
    return f"column {order.column}" if order.column else "taken to be that of the rows"


def _amount(readings: Readings, size: float) -> str:
    return f"{float(f'{size:.2g}'):g} {readings.fit.response.unit}".rstrip()


def _line(readings: Readings, name: str, role: str, column: str = "") -> str:
    """An entry for the config's factors, under a name that is free."""
    study = readings.fit.study
    taken = {
        fold(each.name) for part in (study.factors, study.responses, study.formulas, study.blocks) for each in part
    }
    name = name if name.isidentifier() else re.sub(r"\W+", "_", name).strip("_")
    name = name if name.isidentifier() else f"group_{name}"
    while fold(name) in taken:
        name += "_2"
    header = column if column.isidentifier() else json.dumps(column, ensure_ascii=False)
    return f"{name}: {{role: {role}{f', column: {header}' if column and column != name else ''}}}"


def _key(line: str) -> str:
    return line.partition(":")[0]
