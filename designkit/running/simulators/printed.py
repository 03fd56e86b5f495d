"""Results as programs print them, and the last line of an output as a list of results."""

import json
import math
import re
from collections.abc import Sequence
from typing import Any

from designkit.errors import counted, listing
from designkit.files.sheets.journal import RowResults
from designkit.files.sheets.markers import Markers
from designkit.files.sheets.notation import Notation
from designkit.files.sheets.outcomes import Result, parse_result
from designkit.files.sheets.tallies import OUT_OF, PASS, may_be_binary, parse_tally
from designkit.files.text import fold
from designkit.running.simulators.numerals import has_all_its_digits
from designkit.study.kinds import BINARY
from designkit.study.response import ABOVE, BELOW, DONE, EXACT, Response

FAILED_CELL = "failed"
JSON_AS_PRINTED = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_COMPARED = 20  # lines at the end, whose format the last should have
_BOUND_SIGNS = {EXACT: "", ABOVE: ">", BELOW: "<"}
_WITHOUT_ITS_E = re.compile(r"([-+]?\d*\.\d+)([-+]\d{3})")  # Fortran drops the E to fit a third digit
_R_LINE = re.compile(r"\s*\[(\d+),?\]\s+([^\s,;\[][^\[\]]*)")  # R puts the first value's position before each line


def last_line_results(
    output: str, responses: Sequence[Response], markers: Markers, final_newline: bool = True
) -> RowResults:
    """Each response's cells, with the digits that were printed. Raises ValueError with the reason."""
    lines = output.strip().splitlines()
    if not lines:
        raise ValueError("it printed nothing")
    last, widths = lines[-1].strip(), [len(response.columns()) for response in responses]
    if last.startswith("{"):
        found = _from_json(last, responses)
    else:
        words = _last_words(lines)
        if len(words) != sum(widths):
            raise ValueError(
                f"its last line should be {counted(sum(widths), 'number')} or a JSON object: {last[:80]!r}"
            )
        if final_newline and output.endswith(last) and _is_cut(words, lines[-_COMPARED:-1]):
            raise ValueError(f"its last line may be cut short: {last[:80]!r}")
        found = [[words.pop(0) for _ in range(width)] for width in widths]
    return {each.name: checked(cells, each, markers) for each, cells in zip(responses, found, strict=True)}


def _is_cut(words: list[str], earlier_lines: list[str]) -> bool:
    """Whether the last word has fewer digits than the fixed format of the lines before it."""
    rows = [_last_words([line]) for line in earlier_lines]
    is_a_table = len(rows) > 1 and all(len(row) == len(words) for row in rows)
    return is_a_table and has_all_its_digits(words[-1], [row[-1] for row in rows]) is False


def _last_words(lines: list[str]) -> list[str]:
    """Of the last line, or of all the lines of a vector that R printed."""
    if not _R_LINE.fullmatch(lines[-1]):
        return re.findall(rf"{OUT_OF}|[^\s,;\[\]]+", lines[-1])
    words: list[str] = []
    for line in reversed(lines):
        if not (parts := _R_LINE.fullmatch(line)):
            break
        words[:0] = re.findall(r'[^\s,;"]+', parts[2])
        if parts[1] == "1" or ",]" in line:
            break
    return words


def _from_json(line: str, responses: Sequence[Response]) -> list[list[str]]:
    try:
        given = JSON_AS_PRINTED.decode(line)
    except (ValueError, RecursionError):
        raise ValueError(f"its last line is not valid JSON: {line[:80]!r}") from None
    given = {fold(key): value for key, value in given.items()} | given
    found = []
    for response in responses:
        keys = [key for key in (response.name, response.header, fold(response.name)) if key in given]
        if not keys and not all(column in given for column in response.columns()):
            raise ValueError(f"its JSON has no '{response.name}', only {listing([*given])}")
        found.append(json_cells(given[keys[0]] if keys else [given[column] for column in response.columns()]))
    return found


def json_cells(value: Any) -> list[str]:
    return [FAILED_CELL if each is None else str(each) for each in (value if isinstance(value, list) else [value])]


def parsed(cell: str, response: Response, markers: Markers) -> Result:
    """Raises ValueError."""
    return parse_result(with_its_e(cell), Notation.of_unit(response.unit), markers)


def with_its_e(cell: str) -> str:
    return f"{parts[1]}e{parts[2]}" if (parts := _WITHOUT_ITS_E.fullmatch(cell.strip())) else cell.strip()


def checked(cells: list[str], response: Response, markers: Markers) -> list[str]:
    """A value that the sheet would not read as a result makes the run a failed one. Raises ValueError."""
    if len(cells) != (width := len(response.columns())):
        raise ValueError(f"{response.name} needs {counted(width, 'number')}, not {len(cells)}")
    if response.kind == BINARY and markers.spelled(cells[0]) is None and (cell := _tally_cell(cells[0])):
        return [cell]
    if fold(cells[0]) in (PASS, "passed") and may_be_binary(response):
        raise ValueError(
            f"{response.name} needs a number, not {cells[0]!r}. For pass/fail results give it kind: binary"
        )
    results = [parsed(cell, response, markers) for cell in cells]
    if len(cells) > 1 and any(result.side != EXACT for result in results):
        raise ValueError("a curve cannot be censored")
    if any(result.status != DONE for result in results):
        return [FAILED_CELL] * len(cells)
    if response.kind == BINARY and (results[0].value not in (0, 1) or results[0].side != EXACT):
        raise ValueError(f"{response.name} needs pass or fail, 1 or 0, or a tally such as 3 of 5, not {cells[0]!r}")
    return [_plain_cell(with_its_e(cell), result) for cell, result in zip(cells, results, strict=True)]


def _tally_cell(cell: str) -> str:
    """1, 0 or a tally, in a form that a spreadsheet leaves alone; empty if the cell is none of those."""
    if not (tally := parse_tally(cell.strip('" '))):
        return ""
    return str(tally.passes) if tally.trials == 1 else f"{tally.passes} of {tally.trials}"


def _plain_cell(cell: str, result: Result) -> str:
    """As it was printed, unless that was in an unusual form such as Fortran's 1d3."""
    if not math.isnan(result.upper):
        return f"{result.value!r}..{result.upper!r}"
    if re.fullmatch(r"[<>]?[-+0-9.eE]+", cell):
        return cell
    return f"{_BOUND_SIGNS[result.side]}{result.value!r}"
