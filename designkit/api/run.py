"""run."""

import contextlib
import re
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from designkit.api.arguments import StudyLike, as_list, as_study
from designkit.errors import ComputationError, InputError, at_least, choice, counted
from designkit.files.numbers import format_number
from designkit.files.sheets.editing import Edit
from designkit.files.sheets.journal import Recorder, as_typed, row_keys
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.sheet import Sheet, open_sheet
from designkit.files.storage import STANDARD, PathLike, WriteError, locked, make_folder, write_bytes
from designkit.messages import log, progress
from designkit.numerics import Array
from designkit.options import SOURCES
from designkit.running.command import FAILED_CELL, Command, read_results
from designkit.running.execution import Outcome, run_here, run_on_cluster
from designkit.study.response import FAILED, PENDING, Response
from designkit.study.runs import Runs
from designkit.study.seeds import choose_seed
from designkit.study.study import Study
from designkit.testbed.builtin import BoundFunction


def run(
    study: StudyLike,
    data: PathLike | Sequence[PathLike],
    *,
    command: str | Sequence[str] | None = None,
    function: str | None = None,
    response: str | None = None,
    source: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    timeout: float | None = None,
    retry_failed: bool = False,
    logs: PathLike | None = None,
    noise: float | None = None,
    seed: int | None = None,
    sheet: str | None = None,
) -> int:
    """Fill the pending cells of the sheet in place, and return how many rows were run.

    Raises ComputationError at the end if any run failed; every other result is saved by then.
    """
    study, paths = as_study(study, sheet), as_list(data)
    responses = study.select(response)
    if (command is None) == (function is None):
        raise InputError("give either --command or --function.")
    if not paths or any(hasattr(path, "columns") or str(path) == STANDARD for path in paths):
        raise InputError("run fills in a file, so -d must name one.")
    if function is not None and (scheduler or timeout or logs):
        raise InputError("--scheduler, --timeout and --logs are for --command; a built-in function returns at once.")
    if function is None and noise is not None:
        raise InputError("--noise is for --function.")
    if scheduler and jobs != 1:
        log.warning("--jobs has no effect with --scheduler: the cluster's threads decide how many run at once.")
    for value, least, option in (
        (jobs, 1, "--jobs"),
        (1 if timeout is None else timeout, 0.001, "--timeout"),
        (noise or 0, 0, "--noise"),
    ):
        at_least(value, least, option)
    template = (
        None if command is None else Command(command, [*(f.name for f in study.factors), "run", "source", "slice"])
    )
    if template and not scheduler:
        template.check_program()
    bound = None if function is None else BoundFunction(function, study, responses)
    ran = failed = 0
    for path in paths:
        with locked(path, "run"):  # a second `run` waits, and then finds less to do
            batch = _Batch.open(path, study, responses, source, retry_failed)
            if len(batch.due) and bound:
                batch.evaluate(bound, noise, seed)
            elif len(batch.due) and template:
                batch.execute(template, make_folder(logs or f"{path}.logs"), jobs, scheduler, timeout)
            batch.recorder.finish()
        ran, failed = ran + len(batch.due), failed + batch.failures
    if failed:
        raise ComputationError(f"{failed} of {counted(ran, 'run')} failed. Use --retry-failed to run them again.")
    log.info(f"Filled in {counted(ran, 'run')}." if ran else "No runs are pending.")
    return ran


@dataclass
class _Batch:
    sheet: Sheet
    runs: Runs
    responses: Sequence[Response]
    recorder: Recorder
    keys: list[str]
    due: Array
    failures: int = 0

    @classmethod
    def open(
        cls, path: PathLike, study: Study, responses: Sequence[Response], source: str | None, retry: bool
    ) -> "_Batch":
        sheet = open_sheet(path, as_typed(study))
        Edit(sheet).to_bytes()  # a workbook that cannot be saved is refused before any run, not after
        recorder = Recorder(path, sheet)
        if recorder.waiting:
            log.info(f"Entering the results that were left in {recorder.journal}.")
            recorder.save()
            sheet = open_sheet(path, sheet.study)
        runs = load_runs([sheet], failures=False)
        keys, held = row_keys(sheet, runs), {key for key, _ in recorder.waiting}
        status = np.array([runs.results[response.name].status for response in responses])
        due = np.where((status == FAILED).any(axis=0), retry, (status == PENDING).any(axis=0))
        if source:
            if runs.physical is None:
                raise InputError("--source needs a sheet with a 'source' column.")
            due &= runs.physical == SOURCES[choice("--source", source, [*SOURCES])]
        return cls(
            sheet,
            runs,
            responses,
            recorder,
            keys,
            np.array([i for i in np.flatnonzero(due) if keys[i] not in held], int),
        )

    def _record(self, results: dict[int, dict[str, list[str]]]) -> None:
        self.failures += sum(any(cells[0] == FAILED_CELL for cells in row.values()) for row in results.values())
        wanted = {i: {n: c for n, c in row.items() if not self.runs.results[n].done[i]} for i, row in results.items()}
        self.recorder.record([(self.keys[i], row) for i, row in wanted.items()])

    def evaluate(self, function: BoundFunction, noise: float | None, seed: int | None) -> None:
        """A row's noise depends on the seed and its position only, not on which rows are run together."""
        physical = self.runs.is_physical[self.due]
        truth = function(self.runs.values[self.due], physical)
        noise = function.builtin.noise if noise is None else noise
        if noise and physical.any():
            seed = choose_seed(seed, function.study)
            for k, values in enumerate(truth.values()):
                draws = np.random.default_rng([seed, k, 1]).normal(size=(len(self.runs), values.shape[1]))
                values += noise * draws[self.due] * physical[:, None]
        self._record(
            {
                int(i): {
                    r.name: _reading(truth[r.name][j], r, function.builtin.censor_above, physical[j])
                    for r in self.responses
                }
                for j, i in enumerate(self.due)
            }
        )

    def execute(self, command: Command, logs: Path, jobs: int, scheduler: str | None, timeout: float | None) -> None:
        values = [self._placeholders(i) for i in self.due]
        commands = [command.arguments(row) for row in values]
        counts = Counter(cell.strip() for cell in self.sheet.column(self.sheet.header.find("run")))
        batches = run_on_cluster(commands, scheduler, timeout) if scheduler else run_here(commands, jobs, timeout)
        with contextlib.closing(batches), progress(len(commands), "Running") as bar:
            for finished in batches:
                results = {}
                for j, outcome in finished:
                    i, name = int(self.due[j]), values[j]["run"]
                    unique = counts[name] == 1 and re.fullmatch(r"[\w-]{1,40}", name)
                    path = logs / (f"run-{name}.log" if unique else f"row-{self.sheet.rows[i] + 1}.log")
                    results[i] = self._results(i, commands[j], outcome, path)
                self._record(results)
                bar.update(len(finished))

    def _placeholders(self, i: int) -> dict[str, str]:
        sheet, row = self.sheet, self.sheet.rows[i]
        found = {name: sheet.cell(row, sheet.header.find(name)).strip() for name in ("run", "source", "slice")}
        found["run"] = found["run"] or str(i + 1)
        found["source"] = found["source"] or (
            "" if self.runs.physical is None else self.runs.source_names[int(self.runs.physical[i])]
        )
        for factor, value in zip(sheet.study.factors, self.runs.values[i], strict=True):
            found[factor.name] = str(factor.levels[int(value)]) if factor.is_text else format_number(value)
        return found

    def _results(self, i: int, arguments: list[str], outcome: Outcome, path: Path) -> dict[str, list[str]]:
        problem, results = outcome.problem, {r.name: [FAILED_CELL] * len(r.columns()) for r in self.responses}
        try:
            results = results if problem else read_results(outcome.output, self.responses)
        except ValueError as error:
            problem = str(error).rstrip(".")
        if problem or any(cells[0] == FAILED_CELL for cells in results.values()):
            log.warning(f"{self.runs.places[i]} failed: {problem or 'it gave no number'}. See {path}.")
        text = f"$ {shlex.join(arguments)}\n--- output\n{outcome.output}\n--- errors\n{outcome.errors}\n"
        text += f"--- {problem or 'done'}\n"
        with contextlib.suppress(WriteError):  # a log is not worth a result
            write_bytes(path, text.encode("utf-8", "replace"))
        return results


def _reading(values: Array, response: Response, own_limit: float | None, physical: bool) -> list[str]:
    """As an instrument would show it, with the config's limits or else the function's own."""
    if not np.isfinite(values).all():
        return [FAILED_CELL] * len(values)
    above = own_limit if response.censor_above is None else response.censor_above
    if physical and above is not None and values[0] >= above:
        return [f">{format_number(above)}"]
    if physical and response.censor_below is not None and values[0] <= response.censor_below:
        return [f"<{format_number(response.censor_below)}"]
    return [format_number(value) for value in values]
