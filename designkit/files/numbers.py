"""Numbers as people type them, and as we write them."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from designkit.files.text import tidy

LARGEST = 1e100  # so that a number's square can be held too
PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 and 1.234 have two readings
_SHAPES = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9][0-9]{{0,2}}(?:[ '{other}][0-9]{{3}})+|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eEdD][-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}


class DecimalMark(NamedTuple):
    mark: str
    certain: bool  # so much so that the other mark can only group thousands


def format_number(value: float, decimal: str = ".") -> str:
    """Fifteen digits: as many as a spreadsheet keeps, and too few to show a float's tail."""
    return "" if math.isnan(value) else f"{value + 0.0:.15g}".replace(".", decimal)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells prove to be in use."""
    marks = set()
    for cell in cells:
        if "," in cell or ("." in cell and "." not in marks):
            text = tidy(cell).lstrip("<>=≥≤ ").rstrip("% ")
            fits = [mark for mark, shape in _SHAPES.items() if shape.fullmatch(text)]
            if len(fits) == 1:
                marks.add(fits[0])
    return marks


def parse_number(cell: str, decimal: DecimalMark) -> float:
    """Raises ValueError with the problem and its remedy."""
    text = tidy(cell).lstrip("'")
    other = "," if decimal.mark == "." else "."
    if _EITHER.fullmatch(text) and other in text and not decimal.certain:
        raise ValueError(
            f"'{text}' could be a decimal or a number of thousands. "
            "Retype it, or name the decimal mark in the config, as in sheet: {decimal: ','}."
        )
    for mark in (decimal.mark, other):
        if _SHAPES[mark].fullmatch(text):
            value = float(re.sub(rf"[^-+0-9eEdD{mark}]", "", text).replace(mark, ".").lower().replace("d", "e"))
            if abs(value) > LARGEST:
                raise ValueError(f"'{text[:40]}' is too large; the limit is 1e100.")
            return value
    raise ValueError(f"'{text[:40]}' is not a number.")
