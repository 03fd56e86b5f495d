"""What one cell of results says: nothing yet, a failure, a number, a bound or an interval."""

import re
from typing import NamedTuple

import numpy as np

from designkit.files.sheets.markers import Markers
from designkit.files.sheets.notation import Notation
from designkit.files.text import tidy
from designkit.study.response import ABOVE, DONE, EXACT, FAILED, PENDING

FAILURE = re.compile(r"fail(ed)?|error|[-+]?nan|n/?a|[-+]?(inf(inity)?|∞)|#[\w/ ¡¿]+[!?]?|err:\d+")
_AS_PRINTED = Notation()
_NO_MARKERS = Markers()


class Result(NamedTuple):
    status: int  # PENDING, DONE or FAILED
    value: float = np.nan
    side: int = EXACT
    upper: float = np.nan  # of an interval, whose lower end is `value`


def parse_result(cell: str, notation: Notation = _AS_PRINTED, markers: Markers = _NO_MARKERS) -> Result:
    """Raises ValueError."""
    text = tidy(cell).lstrip("'")
    if not text:
        return Result(PENDING)
    if (status := markers.status(cell, notation)) is not None:
        return Result(status)
    if FAILURE.fullmatch(text.casefold()):
        return Result(FAILED)
    if ends := notation.interval(cell):
        return Result(DONE, ends[0], ABOVE, ends[1]) if ends[0] < ends[1] else Result(DONE, ends[0])
    reading = notation.read(cell)
    return Result(DONE, reading.value, reading.side)


def is_a_name(cell: str) -> bool:
    """Whether it is none of those, as a file's name is."""
    try:
        parse_result(cell)
    except ValueError:
        return True
    return False
