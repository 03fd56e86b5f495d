"""Cells that say pass or fail, or how many trials passed."""

import re
from typing import NamedTuple

from designkit import capacity
from designkit.files.sheets.sheet import Sheet
from designkit.files.text import fold, tidy
from designkit.study.kinds import BINARY, NUMBER
from designkit.study.response import Response

OUT_OF = r"\d+ (?:out )?of \d+"
PASS, FAIL = "pass", "fail"
# A spreadsheet saves TRUE and FALSE in its own language.
_PASSES = (PASS, "passed", "yes", "y", "true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar")
_FAILS = (FAIL, "no", "n", "false", "falsch", "faux", "falso", "onwaar")
_SHARE = re.compile(r"([0-9]{1,15}) ?(?:/|of|out of) ?([0-9]{1,15})")
_DATE = re.compile(r"\d+([-/.])\d+\1\d+( [\d:]+)?|\d\d?[-/. ]+[^\W\d]{3,4}\.?([-/ ]\d+)?|[^\W\d]{3}[-/ ]\d\d?")
HOW_TO_TYPE = "Type pass or fail, yes or no, true or false, 1 or 0, or a tally such as '3 of 5'."


class Tally(NamedTuple):
    passes: int
    trials: int


def _word(cell: str) -> str:
    return fold(cell).lstrip("'")


def parse_tally(cell: str) -> Tally | None:
    """None unless it is a pass/fail word or a tally. Raises ValueError for a tally that cannot be."""
    if (word := _word(cell)) in _PASSES or word in _FAILS:
        return Tally(int(word in _PASSES), 1)
    if not (match := _SHARE.fullmatch(word)):
        return None
    tally = Tally(int(match[1]), int(match[2]))
    if tally.passes > tally.trials or not 1 <= tally.trials <= capacity.TRIALS:
        raise ValueError(f"'{word}' is not a number of passes out of 1 to {capacity.TRIALS:,} trials.")
    return tally


def may_be_binary(response: Response) -> bool:
    return response.kind == BINARY or (response.kind == NUMBER and not response.kind_is_given and not response.times)


def tallies_in(sheet: Sheet, column: int, response: Response) -> dict[int, Tally] | None:
    """By run, the cells that are words or tallies. None if it is a column of numbers, where 'fail' is a failed run."""
    if not may_be_binary(response):
        return None
    cells = sheet.column(column)
    if response.kind != BINARY and not "".join(cells).strip("0123456789.eE+-"):  # the usual case, and a quick one
        return None
    of_cell = {cell: _word(cell) for cell in set(cells) if sheet.markers.spelled(cell) is None}
    words = set(of_cell.values())
    is_shown = any(word != FAIL and (word in _PASSES or word in _FAILS or _SHARE.fullmatch(word)) for word in words)
    if response.kind != BINARY and (not is_shown or _is_mostly_numbers(sheet, column)):
        return None
    failed_is_a_result = bool(words & {PASS, "passed"}) and FAIL not in words
    if failed_is_a_result and "failed" in words:
        sheet.note(
            f"{sheet.name}, column '{sheet.header.cells[column].strip()}': 'failed' is taken as the opposite of "
            "'pass'. For a run that gave no result, type 'error'."
        )
    found = {}
    for i, (row, cell) in enumerate(zip(sheet.rows, cells, strict=True)):
        if _DATE.fullmatch(word := of_cell.get(cell, "")):
            problem = f"'{tidy(cell)}' is a date, which a spreadsheet makes of a tally such as 3/5. Retype it: 3 of 5."
            raise sheet.error(row, column, problem)
        try:
            if tally := parse_tally(FAIL if word == "failed" and failed_is_a_result else word):
                found[i] = tally
        except ValueError as error:
            raise sheet.error(row, column, f"{error} Correct it.") from None
    return found


def _is_mostly_numbers(sheet: Sheet, column: int) -> bool:
    """Whether most of its filled cells are numbers other than 0 and 1, so that a word among them is the slip."""
    readings = [sheet.notation(column).try_read(cell) for cell in sheet.column(column) if cell.strip()]
    return 2 * sum(each is not None and each.value not in (0, 1) for each in readings) >= len(readings)
