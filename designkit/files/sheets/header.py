"""Which column of a sheet holds what."""

import re
from collections import defaultdict
from collections.abc import Sequence

from designkit.errors import InputError
from designkit.files.numbers import PLAIN
from designkit.files.text import fold, tidy
from designkit.study.factor import Factor
from designkit.study.response import Response
from designkit.study.study import Study

_WITH_UNIT = re.compile(r"(.+?) ?(?:\((.*)\)|\[(.*)\]|/ ?(.+)|, (.+))")
_LONGEST_WITH_UNIT = 200  # characters; that pattern's time grows with the square of the length
_UNIT_SPELLINGS = {"celsius": "c", "percent": "%", "sec": "s", "mins": "min", "hr": "h"}


def _loose(text: str) -> str:
    return re.sub(r"[ _-]+", "_", fold(text).lstrip("'# "))


def same_unit(a: str, b: str) -> bool:
    """Case is forgiven, except where it tells milli from mega."""
    a, b = (re.sub(r"[°º ^*·]|deg(rees?)?(?=.)", "", tidy(unit).replace("μ", "u")) for unit in (a, b))
    if {a[:1], b[:1]} == {"m", "M"} and len(a) > 1 and not (a.isupper() or b.isupper() or a.lower() == "min"):
        return False
    return _UNIT_SPELLINGS.get(a.lower(), a.lower()) == _UNIT_SPELLINGS.get(b.lower(), b.lower())


class Header:
    """A name is matched as typed if it can be, then in any case and spacing, then with a unit after it."""

    def __init__(self, cells: Sequence[str], study: Study, where: str) -> None:
        self.cells, self.where = list(cells), where
        entries: list[Factor | Response] = [*study.factors, *study.responses]
        self._claimed = {tidy(entry.header) for entry in entries} | {tidy(block.header) for block in study.blocks}
        self._as_typed: dict[str, list[int]] = defaultdict(list)
        self._loosely: dict[str, list[int]] = defaultdict(list)
        self._before_unit: dict[str, list[int]] = defaultdict(list)
        self._units: dict[int, str] = {}
        for column, cell in enumerate(map(tidy, cells)):
            self._as_typed[cell].append(column)
            if cell not in self._claimed:  # `t` must not be taken for `T` when the study has both
                self._loosely[_loose(cell)].append(column)
                if len(cell) < _LONGEST_WITH_UNIT and (parts := _WITH_UNIT.fullmatch(cell)):
                    self._before_unit[tidy(parts[1])].append(column)
                    self._units[column] = next(unit for unit in parts.groups()[1:] if unit is not None)

    def matches(self, *names: str) -> list[int]:
        for index, key in ((self._as_typed, tidy), (self._loosely, _loose), (self._before_unit, tidy)):
            for name in filter(None, names):
                if found := index.get(key(name)):
                    return found
        wanted = {_loose(name) for name in names}
        stems = self._before_unit.items()
        return [c for stem, found in stems if stem not in self._claimed and _loose(stem) in wanted for c in found]

    def find(self, *names: str, unit: str = "") -> int | None:
        found = self.matches(*names)
        if len(found) > 1:
            numbers = " and ".join(str(column + 1) for column in found[:5])
            raise InputError(f"{self.where}: columns {numbers} are all headed '{names[0]}'. Rename all but one.")
        if not found:
            return None
        shown = self._units.get(found[0])
        if unit and shown and not same_unit(unit, shown) and _loose(self.cells[found[0]]) not in map(_loose, names):
            raise InputError(
                f"{self.where}: column '{self.cells[found[0]]}' is in {shown}, but the config says {unit}. "
                "Convert the values, or if the units are the same put this header in the config under 'column'."
            )
        return found[0]

    def unit(self, column: int) -> str:
        """The unit after the column's name, if any."""
        return self._units.get(column, "")

    def factor(self, factor: Factor) -> int | None:
        """The column 'run' stays the sheet's own, so the run order has one only under its name."""
        if factor.is_run_order:
            return None if fold(factor.name) == "run" else self.find(factor.name)
        return self.find(factor.header, factor.name, unit=factor.unit)

    def response(self, response: Response) -> list[int | None]:
        """One column, or one per time. Times are compared as numbers."""
        if not response.times:
            return [self.find(response.header, response.name, unit=response.unit)]
        by_time: dict[str, int] = {}
        for column, cell in enumerate(self.cells):
            stem, _, time = tidy(cell).rpartition("@")
            time = time.strip().replace(",", ".")
            if _loose(stem.strip()) in (_loose(response.header), _loose(response.name)) and PLAIN.fullmatch(time):
                if (key := f"{float(time) + 0.0:.10g}") in by_time:
                    raise InputError(f"{self.where}: two columns are headed '{cell}'. Rename one.")
                by_time[key] = column
        keys = ((f"{time + 0.0:.10g}", f"{float(f'{time:.12g}'):.10g}") for time in response.times)  # or as written
        return [by_time.get(exact, by_time.get(written)) for exact, written in keys]

    def files(self, response: Response) -> int | None:
        """The column whose cells name the files of a curve or a field. Beside those of times it needs the bare name."""
        if not response.has_many_outputs:
            return None
        if response.times and any(column is not None for column in self.response(response)):
            found = (c for c in self.matches(response.header, response.name) if c not in self._units)
            return next(found, None)
        return self.find(response.header, response.name, unit=response.unit)

    def companion(self, response: Response, suffix: str) -> int | None:
        """The column NAME_suffix, unless that is a factor or response in its own right."""
        column = self.find(f"{response.header}_{suffix}", f"{response.name}_{suffix}")
        return None if column is None or tidy(self.cells[column]) in self._claimed else column
