"""Numbers as people type them, and as we write them."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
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
    presumed: bool = False  # no cell proves it, or some contradict it


POINT = DecimalMark(".", certain=False)


def format_number(value: float, decimal: str = ".") -> str:
    """Fifteen digits: as many as a spreadsheet keeps, and too few to show a float's tail."""
    return "" if math.isnan(value) else f"{value + 0.0:.15g}".replace(".", decimal)


def with_mark(number: str, decimal: str) -> str:
    """With this decimal mark. The two points of an interval stay."""
    return "..".join(end.replace(".", decimal) for end in number.split(".."))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells prove to be in use."""
    marks = set()
    for cell in cells:
        if "," in cell or ("." in cell and "." not in marks):
            text = tidy(cell).lstrip("'<>=≥≤⩾⩽ ").rstrip("% ")
            fits = [mark for mark, shape in _SHAPES.items() if shape.fullmatch(text)]
            if len(fits) == 1:
                marks.add(fits[0])
    return marks


def shifted(digits: str, power: int) -> str:
    """Times ten to this power, without the error of a float's product: 0.58 becomes 58."""
    return f"{Decimal(digits).scaleb(power):f}" if float(digits) else "0"


def has_two_readings(digits: str) -> bool:
    return bool(_EITHER.fullmatch(digits))


def with_one_reading(number: str) -> str:
    """>1.234 as >1.2340, which cannot be taken for thousands."""
    return re.sub(r"(?<![0-9.])[1-9][0-9]{0,2}\.[0-9]{3}(?=%?$)", r"\g<0>0", number)


def two_readings_problem(digits: str) -> str:
    return (
        f"'{digits}' could be a decimal or a number of thousands. Retype it as {re.sub('[.,]', '', digits)} or "
        f"{digits}0, or if the whole sheet has one decimal mark name it in the config, as in sheet: {{decimal: ','}}."
    )


def parse_number(cell: str, decimal: DecimalMark, power: int = 0) -> float:
    """The number, times ten to the `power`. Raises ValueError with the problem and its remedy."""
    text = tidy(cell).lstrip("'")
    other = "," if decimal.mark == "." else "."
    if has_two_readings(text) and other in text and not decimal.certain:
        raise ValueError(two_readings_problem(text))
    for mark in (decimal.mark, other):
        if _SHAPES[mark].fullmatch(text):
            digits = re.sub(rf"[^-+0-9eEdD{mark}]", "", text).replace(mark, ".").lower().replace("d", "e")
            if abs(float(digits)) > LARGEST:
                raise ValueError(f"'{text[:40]}' is too large; the limit is 1e100.")
            return float(shifted(digits, power) if power else digits)
    raise ValueError(f"'{text[:40]}' is not a number.")
