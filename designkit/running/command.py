"""A user's simulator command: filling in a run's values, and reading the results from its output."""

import json
import os
import re
import shlex
import shutil
from collections.abc import Mapping, Sequence

from designkit.errors import InputError, counted, listing, suggest
from designkit.files.sheets.cells import Result, parse_result
from designkit.files.sheets.journal import RowResults
from designkit.files.sheets.markers import Markers
from designkit.files.sheets.notation import Notation
from designkit.files.text import fold
from designkit.study.response import ABOVE, BELOW, DONE, EXACT, Response

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")
_BOUND_SIGNS = {EXACT: "", ABOVE: ">", BELOW: "<"}
FAILED_CELL = "failed"
LABELS = ("run", "source", "slice")  # the placeholders besides the factors


class Command:
    """The text is split into arguments first and filled in afterwards, so no value can add or end an argument."""

    def __init__(self, text: str | Sequence[str], names: Sequence[str]) -> None:
        try:
            self.words = _split(text) if isinstance(text, str) else list(text)
        except ValueError as error:
            raise InputError(f"--command cannot be split into arguments: {error}.") from None
        if not self.words:
            raise InputError("--command is empty.")
        if operators := [word for word in self.words if word in ("|", ">", ">>", "<", "&&", "||", ";", "2>&1")]:
            raise InputError(f"--command is not run by a shell, so '{operators[0]}' does nothing. Put it in a script.")
        for word in self.words:
            for name in _PLACEHOLDER.findall(word):
                if name not in names and re.fullmatch(r"[^\W\d][\w-]*", name):
                    remedy = f"{suggest(name, names)} For a brace itself write {{{{ or }}}}."
                    raise InputError(f"--command has {{{name}}}, which is not a factor. {remedy}")

    def check_program(self) -> None:
        if "{" not in self.words[0] and shutil.which(self.words[0]) is None:
            raise InputError(f"--command: '{self.words[0]}' was not found, or is not executable.")

    def arguments(self, values: Mapping[str, str]) -> list[str]:
        def fill(match: re.Match[str]) -> str:
            text, name = match[0], match[1]
            if name is None:  # a doubled brace
                return text[0]
            return values.get(name, text)

        return [_PLACEHOLDER.sub(fill, word) for word in self.words]


def _split(text: str) -> list[str]:
    return shlex.split(text.replace("\\", "\\\\") if os.name == "nt" else text)  # keep Windows paths whole


def read_results(output: str, responses: Sequence[Response], markers: Markers) -> RowResults:
    """Each response's cells, with the digits that were printed. Raises ValueError with the reason."""
    lines = output.strip().splitlines()
    if not lines:
        raise ValueError("it printed nothing")
    last = lines[-1].strip()
    widths = [len(response.times) or 1 for response in responses]
    if last.startswith("{"):
        found = _from_json(last, responses)
    else:
        words = re.findall(r"[^\s,;\[\]]+", last)
        if len(words) != sum(widths):
            raise ValueError(
                f"its last line should be {counted(sum(widths), 'number')} or a JSON object: {last[:80]!r}"
            )
        found = [[words.pop(0) for _ in range(width)] for width in widths]
    for response, width, cells in zip(responses, widths, found, strict=True):
        if len(cells) != width:
            raise ValueError(f"{response.name} needs {counted(width, 'number')}, not {len(cells)}")
    return {each.name: _checked(cells, each, markers) for each, cells in zip(responses, found, strict=True)}


def _from_json(line: str, responses: Sequence[Response]) -> list[list[str]]:
    try:
        given = json.loads(line, parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError):
        raise ValueError(f"its last line is not valid JSON: {line[:80]!r}") from None
    given = {fold(key): value for key, value in given.items()} | given
    found = []
    for response in responses:
        keys = [key for key in (response.name, response.header, fold(response.name)) if key in given]
        if not keys and not all(column in given for column in response.columns()):
            raise ValueError(f"its JSON has no '{response.name}', only {listing([*given])}")
        value = given[keys[0]] if keys else [given[column] for column in response.columns()]
        found.append([FAILED_CELL if v is None else str(v) for v in (value if isinstance(value, list) else [value])])
    return found


def _checked(cells: list[str], response: Response, markers: Markers) -> list[str]:
    """A value that the sheet would not read as a result makes the run a failed one."""
    parsed = [parse_result(cell, Notation.of_unit(response.unit), markers) for cell in cells]
    if len(cells) > 1 and any(result.side != EXACT for result in parsed):
        raise ValueError("a curve cannot be censored")
    if any(result.status != DONE for result in parsed):
        return [FAILED_CELL] * len(cells)
    return [_plain_cell(cell, result) for cell, result in zip(cells, parsed, strict=True)]


def _plain_cell(cell: str, result: Result) -> str:
    """As it was printed, unless that was in an unusual form such as Fortran's 1d3."""
    if re.fullmatch(r"[<>]?[-+0-9.eE]+", cell):
        return cell
    return f"{_BOUND_SIGNS[result.side]}{result.value!r}"
