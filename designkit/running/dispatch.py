"""Giving rows to workers and recording what comes back, for as long as that makes sense."""

import contextlib
import statistics
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from types import TracebackType

from designkit.errors import ComputationError, InputError, counted
from designkit.messages import log
from designkit.points import SIMULATOR
from designkit.running.batch import Batch, Row
from designkit.running.guard import Guard
from designkit.running.jobs import Jobs
from designkit.running.options import RunOptions
from designkit.running.runner import Runner
from designkit.running.simulators.simulator import Simulator
from designkit.running.supervisor.job import Outcome
from designkit.running.tickets import Tickets
from designkit.running.workers.pools import Pools
from designkit.study.runs import PHYSICAL_SIMULATOR

_RECENT = 20  # runs, for their mean length


class SimulatorRunner(Runner):
    def __init__(self, batch: Batch, options: RunOptions, simulators: Mapping[int, Simulator], in_a_loop: bool) -> None:
        super().__init__(batch, options)
        for simulator in simulators.values() if in_a_loop else ():
            simulator.check_ranges()
        self.simulators, self.tickets = simulators, Tickets(batch.path)
        self.jobs = Jobs(batch, simulators, options, self.tickets)
        self.is_parallel, self.slots = options.jobs > 1 or not options.is_local, options.jobs if options.is_local else 1
        self.pools = Pools(batch, options, self.tickets)
        self.latest_source = min(simulators)  # whose workers are kept for rows that are yet to come
        self.earlier = self.tickets.running()  # keys, which a rounding of the settings would since have changed
        self.durations: deque[float] = deque(maxlen=_RECENT)
        self.uncleared: list[str] = []  # keys of rows whose results are recorded
        is_guarded = in_a_loop or bool(self.jobs.folders)  # a plain command is run on every row, come what may
        has_results = any(results.done.any() for results in batch.runs.results.values())
        self.guard = Guard(is_guarded, options.keep_going, has_results)
        has_both_sources = (
            not batch.study.sources
            and batch.runs.source is not None
            and (batch.runs.source_names == PHYSICAL_SIMULATOR or len(set(batch.runs.sources)) > 1)
        )
        if is_guarded and has_both_sources and not self.source and not simulators[SIMULATOR].uses("source"):
            self.source = batch.runs.source_names[SIMULATOR]
            log.info(f"Running the '{self.source}' rows only, as {{source}} is not used; see --source.")

    def __enter__(self) -> "Runner":
        if left_over := [outcome for outcome in self.tickets.outcomes() if not self._was_discarded(outcome)]:
            log.info(
                f"Entering {counted(len(left_over), 'run')} left by the last command: {left_over[0].about['command']}"
            )
            self._record(left_over)
            self.batch.refresh()
        return self

    def _was_discarded(self, outcome: Outcome) -> bool:
        """Someone who has deleted a run's folder or log is starting afresh."""
        if not outcome.is_logged or self.jobs.has_its_files(outcome):
            return False
        place = self.jobs.where_to_look(outcome)
        log.warning(f"An earlier run is not entered, since {place} is gone. It ended with: {outcome.output[-200:]!r}")
        self.tickets.clear(outcome.about["row"])
        return True

    def add(self, rows: Sequence[Row]) -> None:
        for row in rows:
            self.simulators[row.source].check(row.values)
            self.latest_source = row.source
        self.batch.note_shared_names(rows)
        earlier = {i: key for key in self.earlier for i in self.batch.positions([key])}
        started = [row._replace(key=earlier[row.position]) for row in rows if row.position in earlier]
        if started:
            log.info(f"Waiting for {counted(len(started), 'run')} that an earlier command started.")
        self.earlier = []
        self.queue.extendleft(reversed(started))
        self.queue += [row for row in rows if row.position not in earlier]

    def step(self, to_come: int = 0, seconds: float = 0.2) -> int:
        if not self.pools.started:
            self.jobs.make_folders()
            self.pools.of(self.latest_source)
        self._feed()
        waiting = [*Counter(row.source for row in self.queue).items(), (self.latest_source, to_come)]
        outcomes = self.pools.collect(seconds, [] if self._halt() else waiting)
        self.slots = max(self.pools.slots, 1)
        rows = {key: self.running.pop(key) for key in (outcome.about["row"] for outcome in outcomes)}
        if self.guard.is_at_ease and all(outcome.is_final for outcome in outcomes):
            self._feed()  # before the sheet is saved, which may take a while
        for outcome, problem in zip(outcomes, self._record(outcomes), strict=True):
            self._note(outcome, problem, rows[outcome.about["row"]])
        if not self.running and (self.queue or to_come) and (reason := self._halt()):
            raise ComputationError(reason)
        return len(outcomes)

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        if self.running:
            log.info("Stopping the runs that are going.")
        last = {outcome.about["row"]: outcome for outcome in self.pools.close()}
        last |= {each.about["row"]: each for each in self.tickets.outcomes() if each.about["row"] not in self.uncleared}
        self._record([outcome for outcome in last.values() if outcome.is_final])
        self.jobs.short_runs.warn()
        try:
            super().__exit__(kind, error, _)
            self._clear_tickets()
        finally:
            self.tickets.tidy()

    def _feed(self) -> None:
        """Each row in its turn, unless its own workers are busy and another's are not."""
        while self.queue and self._next_in_line() is not None and not self._halt():
            self._follow_the_sheet()
            if (row := self._next_in_line()) is None:
                return
            self.simulators[row.source].check(row.values)
            self.queue.remove(row)
            self.running[row.key] = row
            self.pools.of(row.source).submit(self.jobs.of(row))

    def _next_in_line(self) -> Row | None:
        if not self.pools.are_several:
            return self.queue[0] if self.queue and len(self.running) < self._capacity(self.queue[0].source) else None
        busy = Counter(self.pools.of(row.source) for row in self.running.values())
        free = {k for k in {row.source for row in self.queue} if busy[self.pools.of(k)] < self._capacity(k)}
        return next((row for row in self.queue if row.source in free), None)

    def _capacity(self, source: int) -> int:
        workers = self.pools.of(source)
        return max(workers.slots + (workers.backlog if self.guard.is_at_ease else 0), 1)

    def _follow_the_sheet(self) -> None:
        """A row that was deleted meanwhile is not run, and one that was changed is run as it is now."""
        with contextlib.suppress(InputError):  # it may be half saved
            if self.batch.recorder.file.was_changed():
                self.batch.refresh()
                rows = filter(None, map(self.batch.as_it_is_now, self.queue))
                self.queue = deque(row for row in rows if row.source in self.simulators)

    def _record(self, outcomes: list[Outcome]) -> list[str]:
        """Returns the problem of each, if it has one."""
        finished, problems = [], []
        for outcome in outcomes:
            about, problem = outcome.about, outcome.reason
            if outcome.is_final:
                results, problem = self.jobs.read(outcome)[:2]
                finished.append((about["row"], about["lacking"], results))
            problems.append(problem)
        self.batch.record(finished)
        self.uncleared += [key for key, _, _ in finished]
        self._clear_tickets()
        for outcome, problem in zip(outcomes, problems, strict=True):
            if not outcome.is_final:
                log.warning(f"{outcome.about['place']} stays pending: {problem}.")
            elif problem:
                log.warning(f"{outcome.about['place']} failed: {problem}. See {self.jobs.where_to_look(outcome)}.")
        return problems

    def _clear_tickets(self) -> None:
        while self.uncleared and not self.batch.recorder.unkept:
            self.tickets.clear(self.uncleared.pop())

    def _note(self, outcome: Outcome, problem: str, row: Row) -> None:
        self.guard.note(outcome, problem, self.jobs.where_to_look(outcome), row.has_failed)
        if outcome.is_final:
            self.durations.append(outcome.seconds)
            self.seconds_per_run = statistics.fmean(self.durations)
        else:
            self.left_pending += 1

    def _halt(self) -> str | None:
        """Why no more runs should start."""
        return "no more results can be saved." if self.batch.recorder.unkept else self.guard.objection
