"""Finding one response in a text: by a pattern, a JSON key or a table's column."""

import re
from typing import Any, NamedTuple

import numpy as np

from designkit.errors import listing
from designkit.files.numbers import format_number
from designkit.files.sheets.markers import Markers
from designkit.numerics import Array
from designkit.running.simulators.columns import read_columns
from designkit.running.simulators.patterns import read_matches
from designkit.running.simulators.printed import (
    FAILED_CELL,
    JSON_AS_PRINTED,
    checked,
    json_cells,
    last_line_results,
    parsed,
)
from designkit.study.response import DONE, Response
from designkit.study.simulator import Output

_START_OF_JSON = re.compile(r'(\[\s*)?\{\s*"')
_SLACK = 1e-6  # of a curve's span, by which its output may stop short through rounding


class NotFound(ValueError):
    """The message goes after "has"."""


class Extent(NamedTuple):
    """How far a table or a series of matches goes."""

    rows: int
    end: float | None  # its last time or step, if it has such a column


class Series(NamedTuple):
    """All the values that an output has."""

    cells: list[str]
    times: list[str]
    extent: Extent | None = None


def find(text: str, output: Output, response: Response, markers: Markers) -> list[str]:
    """The response's cells. Raises ValueError with the reason."""
    return find_with_extent(text, output, response, markers)[0]


def find_with_extent(
    text: str, output: Output, response: Response, markers: Markers
) -> tuple[list[str], Extent | None]:
    if not output.is_searched:
        return last_line_results(text, [response], markers, output.final_newline)[response.name], None
    cells, times, extent = _series(text, output)
    if not response.times:
        taken = checked([_taken(cells, output.take, response, markers)], response, markers)
        return taken, None if output.take == "first" else extent
    if times:
        cells = _at_the_times(
            _numbers(times, Response("time"), Markers()), _numbers(cells, response, markers), response
        )
    return checked(cells, response, markers), None  # a curve that stops short has failed already


def find_columns(text: str, output: Output, response: Response, markers: Markers) -> list[Array]:
    """All that a curve or a field has: its times if it gives any, and its values. Raises ValueError."""
    if not output.is_searched:
        return [_numbers(find(text, output, response, markers), response, markers)]
    cells, times, _ = _series(text, output)
    return [*([_numbers(times, Response("time"), Markers())] if times else []), _numbers(cells, response, markers)]


def _series(text: str, output: Output) -> Series:
    if output.key:
        document = _json_in(text, output.key)
        return Series(_by_key(document, output.key), _by_key(document, output.time) if output.time else [])
    if output.pattern:
        cells, times = read_matches(text, output)
        if not cells:
            raise NotFound(f"no match for '{output.pattern}'")
        return Series(cells, times, Extent(len(cells), len(cells)))
    try:
        (cells, *rest), end = read_columns(text, output)
    except ValueError as error:
        raise NotFound(str(error)) from None
    return Series(cells, rest[0] if rest else [], Extent(len(cells), end))


def _json_in(text: str, key: str) -> Any:
    """The last document with this key among those that start a line."""
    documents, end = [], 0
    for start in re.finditer(r"(?m)^[ \t]*(?=[{\[])", text):
        if start.end() >= end:
            try:
                document, end = JSON_AS_PRINTED.raw_decode(text, start.end())
            except (ValueError, RecursionError):
                if _START_OF_JSON.match(text, start.end()):  # neither its parts nor an earlier one may pass for it
                    raise NotFound("JSON that is cut short or not valid") from None
                continue
            documents.append(document)
    if not documents:
        raise NotFound("no valid JSON")
    top = [each for each in documents if isinstance(each, dict) and (key in each or key.split(".")[0] in each)]
    return (top or documents)[-1]


def _by_key(document: Any, key: str) -> list[str]:
    cells = json_cells(_lookup(document, re.sub(r"\[(-?\d+)\]", r".\1", key).lstrip(".").split(".")))
    if not cells:
        raise NotFound(f"an empty list at '{key}'")
    return cells


def _lookup(value: Any, path: list[str]) -> Any:
    """A number picks from a list, and a name is looked up in each of a list's items."""
    if not path:
        return value
    if isinstance(value, list):
        if not re.fullmatch(r"-?\d+", path[0]):
            return [_lookup(item, path) for item in value]
        if -len(value) <= int(path[0]) < len(value):
            return _lookup(value[int(path[0])], path[1:])
    if isinstance(value, dict):
        for length in range(len(path), 0, -1):  # a key may itself have dots
            if (name := ".".join(path[:length])) in value:
                return _lookup(value[name], path[length:])
        raise NotFound(f"no key '{path[0]}', only {listing([*value])}")
    raise NotFound(f"nothing at '{path[0]}'")


def _numbers(cells: list[str], response: Response, markers: Markers) -> Array:
    """NaN for any that is not a result."""
    try:
        values = np.array(cells, float)
        if not markers:
            return np.where(np.isfinite(values), values, np.nan)
    except ValueError:
        pass
    results = (parsed(cell, response, markers) for cell in cells)
    return np.array([result.value if result.status == DONE else np.nan for result in results])


def _taken(cells: list[str], take: str, response: Response, markers: Markers) -> str:
    if take in ("first", "last"):
        return cells[0 if take == "first" else -1]
    values = _numbers(cells, response, markers)
    if np.isnan(values).any():
        return FAILED_CELL
    return (
        format_number(values.mean()) if take == "mean" else cells[values.argmax() if take == "max" else values.argmin()]
    )


def _at_the_times(times: Array, values: Array, response: Response) -> list[str]:
    """By straight lines between the simulator's own steps."""
    wanted = np.array(response.times)
    if len(times) != len(values) or np.isnan(times).any():
        raise ValueError("it does not have a time for every value")
    if len(times) > 1 and (np.diff(times) <= 0).all():
        times, values = times[::-1], values[::-1]
    if (np.diff(times) < 0).any():
        raise ValueError("its times go backwards, as if there were several curves")
    slack = _SLACK * np.ptp(wanted)
    if times[0] > wanted[0] + slack or times[-1] < wanted[-1] - slack:
        raise ValueError(f"its times are from {times[0]:g} to {times[-1]:g}, not {wanted[0]:g} to {wanted[-1]:g}")
    return [format_number(value) or FAILED_CELL for value in np.interp(wanted, times, values)]
