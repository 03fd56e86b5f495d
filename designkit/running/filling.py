"""Filling in the pending rows of sheets."""

from collections.abc import Sequence
from dataclasses import dataclass

from designkit.errors import ComputationError, InputError, counted
from designkit.files.storage import PathLike, locked
from designkit.messages import log, progress
from designkit.running.batch import Batch, inner_results
from designkit.running.dispatch import SimulatorRunner
from designkit.running.identity import simulator_digest
from designkit.running.options import RunOptions
from designkit.running.rereading import reread
from designkit.running.runner import FunctionRunner, Runner
from designkit.running.simulators.simulator import Simulator, measured_outputs, simulated_responses
from designkit.study.response import Response
from designkit.study.study import Study
from designkit.testbed.builtin import BoundFunction


class Setup:
    """What gives the results. Making one checks all that can be checked without a sheet."""

    def __init__(self, study: Study, response: str | None, options: RunOptions) -> None:
        options.check(study)
        self.study, self.options = study, options
        self.responses: Sequence[Response] = study.select(response)
        self.giver: Simulator | BoundFunction
        if options.function is not None:
            self.giver = BoundFunction(options.function, study, self.responses)
        else:
            self.responses = simulated_responses(study, self.responses) if options.command is None else self.responses
            self.giver = Simulator(
                study,
                options.command,
                options.is_local,
                [c for r in inner_results(study, self.responses) for c in r.columns(r.name)],
            )
        outputs = study.simulator.outputs if study.simulator and options.function is options.command is None else {}
        if fields := [each.name for each in self.responses if each.is_field and each.name not in outputs]:
            raise InputError(
                f"{fields[0]} is a field, so each run needs a folder to write it in. Give the command in the "
                f"config, as in simulator: {{command: ..., outputs: {{{fields[0]}: {{file: out.npy}}}}}}."
            )
        self.measured = measured_outputs(study) if options.function is None and options.command is None else ()

    def runner(self, path: PathLike, in_a_loop: bool = False) -> Runner:
        batch = Batch(path, self.study, self.responses, simulator_digest(self.study, self.options), self.measured)
        if isinstance(self.giver, BoundFunction):
            return FunctionRunner(batch, self.options, self.giver)
        return SimulatorRunner(batch, self.options, self.giver, in_a_loop)


@dataclass
class Tally:
    ran: int = 0
    failed: int = 0
    unplaced: int = 0
    pending: int = 0

    def add(self, batch: Batch, left_pending: int = 0) -> None:
        self.ran, self.failed = self.ran + len(batch.ran), self.failed + len(batch.failed)
        self.unplaced += len((batch.recorder.without_a_row & batch.ran) | batch.recorder.file.removed)
        self.pending += left_pending

    def conclude(self, if_none: str) -> int:
        """Say how it went. Raises ComputationError unless every run worked."""
        problems = []
        if self.failed:
            problems.append(
                f"{self.failed} of {counted(self.ran, 'run')} failed. Use --retry-failed to run them again."
            )
        if self.pending:
            problems.append(f"{counted(self.pending, 'run')} could not be made, and the rows are still pending.")
        if problems:
            raise ComputationError(" ".join(problems))
        if self.unplaced:
            log.warning(f"Of {counted(self.ran, 'run')}, only {self.ran - self.unplaced} went into the sheet.")
        else:
            log.info(f"Filled in {counted(self.ran, 'run')}." if self.ran else if_none)
        return self.ran


def run_pending(paths: Sequence[PathLike], setup: Setup) -> int:
    tally = Tally()
    for path in paths:
        # A second `run` waits, and then finds less to do.
        with locked(path, "run"), setup.runner(path) as runner:
            rows = runner.batch.due(runner.source, setup.options.retry_failed)
            runner.batch.check_it_can_be_saved(rows)
            runner.add(rows)
            with progress(len(rows), "Running") as bar:
                while runner.load:
                    bar.update(runner.step())
        tally.add(runner.batch, runner.left_pending)
    return tally.conclude("No runs are pending.")


def reread_folders(
    paths: Sequence[PathLike], study: Study, response: str | None, source: str | None, overwrite: bool
) -> int:
    tally, responses = Tally(), simulated_responses(study, study.select(response))
    for path in paths:
        with locked(path, "run"):
            batch = Batch(path, study, responses, simulator_digest(study), measured_outputs(study))
            reread(batch, [batch.row(int(i)) for i in batch.of_source(source).nonzero()[0]], overwrite)
        tally.add(batch)
    return tally.conclude("The run folders have nothing that the sheet lacks.")
