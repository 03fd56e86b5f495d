"""From how a run ended to the cells that it gives."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple, TypeVar

from designkit import capacity
from designkit.errors import InputError
from designkit.files.sheets.journal import RowResults
from designkit.files.sheets.markers import Markers
from designkit.files.sheets.sheet import Sheet
from designkit.files.storage import PathLike, read_bytes
from designkit.files.text import decode
from designkit.messages import log
from designkit.points import TARGET
from designkit.running.simulators.collected import Collected, store
from designkit.running.simulators.completion import shortfall
from designkit.running.simulators.outputs import Extent, NotFound, find_columns, find_with_extent
from designkit.running.simulators.printed import FAILED_CELL, last_line_results
from designkit.running.supervisor.job import EXITED, Outcome
from designkit.study.response import Response
from designkit.study.simulator import Output, Sign

OUTPUT_LOG, ERROR_LOG = "stdout.log", "stderr.log"  # in a run's own folder
Found = TypeVar("Found")


class Reading(NamedTuple):
    results: RowResults
    problem: str  # empty unless some result is a failure
    extents: Mapping[str, Extent] = MappingProxyType({})  # by response, unless the config says what is complete
    files: Mapping[str, Collected] = MappingProxyType({})  # their cells say failed until they are stored
    doubts: Sequence[str] = ()

    def entered(self, sheet: PathLike, run: str, place: str) -> RowResults:
        """The cells, once the files that they name are beside the sheet. Raises WriteError."""
        for doubt in self.doubts:
            log.warning(f"{place}: {doubt}")
        return self.results | store(self.files, sheet, run)


def read_results(
    outcome: Outcome, folder: Path | None, responses: list[Response], sheet: Sheet, source: int = TARGET
) -> Reading:
    """`folder` is the run's own, if it has one. A response that cannot be read does not cost the others."""
    options, markers = sheet.study.for_source(source).simulator if folder else None, sheet.markers
    results, problems = {r.name: [FAILED_CELL] * len(r.columns()) for r in responses}, []
    if outcome.end != EXITED:
        return Reading(results, outcome.reason)
    if outcome.status not in (options.exit_codes if options else (0,)):
        return Reading(results, f"it exited with status {outcome.status}")
    texts, extents, files, doubts = _Texts(outcome, folder), {}, {}, []
    if options and (reason := _why_incomplete(texts, options.complete)):
        return Reading(results, f"it is not complete: {reason}")
    if not (options and options.outputs):
        try:
            results = last_line_results(texts.printed(OUTPUT_LOG, end_will_do=True), responses, markers)
        except ValueError as error:
            problems.append(str(error).rstrip("."))
    else:
        for response in (each for each in responses if each.name in options.outputs):
            try:
                output = options.outputs[response.name]
                if _is_kept(texts, output, response, sheet):
                    files[response.name] = _collect(texts, output, response, markers)
                    doubts.append(files[response.name].doubt)
                    continue
                results[response.name], extent = _find(texts, output, response, markers)
                if response.times and output.is_searched:
                    with contextlib.suppress(ValueError):
                        doubts.append(_collect(texts, output, response, markers).doubt)
                if extent and not options.complete and results[response.name][0] != FAILED_CELL:
                    extents[response.name] = extent
            except ValueError as error:
                problems.append(f"for {response.name}, {str(error).rstrip('.')}")
    if not problems and any(cells[0] == FAILED_CELL for name, cells in results.items() if name not in files):
        problems.append("it gave no number")
    return Reading(results, "; ".join(problems), extents, files, list(filter(None, doubts)))


def _why_incomplete(texts: "_Texts", signs: Sequence[Sign]) -> str:
    """Empty if the run shows every sign of being complete."""
    for sign in signs:
        try:
            if sign.where.file:
                searched = [texts.file(sign.where.file, False)]
            else:
                searched = [texts.printed(log, end_will_do=False) for log in (OUTPUT_LOG, ERROR_LOG)]
            if reason := shortfall(sign, searched):
                return reason
        except ValueError as error:
            return str(error).rstrip(".")
    return ""


def _is_kept(texts: "_Texts", output: Output, response: Response, sheet: Sheet) -> bool:
    """Whether the result is a file. A curve is if the config or the sheet asks, or if it is all of a file."""
    if not response.times:
        return response.is_field
    has_only_files = response.name in sheet.file_columns and not sheet.has_typed_curves(response.name)
    return output.keep or has_only_files or _is_a_whole_file(texts, output, response, sheet.markers)


def _is_a_whole_file(texts: "_Texts", output: Output, response: Response, markers: Markers) -> bool:
    """And not a part of one, such as a last line with a value for each time."""
    if output.is_searched or not output.file or response.is_field:
        return not output.is_searched and response.is_field
    try:
        _find(texts, output, response, markers)
    except ValueError:
        return True
    return False


def _collect(texts: "_Texts", output: Output, response: Response, markers: Markers) -> Collected:
    if _is_a_whole_file(texts, output, response, markers):
        return Collected.of_file(texts.path(output.file), response, output)
    columns = _search(texts, output, False, lambda text: find_columns(text, output, response, markers))
    return Collected.of_columns(columns, response, output.file or "what it printed")


def _find(texts: "_Texts", output: Output, response: Response, markers: Markers) -> tuple[list[str], Extent | None]:
    end_will_do = output.take == "last" and not response.times and not output.column
    return _search(texts, output, end_will_do, lambda text: find_with_extent(text, output, response, markers))


def _search(texts: "_Texts", output: Output, end_will_do: bool, find: Callable[[str], Found]) -> Found:
    try:
        return find(texts.file(output.file, end_will_do) if output.file else texts.printed(OUTPUT_LOG, end_will_do))
    except NotFound as missing:
        if not output.file and output.pattern:
            with contextlib.suppress(NotFound):
                return find(texts.printed(ERROR_LOG, end_will_do))
        raise ValueError(f"{output.file or 'what it printed'} has {missing}") from None


class _Texts:
    def __init__(self, outcome: Outcome, folder: Path | None) -> None:
        self.outcome, self.folder = outcome, folder
        self.file = cache(self._read)

    def printed(self, log: str, end_will_do: bool) -> str:
        outcome = self.outcome
        if not outcome.is_whole and outcome.is_logged and self.folder:
            return self.file(log, end_will_do)
        if not outcome.is_whole and not end_will_do:
            raise ValueError("its log was cut short, perhaps by a full disk")
        return _with_plain_line_ends(outcome.output if log == OUTPUT_LOG else outcome.errors)

    def path(self, name: str) -> Path:
        assert self.folder
        if not (path := self.folder / name).is_file():
            raise ValueError(f"it wrote no {name}")
        return path

    def _read(self, name: str, end_will_do: bool) -> str:
        path = self.path(name)
        if end_will_do and path.stat().st_size > capacity.OUTPUT_BYTES:
            with open(path, "rb") as file:
                file.seek(-capacity.OUTPUT_BYTES, 2)
                data = file.read()
        else:
            data = read_bytes(path, capacity.OUTPUT_BYTES)
        try:
            return _with_plain_line_ends(decode(data, name).text)
        except InputError:  # a log may have stray bytes in it
            return _with_plain_line_ends(data.decode("utf-8", "replace").replace("\0", " "))


def _with_plain_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")
