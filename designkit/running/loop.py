"""Running, refitting and proposing, until the budget is spent or the model is good enough.

With one run at a time these take turns, so a seed gives the same sheet. With several, a thread keeps a few proposals
in reserve, so that a worker never waits for a fit. A proposal enters the sheet only when it is started.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from designkit.errors import InputError
from designkit.files.group_columns import with_batch_columns
from designkit.files.sheets.cells import read_runs
from designkit.files.sheets.edit import Edit
from designkit.files.sheets.sheet import parse_sheet
from designkit.files.source_names import source_number
from designkit.files.storage import locked
from designkit.numerics import Array
from designkit.planning.labels import Labels
from designkit.planning.pending import nearest_rows
from designkit.points import SIMULATOR, TARGET
from designkit.running.budget import Budget
from designkit.running.rounds import Proposal, Rounds
from designkit.running.runner import Runner
from designkit.study.copies import without_copies
from designkit.study.costs import design_source
from designkit.study.measured import ready_to_fit
from designkit.study.runs import Runs

_ROWS_PER_RUN_OF_A_ROUND = 20  # a result that adds a twentieth or less to the runs is not worth a fit of its own
_NEGLIGIBLE_WAIT = 0.01  # of a run's time. Then there is no reserve, and each proposal knows every result
_SAFETY = 2.0  # the reserve is to last for so many rounds
_FIRST_GUESS, _POLL_SECONDS = 4.0, 0.02  # the first is of a round's seconds


class Loop:
    def __init__(
        self,
        runner: Runner,
        rounds: Rounds,
        budget: Budget,
        per_round: int | None,
        among_pending: bool,
        by_cost: bool = False,
        history: Runs | None = None,
    ) -> None:
        """With `among_pending` the sheet's pending rows are the candidates, and count only once they are chosen.

        `history` has the runs of old campaigns that are in other sheets.
        """
        self.runner, self.batch, self.rounds, self.history = runner, runner.batch, rounds, history
        self.budget, self.per_round, self.among_pending = budget, per_round, among_pending
        self.labels = Labels(rounds.candidates)
        self.given: set[str] = set()  # the keys of the rows that the runner has had
        self.reserve: deque[Proposal] = deque()
        self.seconds_per_round: float | None = None
        self.source = None if by_cost else self._only_source()  # of the new runs
        if budget.costs and self.batch.runs.source is None:
            raise InputError("--cost needs a sheet with a 'source' column.")
        # A whole plot enters the sheet at once, and is finished before the next is chosen.
        self.overlaps = runner.is_parallel and not (self.batch.study.hard_to_change and self.source in (TARGET, None))

    def _only_source(self) -> int:
        study, runs = self.batch.study, self.batch.runs
        if runs.source is None:
            return TARGET
        if self.runner.source:
            return source_number(study, self.runner.source)
        if study.sources:
            return design_source(study)
        return self.rounds.criterion.default_source(runs) if runs.is_target.any() else SIMULATOR

    def run(self) -> None:
        self.batch.check_it_can_be_saved(
            self.batch.due(self.runner.source, self.runner.options.retry_failed),
            0 if self.among_pending else self._room,
        )
        self.rounds.rehearse(self._runs(), self.source or TARGET)
        if not self._start_due_rows(self.runner.options.retry_failed):
            self.rounds.judge(self._runs())
        while True:
            if self.overlaps:
                self._overlap()
            while self.runner.load:
                self.runner.step(to_come=0 if self.runner.is_parallel else self._room)
            self.batch.recorder.finish()
            self.rounds.judge(runs := self._runs(), may_be_last=self._is_over)
            if self._start_due_rows() or (self.reserve and not self._is_over):
                continue
            if self._is_over:
                return
            count, left = min(self._room, self._round_size), self.budget.left(self.sources)
            self.reserve += self.rounds.propose(runs, count, self.source, left, self._on_offer())
            self._start_proposals(self.runner.slots if self.overlaps else len(self.reserve))

    @property
    def spent(self) -> int:
        """The rows that count against the budget."""
        return len(self.budget.counted(self.sources))

    @property
    def sources(self) -> Array:
        """Of the sheet's rows, apart from those that wait to be chosen."""
        return np.delete(self.batch.runs.sources, self._unchosen)

    @property
    def awaited(self) -> Array:
        """A mask of the pending rows that a person has to fill in, before any more can be chosen by cost."""
        others = [k for k in self.budget.costs if not self.runner.can_run(k)] if self.source is None else []
        return self.batch.unstarted & np.isin(self.batch.runs.sources, others)

    @property
    def _unchosen(self) -> Array:
        """The positions of the pending rows that wait to be chosen."""
        if not self.among_pending:
            return np.zeros(0, int)
        runs, waits = self.batch.runs, self.batch.unstarted
        waits[list(self.batch.positions(self.given))] = False
        return np.flatnonzero(waits & (runs.sources == self.source))

    def _on_offer(self) -> Array | None:
        """The values of those that are not in reserve, or None if the loop makes new rows."""
        if not self.among_pending:
            return None
        values = self.batch.runs.values[self._unchosen]
        reserved = (
            nearest_rows(self.batch.study, values, np.array([each.values for each in self.reserve]))
            if self.reserve
            else []
        )
        return np.delete(values, reserved, axis=0)

    @property
    def _room(self) -> int:
        return 0 if self.awaited.any() else self.budget.room(self.sources, self.source)

    @property
    def _is_over(self) -> bool:
        return not self._room or self.rounds.is_met or (self.rounds.is_exhausted and not self.reserve)

    @property
    def _round_size(self) -> int:
        return self.per_round or max(self.spent // _ROWS_PER_RUN_OF_A_ROUND, 1)

    def _runs(self) -> Runs:
        """The sheet as it is now, with the config's limits and scales applied."""
        self.batch.refresh()
        runs = read_runs(parse_sheet(self.batch.sheet.data, str(self.batch.path), self.batch.study, announce=False))
        parts = [runs] if self.history is None else [runs, self.history]
        runs = ready_to_fit(self.batch.study, runs if self.history is None else Runs.joined(parts))
        runs = without_copies(self.batch.study, runs, [len(part) for part in parts])[0]
        return runs.only(~np.isin(np.arange(len(runs)), self._unchosen))

    def _start_due_rows(self, retry_failed: bool = False) -> bool:
        """Those that someone else has added too."""
        self.batch.refresh()
        had = self.batch.positions(self.given) | self.batch.positions(self.runner.running) | {*self._unchosen.tolist()}
        rows = [row for row in self.batch.due(self.runner.source, retry_failed) if row.position not in had]
        rows = self.budget.admitted(rows, self.sources)
        self.given |= {row.key for row in rows}
        self.runner.add(rows)
        return bool(rows)

    def _start_proposals(self, count: int) -> None:
        if not (taken := self._from_the_reserve(count)):
            return
        values, sources = map(np.array, zip(*taken, strict=True))
        runs = self.batch.runs

        def add(edit: Edit) -> None:
            labels = with_batch_columns(self.labels.of(values), edit, sources == TARGET, self.rounds.blocks)
            edit.add_runs(values, runs.source_cells(sources), labels)

        if self.among_pending:
            chosen = self._unchosen[nearest_rows(self.batch.study, runs.values[self._unchosen], values)]
            self.given |= {self.batch.finder.keys[i] for i in chosen}
            self.runner.add([row for row in self.batch.due(self.runner.source) if row.position in chosen])
        else:
            with locked(self.batch.path):
                self.batch.recorder.file.update(add)
            self._start_due_rows()

    def _from_the_reserve(self, count: int) -> list[Proposal]:
        """One that can no longer be paid for, since someone has added rows, is dropped."""
        taken, left = list[Proposal](), self.budget.left(self.sources)
        while self.reserve and len(taken) < count:
            proposal = self.reserve.popleft()
            if left.covers(cost := self.budget.costs.get(proposal.source, 0.0)):
                taken, left = [*taken, proposal], left.after(cost)
        return taken

    def _overlap(self) -> None:
        """Until no more runs are to be proposed."""
        thinking: Future[None] | None = None
        while not self._is_over or thinking:
            if (free := self.runner.slots - self.runner.load) > 0 and not self.rounds.is_met:
                self._start_proposals(free)
            if thinking and thinking.done():
                thinking.result()
                thinking = None
            if not thinking and not self._is_over and (count := self._wanted()):
                thinking = _in_a_thread(self._thought(count))
            self.runner.step(to_come=0 if self._is_over else self._room, seconds=_POLL_SECONDS if thinking else 0.2)

    def _wanted(self) -> int:
        """How many to propose now: for the free slots, and for those that will come free during the next rounds."""
        slots, per_run, per_round = self.runner.slots, self.runner.seconds_per_run, self.seconds_per_round
        if per_run is None:  # there is nothing new to learn from yet
            return min(max(slots - self.runner.load - len(self.reserve), 0), self._room - len(self.reserve))
        share = (per_round or _FIRST_GUESS) / max(per_run, 1e-3)
        ahead = 0 if share < _NEGLIGIBLE_WAIT else math.ceil(_SAFETY * slots * share) + 1
        ahead = min(ahead, max(2 * slots, self.spent // 2))  # or quick runs would spend it all unseen
        missing = slots + ahead - self.runner.load - len(self.reserve)
        if missing <= 0 or self.rounds.is_exhausted:
            return 0
        return max(min(max(missing, self._round_size), self._room - len(self.reserve)), 0)

    def _thought(self, count: int) -> Callable[[], None]:
        planned = runs = self._runs()
        on_offer, left = self._on_offer(), self.budget.left(self.sources)
        for values, source in self.reserve:
            planned, left = planned.with_planned(values[None], source), left.after(self.budget.costs.get(source, 0.0))

        def think() -> None:
            started = time.monotonic()
            if self.rounds.requirements:
                self.rounds.judge(runs)
            if not self.rounds.is_met:
                self.reserve.extend(self.rounds.propose(planned, count, self.source, left, on_offer))
            self.rounds.judge(runs)
            self.seconds_per_round = time.monotonic() - started

        return think


def _in_a_thread(work: Callable[[], None]) -> "Future[None]":
    """One that an interrupt need not wait for."""
    future: Future[None] = Future()

    def attempt() -> None:
        try:
            work()
            future.set_result(None)
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    return future
