"""The rows of one sheet that are due, and filling them in from a built-in function or a user's command."""

import contextlib
import re
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from designkit.errors import InputError, choice
from designkit.files.numbers import format_number
from designkit.files.sheets.editing import Edit
from designkit.files.sheets.journal import Entry, Recorder, RowResults, as_typed, row_keys
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.sheet import Sheet, open_sheet
from designkit.files.storage import PathLike, WriteError, write_bytes
from designkit.messages import log, progress
from designkit.numerics import Array
from designkit.options import SOURCES
from designkit.running.command import FAILED_CELL, LABELS, Command, read_results
from designkit.running.execution import Outcome, run_here, run_on_cluster
from designkit.running.readings import readings
from designkit.study.response import FAILED, PENDING, Response
from designkit.study.runs import Runs
from designkit.study.study import Study
from designkit.testbed.builtin import BoundFunction

_FIT_FOR_A_FILE_NAME = re.compile(r"[\w-]{1,40}")


@dataclass
class Batch:
    sheet: Sheet
    runs: Runs
    responses: Sequence[Response]
    recorder: Recorder
    keys: list[str]  # of every run, as the journal knows it
    due: Array  # the positions of the runs to make
    failures: int = 0

    @classmethod
    def open(
        cls, path: PathLike, study: Study, responses: Sequence[Response], source: str | None, retry_failed: bool
    ) -> "Batch":
        sheet = open_sheet(path, as_typed(study))
        Edit(sheet).to_bytes()  # a workbook that cannot be saved is refused before any run, not after
        recorder = Recorder(path, sheet)
        if recorder.waiting:
            log.info(f"Entering the results that were left in {recorder.journal}.")
            recorder.save()
            sheet = open_sheet(path, sheet.study)
        runs = load_runs([sheet], to_run=True)
        keys, unsaved = row_keys(sheet, runs), {entry.key for entry in recorder.waiting}
        due = [i for i in _wanted(runs, responses, source, retry_failed) if keys[i] not in unsaved]
        return cls(sheet, runs, responses, recorder, keys, np.array(due, int))

    def evaluate(self, function: BoundFunction, noise: float | None, seed: int | None) -> None:
        self._record(readings(function, self.runs, self.due, noise, seed))

    def execute(self, command: Command, logs: Path, jobs: int, scheduler: str | None, timeout: float | None) -> None:
        placeholders = [self._placeholders(i) for i in self.due]
        commands = [command.arguments(row) for row in placeholders]
        log_names = self._log_names([row["run"] for row in placeholders])
        progressing = run_on_cluster(commands, scheduler, timeout) if scheduler else run_here(commands, jobs, timeout)
        with contextlib.closing(progressing), progress(len(commands), "Running") as bar:
            for finished in progressing:
                results = {}
                for j, outcome in finished:
                    i = int(self.due[j])
                    results[i] = self._results(i, commands[j], outcome, logs / log_names[j])
                self._record(results)
                bar.update(len(finished))

    def _record(self, results: dict[int, RowResults]) -> None:
        """Of each run's results, those that the sheet lacks."""
        entries = []
        for i, row in results.items():
            if _has_failure(row):
                self.failures += 1
            lacking = {name: cells for name, cells in row.items() if not self.runs.results[name].done[i]}
            entries.append(Entry(self.keys[i], lacking))
        self.recorder.record(entries)

    def _placeholders(self, i: int) -> dict[str, str]:
        sheet, runs = self.sheet, self.runs
        found = {name: sheet.cell(sheet.rows[i], sheet.header.find(name)).strip() for name in LABELS}
        if not found["run"]:
            found["run"] = str(i + 1)
        if not found["source"] and runs.physical is not None:
            found["source"] = runs.source_names.of(runs.physical[i])
        for factor, value in zip(sheet.study.factors, runs.values[i], strict=True):
            found[factor.name] = str(factor.levels[int(value)]) if factor.is_text else format_number(value)
        return found

    def _log_names(self, run_names: list[str]) -> list[str]:
        """A log is named after its run if no other run has that name, and otherwise after its row."""
        uses = Counter(cell.strip() for cell in self.sheet.column(self.sheet.header.find("run")))
        found = []
        for i, name in zip(self.due, run_names, strict=True):
            usable = uses[name] == 1 and _FIT_FOR_A_FILE_NAME.fullmatch(name)
            found.append(f"run-{name}.log" if usable else f"row-{self.sheet.rows[i] + 1}.log")
        return found

    def _results(self, i: int, arguments: list[str], outcome: Outcome, log_path: Path) -> RowResults:
        problem, results = outcome.problem, {r.name: [FAILED_CELL] * len(r.columns()) for r in self.responses}
        if not problem:
            try:
                results = read_results(outcome.output, self.responses, self.sheet.markers)
            except ValueError as error:
                problem = str(error).rstrip(".")
        if problem or _has_failure(results):
            log.warning(f"{self.runs.places[i]} failed: {problem or 'it gave no number'}. See {log_path}.")
        text = f"$ {shlex.join(arguments)}\n--- output\n{outcome.output}\n--- errors\n{outcome.errors}\n"
        text += f"--- {problem or 'done'}\n"
        with contextlib.suppress(WriteError):  # a log is not worth a result
            write_bytes(log_path, text.encode("utf-8", "replace"))
        return results


def _wanted(runs: Runs, responses: Sequence[Response], source: str | None, retry_failed: bool) -> Array:
    """The positions of the pending runs. One with any failed result is left alone unless it is to be retried."""
    status = np.array([runs.results[response.name].status for response in responses])
    wanted = np.where((status == FAILED).any(axis=0), retry_failed, (status == PENDING).any(axis=0))
    if source:
        if runs.physical is None:
            raise InputError("--source needs a sheet with a 'source' column.")
        wanted &= runs.physical == SOURCES[choice("--source", source, [*SOURCES])]
    return np.flatnonzero(wanted)


def _has_failure(results: RowResults) -> bool:
    return any(cells[0] == FAILED_CELL for cells in results.values())
