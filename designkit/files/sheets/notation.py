"""How the numbers of one column are written: their decimal mark, their unit, and what a percent sign means."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from designkit.files.numbers import POINT, DecimalMark, parse_number, shifted
from designkit.files.sheets.table import Stored
from designkit.files.text import fold, tidy
from designkit.study.factor import Factor
from designkit.study.response import ABOVE, BELOW, EXACT

INTERVAL = re.compile(r"(.*[^. ]) ?\.\. ?([^. ].*)")
_BOUND = re.compile(r"([<>]=?|[≥≤⩾⩽])? ?(.*)")
_PERCENT_UNIT = re.compile(r"%|per ?cent|\bpct\b")


def is_percent_unit(unit: str) -> bool:
    """%, wt%, % w/w, percent and so on."""
    return bool(_PERCENT_UNIT.search(fold(unit)))


class Parts(NamedTuple):
    """≥90% is "≥", "90" and True."""

    sign: str
    digits: str
    percent: bool


class Reading(NamedTuple):
    value: float
    side: int
    percent: bool  # whether the cell has a percent sign


@dataclass(frozen=True)
class Notation:
    decimal: DecimalMark = POINT
    unit: str = ""
    in_percent: bool = False  # 86% is 86; otherwise it is 0.86

    @classmethod
    def of_unit(cls, unit: str, decimal: DecimalMark = POINT) -> "Notation":
        return cls(decimal, tidy(unit), is_percent_unit(unit))

    def split(self, cell: str) -> Parts:
        bound = _BOUND.fullmatch(tidy(cell).lstrip("'"))
        assert bound  # any tidy text matches
        sign, text = bound[1] or "", bound[2]
        digits = text.removesuffix(self.unit)
        if digits != text:
            return Parts(sign, digits.rstrip(), percent=is_percent_unit(self.unit))
        return Parts(sign, text.removesuffix("%").rstrip(), percent=text.endswith("%"))

    def read(self, cell: str) -> Reading:
        """Raises ValueError with the problem."""
        sign, digits, percent = self.split(cell)
        decimal = POINT if isinstance(cell, Stored) else self.decimal
        value = parse_number(digits or cell, decimal, power=-2 if percent and not self.in_percent else 0)
        if not sign:
            return Reading(value, EXACT, percent)
        return Reading(value, ABOVE if sign[0] in ">≥⩾" else BELOW, percent)

    def interval(self, cell: str) -> tuple[float, float] | None:
        """The ends of one such as 10..20, or None for any other cell. Raises ValueError."""
        if not (ends := INTERVAL.fullmatch(tidy(cell).lstrip("'"))):
            return None
        low, high = (
            self.read(ends[1] + ("%" if ends[2].endswith("%") and "%" not in ends[1] else "")),
            self.read(ends[2]),
        )
        if low.side != EXACT or high.side != EXACT or low.value > high.value:
            raise ValueError(f"'{tidy(cell)[:40]}' is not an interval from a lesser number to a greater one.")
        return low.value, high.value

    def try_read(self, cell: str) -> Reading | None:
        try:
            return self.read(cell)
        except ValueError:
            return None

    def as_percentage(self, digits: str) -> str:
        """The text with a percent sign that reads as this number."""
        return (digits if self.in_percent else shifted(digits, 2)) + "%"

    def fitted_to(self, factor: Factor, cells: Iterable[str]) -> "Notation":
        """A factor's range shows its scale too: from 10 to 90, 50% can only be 50, whatever the unit."""
        as_shown = replace(self, in_percent=True)
        readings = (as_shown.try_read(cell) for cell in cells if "%" in cell)
        shown = [reading.value for reading in readings if reading and reading.percent and reading.value]
        if not shown:
            return self
        fit_as_shown = sum(factor.low <= value <= factor.high for value in shown)
        fit_as_fractions = sum(factor.low <= value / 100 <= factor.high for value in shown)
        is_fraction_range = max(abs(factor.low), abs(factor.high)) <= 1
        if self.in_percent:
            return replace(self, in_percent=not is_fraction_range or fit_as_shown >= fit_as_fractions)
        if fit_as_shown == fit_as_fractions:  # as fractions they would all lie in the first hundredth of the range
            return replace(self, in_percent=fit_as_shown > 0 and not is_fraction_range)
        return replace(self, in_percent=fit_as_shown > fit_as_fractions)
