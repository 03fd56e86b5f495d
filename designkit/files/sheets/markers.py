"""The config's own words and numbers for a failed, pending or censored run."""

from collections.abc import Iterable
from dataclasses import replace

from designkit.files.numbers import PLAIN
from designkit.files.sheets.notation import Notation
from designkit.files.text import fold
from designkit.study.response import EXACT, FAILED, PENDING
from designkit.study.study import SheetOptions


def marker_key(text: str) -> str | float:
    """What is compared: -1 is -1.0, and Crashed is crashed."""
    word = fold(text).lstrip("'")
    return float(word) if PLAIN.fullmatch(word) else word


class Markers:
    """The cell values that stand for no result."""

    def __init__(self, failed: Iterable[str] = (), pending: Iterable[str] = ()) -> None:
        self._statuses = {marker_key(text): FAILED for text in failed} | {marker_key(text): PENDING for text in pending}
        self.numbers = [key for key in self._statuses if isinstance(key, float)]

    @classmethod
    def of(cls, options: SheetOptions) -> "Markers":
        return cls(options.failed, options.pending)

    def __bool__(self) -> bool:
        return bool(self._statuses)

    def spelled(self, cell: str) -> int | None:
        """FAILED or PENDING if the cell is one of the values, written as in a config."""
        return self._statuses.get(marker_key(cell)) if self else None

    def status(self, cell: str, notation: Notation) -> int | None:
        """The same for a number in its column's notation. In a percent cell, -1 shows as -1% or as -100%."""
        if (status := self.spelled(cell)) is not None or not self.numbers:
            return status
        for in_percent in (True, False):
            reading = replace(notation, in_percent=in_percent).try_read(cell)
            if reading and reading.side == EXACT and reading.value in self._statuses:
                return self._statuses[reading.value]
        return None
