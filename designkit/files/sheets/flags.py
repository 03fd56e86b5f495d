"""The column that says which results are only bounds."""

import numpy as np

from designkit.errors import listing
from designkit.files.sheets.markers import marker_key
from designkit.files.sheets.sheet import Sheet
from designkit.files.text import tidy
from designkit.numerics import Array
from designkit.study.response import Response

_YES, _NO = 1.0, 0.0
_WORDS: dict[str | float, float] = dict.fromkeys(("yes", "y", "true", "wahr", "vrai"), _YES)
_WORDS |= dict.fromkeys(("no", "n", "false", "falsch", "faux"), _NO)


def flag_column(sheet: Sheet, response: Response) -> int | None:
    if response.censored_column:
        return sheet.header.find(response.censored_column)
    column = sheet.header.companion(response, "censored")
    if column is None and len(sheet.study.responses) == 1:
        column = sheet.header.find("censored")
    return None if column in sheet.known_columns else column


def read_flags(sheet: Sheet, column: int, done: Array) -> tuple[Array, Array]:
    """Two masks: the finished runs that have a flag, and those whose flag marks a bound."""
    cells = {i: tidy(cell) for i, cell in enumerate(sheet.column(column)) if done[i] and tidy(cell)}
    listed = {_key(text) for text in sheet.study.sheet.censored}
    flagged, bound = np.zeros(len(done), bool), np.zeros(len(done), bool)
    for i, cell in cells.items():
        if not listed and _key(cell) not in (_YES, _NO):
            raise sheet.error(
                sheet.rows[i],
                column,
                f"'{cell[:40]}' is not 1 or 0, yes or no, true or false. "
                "Retype it, or list the values that mark a bound in the config, as in sheet: {censored: [runout]}.",
            )
        flagged[i], bound[i] = True, _key(cell) in (listed or {_YES})
    others = {_key(cell): f"'{cell[:40]}'" for i, cell in cells.items() if not bound[i]}
    if listed and others and _may_hide_bounds(set(others), listed, any_bound=bool(bound.any())):
        sheet.note(
            f"{sheet.name}, column '{sheet.header.cells[column].strip()}': results with {listing([*others.values()])} "
            "are taken as exact. To make one a bound, list it in the config under sheet: censored."
        )
    return flagged, bound


def _key(text: str) -> str | float:
    """0, 0,0, no and FALSE are one value."""
    key = marker_key(text.replace(",", "."))
    return _WORDS.get(key, key)


def _may_hide_bounds(others: set[str | float], listed: set[str | float], any_bound: bool) -> bool:
    """A flag column should have one value for an exact result; a second may be a misspelt bound."""
    if len(others) > 1:
        return True
    if others == {_YES}:
        return all(isinstance(key, str) for key in listed)
    return others != {_NO} and not any_bound
