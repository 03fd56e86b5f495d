"""Knowing a row again after the sheet has been sorted, added to, or saved with fewer digits."""

import re
from collections import Counter
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

import numpy as np

from designkit.files.numbers import PLAIN, format_number
from designkit.files.sheets.sheet import Sheet
from designkit.numerics import Array
from designkit.options import SOURCES
from designkit.points import SIMULATOR, TARGET
from designkit.study.factor import Factor
from designkit.study.runs import Runs

NUMBERED = re.compile(r"(\D{0,40})(\d{1,12})(?:\.0)?")  # a run's name, such as 7 or R007
_MOST_ROUNDING = 0.01  # of a factor's range; a greater change is another setting
_SCIENTIFIC = 1e5  # a spreadsheet may show a number from this size on as 1.23E+05


def row_keys(sheet: Sheet, runs: Runs) -> list[str]:
    """What identifies each row: its run, source, settings and repeat. What was measured may be typed in later."""
    seen: Counter[str] = Counter()
    keys, names = [], sheet.study.source_names
    for run, source, values in zip(run_cells(sheet), runs.sources, runs.values, strict=True):
        pairs = zip(sheet.study.factors, values, strict=True)
        settings = sorted(f"{f.name}={_spelled(f, np.nan if f.measured else v)}" for f, v in pairs)
        of = [f"source='{names[source]}'"] if names else [] if source == TARGET else ["simulator"]
        key = " ".join([f"run={run}", *settings, *of])
        seen[key] += 1
        keys.append(f"{key} #{seen[key]}")
    return keys


def run_number(name: str) -> int:
    """0 if the name has none."""
    return int(match[2]) if (match := NUMBERED.fullmatch(name)) else 0


def _spelled(factor: Factor, value: float) -> str:
    """A level by its text, since the config may list them in another order by the time the key is read."""
    return f"'{factor.levels[int(value)]}'" if factor.is_text and value >= 0 else format_number(value)


def _value(factor: Factor, spelled: str) -> float:
    """The first release gave a level's position."""
    if not spelled.startswith("'"):
        return float(spelled or "nan")
    return next((i for i, level in enumerate(factor.levels) if f"'{level}'" == spelled), -1)


def run_names(sheet: Sheet) -> list[str]:
    """A different one for each row: its own if it is the first to have it, or else its position, or a spare number."""
    names, used = run_cells(sheet), set[str]()
    for i, name in enumerate(names):
        names[i] = "" if _label(name) in used else name
        used.add(_label(name))
    for i, name in enumerate(names):
        if not name and str(i + 1) not in used:
            names[i] = str(i + 1)
            used.add(names[i])
    spare = (str(number) for number in range(1, len(names) + 1) if str(number) not in used)
    return [name or next(spare) for name in names]


def run_cells(sheet: Sheet) -> list[str]:
    return [cell.strip() for cell in sheet.column(sheet.header.find("run"))]


def _label(run: str) -> str:
    """A spreadsheet saves 007 as 7, and some file systems take A for a."""
    return format_number(float(run)) if PLAIN.fullmatch(run) else run.casefold()


class KeyParts(NamedTuple):
    run: str
    values: Array
    source: int | None  # None if the config's sources have been named anew since
    repeat: int


class RowFinder:
    def __init__(self, sheet: Sheet, runs: Runs) -> None:
        runs = replace(runs, values=np.where(sheet.study.measured, np.nan, runs.values))
        self.sheet, self.study, self.runs, self.keys = sheet, sheet.study, runs, row_keys(sheet, runs)
        self.exact = {key: i for i, key in enumerate(self.keys)}
        self.names = run_cells(sheet)
        self._labels = np.array([_label(cell) for cell in self.names], object)
        self._order = sorted(range(len(self.study.factors)), key=lambda k: self.study.factors[k].name + "=")

    def rows(self, key: str) -> list[int]:
        """The row with this key, or else those whose settings are the key's, rounded."""
        if key in self.exact:
            return [self.exact[key]]
        if (row := self.parts(key)) is None:
            return []
        is_of_its_source = row.source is None or self.runs.sources == row.source
        same = np.flatnonzero((self._labels == _label(row.run)) & is_of_its_source)
        moved = np.abs(self._settings[same] - self.study.space.encode(row.values[None]))
        near = same[~(moved > _MOST_ROUNDING).any(axis=1)]
        return [int(i) for i in near if is_rounding(self.runs.values[i], row.values)][row.repeat - 1 :]

    def parts(self, key: str) -> KeyParts | None:
        """None if the key is not of this study's factors."""
        settings = "".join(rf" {re.escape(self.study.factors[k].name)}=([-+.e\d]*|'.*?')" for k in self._order)
        if not (parts := re.fullmatch(rf"(?s)run=(.*){settings}( simulator| source='.*')? #(\d+)", key)):
            return None
        run, *digits, source, repeat = parts.groups()
        values = np.empty(len(self._order))
        values[self._order] = [_value(self.study.factors[k], each) for k, each in zip(self._order, digits, strict=True)]
        values[self.study.measured] = np.nan
        return KeyParts(run, values, self._sources.get(source), int(repeat))

    @cached_property
    def _sources(self) -> dict[str | None, int]:
        """By the end of a key."""
        ends, names = {TARGET: None, SIMULATOR: " simulator"}, self.study.source_names
        if not names:
            return {end: source for source, end in ends.items()}
        from_before = {ends[SOURCES[name]]: k for k, name in enumerate(names) if name in SOURCES}
        return from_before | {f" source='{name}'": k for k, name in enumerate(names)}

    def has_run(self, name: str) -> bool:
        return bool((self._labels == _label(name)).any())

    @cached_property
    def _settings(self) -> Array:
        return self.study.space.encode(self.runs.values)


def is_rounding(shown: Array, values: Array) -> bool:
    """Whether those `shown` are the `values` with fewer digits, or with as many."""
    for short, full in zip(np.nan_to_num(shown), np.nan_to_num(values), strict=True):
        unit = 10.0 ** int(Decimal(format_number(short)).normalize().as_tuple().exponent)
        if abs(short - full) > 0.501 * (unit if abs(short) >= _SCIENTIFIC else min(unit, 1)) + 1e-14 * abs(full):
            return False
    return True
