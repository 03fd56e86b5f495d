"""From a row to a supervisor's job, and from its outcome back to the row's results."""

import contextlib
import os
import shlex
from collections.abc import Mapping
from pathlib import Path

from designkit.files.access import open_like
from designkit.files.storage import PathLike, beside, make_folder
from designkit.points import TARGET
from designkit.running.batch import Batch, Row
from designkit.running.field_shapes import FieldShapes
from designkit.running.options import RunOptions
from designkit.running.short_runs import ShortRuns
from designkit.running.simulators.results import ERROR_LOG, OUTPUT_LOG, Reading, read_results
from designkit.running.simulators.simulator import Simulator
from designkit.running.supervisor.job import EXITED, STOPPED, Job, Outcome
from designkit.running.supervisor.visibility import wait_for_files
from designkit.running.tickets import Tickets


def run_folders(sheet: PathLike) -> Path:
    return beside(sheet, ".runs")


class Jobs:
    def __init__(
        self, batch: Batch, simulators: Mapping[int, Simulator], options: RunOptions, tickets: Tickets
    ) -> None:
        self.batch, self.simulators, self.options, self.tickets = batch, simulators, options, tickets
        self.folders = run_folders(batch.path) if any(each.has_folders for each in simulators.values()) else None
        self.logs = Path(options.logs) if options.logs else None if self.folders else beside(batch.path, ".logs")
        self.short_runs = ShortRuns(run_folders(batch.path), batch.path)
        self.field_shapes = FieldShapes()
        for simulator in simulators.values():
            simulator.check_folders(run_folders(batch.path))

    def make_folders(self) -> None:
        self.tickets.open()
        for folder in filter(None, (self.folders, self.logs)):
            make_folder(folder, like=self.batch.path)

    def of(self, row: Row) -> Job:
        simulator, name = self.simulators[row.source], row.file_name
        own = self.batch.study.sources[row.source] if self.batch.study.sources else None
        folder = self.folders / name if self.folders else None
        log = self.logs / f"{'' if name.startswith('row-') else 'run-'}{name}.log" if self.logs else None
        arguments = simulator.command.arguments(row.values)

        def logs(own: str) -> list[str]:
            return [os.path.abspath(path) for path in (folder and folder / own, log) if path]

        return Job(
            ticket=str(self.tickets.of(row.key)),
            name=name,
            arguments=arguments,
            folder=os.path.abspath(folder or "."),
            has_own_folder=folder is not None,
            written=[(each.name, each.filled(row.values).decode("latin-1"), each.mode) for each in simulator.templates],
            copied=[(str(each.source), each.name) for each in simulator.copy],
            output_logs=logs(OUTPUT_LOG),
            error_logs=logs(ERROR_LOG),
            sheet=os.path.abspath(self.batch.path),
            timeout=(own and own.timeout) or self.options.timeout,
            grace=self.options.grace,
            about={
                "row": row.key,
                "place": row.place,
                "command": shlex.join(arguments),
                "responses": [response.name for response in self.batch.given_by(row.source)],
                "lacking": row.lacking,
                "folder": name if folder else None,
                "log": str(log or ""),
                "working_folder": os.getcwd(),
                "files": simulator.output_files,
                **({"source": own.name} if own else {}),
            },
        )

    def where_to_look(self, outcome: Outcome) -> str:
        name = outcome.about["folder"]
        return str(run_folders(self.batch.path) / name if name else outcome.about["log"])

    def has_its_files(self, outcome: Outcome) -> bool:
        """It may have been run from another working folder, or the study may have been moved since."""
        place = Path(self.where_to_look(outcome))
        return any(
            path.exists()
            for path in (place, outcome.about["working_folder"] / place, beside(self.batch.path, ".logs") / place.name)
        )

    def _source(self, outcome: Outcome) -> int:
        """By its name, or else by its row if the config has named its sources anew since."""
        if (name := outcome.about.get("source")) in (names := self.batch.study.source_names):
            return names.index(name)
        return next((int(self.batch.runs.sources[i]) for i in self.batch.positions([outcome.about["row"]])), TARGET)

    def read(self, outcome: Outcome) -> Reading:
        """The outcome may be of an earlier command, which was run in another way or for other responses."""
        study, about = self.batch.sheet.study, outcome.about
        responses = [response for response in study.responses if response.name in about["responses"]]
        if outcome.end == EXITED and (late := wait_for_files(self.where_to_look(outcome), outcome.stamps or {})):
            reason = f"its worker wrote {late[0]}, but this machine does not see all of it. Once it does, use --reread"
            outcome = outcome._replace(end=STOPPED, reason=reason)
        if about["log"] and not outcome.is_logged:  # its worker could not write it
            with contextlib.suppress(OSError), open(open_like(self.batch.path, about["log"]), "wb") as file:
                file.write(f"$ {about['command']}\n{outcome.output}\n{outcome.errors}\n".encode("utf-8", "replace"))
        folder = Path(self.where_to_look(outcome)) if about["folder"] else None
        reading = read_results(outcome, folder, responses, self.batch.sheet, self._source(outcome))
        reading = self.field_shapes.checked(reading, self.batch.sheet)
        if folder:
            self.short_runs.note(folder, about["place"], reading.extents)
        return reading._replace(results=reading.entered(self.batch.path, about["folder"], about["place"]))
