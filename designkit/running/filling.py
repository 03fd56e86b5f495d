"""Filling in the pending rows of sheets."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from designkit.errors import ComputationError, InputError, counted
from designkit.files.source_names import source_number
from designkit.files.storage import PathLike, locked
from designkit.messages import each_message_once, log, progress
from designkit.running.batch import Batch, inner_results
from designkit.running.dispatch import SimulatorRunner
from designkit.running.identity import simulator_digest
from designkit.running.options import RunOptions
from designkit.running.rereading import reread
from designkit.running.runner import FunctionRunner, Runner
from designkit.running.simulators.by_source import simulated_sources, simulators_of, told_apart
from designkit.running.simulators.simulator import Simulator, measured_outputs, simulated_responses
from designkit.study.measured import as_outputs
from designkit.study.response import Response
from designkit.study.study import Study
from designkit.testbed.builtin import BoundFunction


class Setup:
    """What gives the results. Making one checks all that can be checked without a sheet."""

    def __init__(self, study: Study, response: str | None, options: RunOptions) -> None:
        options.check(study)
        self.study, self.options = study, options
        self.responses: Sequence[Response] = study.select(response)
        self.measured: Sequence[Response] = ()
        self.gives: dict[int, list[Response]] | None = None  # by source, of both those kinds
        self.giver: dict[int, Simulator] | BoundFunction
        only = source_number(study, options.source) if options.source else None
        if options.function is not None:
            self.giver = BoundFunction(options.function, study, self.responses)
            _check_fields(self.responses, {})
            return
        studies = simulated_sources(study, only, by_command=options.command is not None)
        if options.command is None:
            self.responses, self.measured, self.gives = _outputs(study, studies, self.responses)
        for source, own in studies.items():
            outputs = own.simulator.outputs if own.simulator and self.gives else {}
            _check_fields(self.gives[source] if self.gives else self.responses, outputs)
        given = [c for r in inner_results(study, self.responses) for c in r.columns(r.name)]
        self.giver = simulators_of(studies, lambda own: Simulator(own, options.command, options.is_local, given))
        if study.sources and only is None:
            self.giver = told_apart(study, self.giver)
        self.gives = {k: self.gives[k] if self.gives else [*self.responses] for k in self.giver}

    def runner(self, path: PathLike, in_a_loop: bool = False) -> Runner:
        digest = simulator_digest(self.study, self.options)
        batch = Batch(path, self.study, self.responses, digest, self.measured, self.gives)
        if isinstance(self.giver, BoundFunction):
            return FunctionRunner(batch, self.options, self.giver)
        return SimulatorRunner(batch, self.options, self.giver, in_a_loop)


def _outputs(
    study: Study, studies: Mapping[int, Study], wanted: Sequence[Response]
) -> tuple[list[Response], list[Response], dict[int, list[Response]]]:
    """The responses that some of the config's simulators give, likewise the measured factors, and both by source."""
    with each_message_once():
        gives = {k: [*simulated_responses(own, wanted), *measured_outputs(own)] for k, own in studies.items()}
    given = [each for own in gives.values() for each in own]
    return [r for r in wanted if r in given], [r for r in as_outputs(study.factors) if r in given], gives


def _check_fields(responses: Sequence[Response], outputs: Collection[str]) -> None:
    if fields := [each.name for each in responses if each.is_field and each.name not in outputs]:
        raise InputError(
            f"{fields[0]} is a field, so each run needs a folder to write it in. Give the command in the "
            f"config, as in simulator: {{command: ..., outputs: {{{fields[0]}: {{file: out.npy}}}}}}."
        )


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
            runner.batch.say_what_is_left(runner.batch.left_to_a_person(runner.source))
        tally.add(runner.batch, runner.left_pending)
    return tally.conclude("No runs are pending.")


def reread_folders(
    paths: Sequence[PathLike], study: Study, response: str | None, source: str | None, overwrite: bool
) -> int:
    studies = simulated_sources(study, source_number(study, source) if source else None, by_command=False)
    tally, (responses, measured, gives) = Tally(), _outputs(study, studies, study.select(response))
    for path in paths:
        with locked(path, "run"):
            batch = Batch(path, study, responses, simulator_digest(study), measured, gives)
            rows = (batch.row(int(i)) for i in batch.of_source(source).nonzero()[0])
            reread(batch, [row for row in rows if row.source in gives], overwrite)
        tally.add(batch)
    return tally.conclude("The run folders have nothing that the sheet lacks.")
