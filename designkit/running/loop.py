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
from designkit.running.rounds import Rounds
from designkit.running.runner import Runner
from designkit.study.copies import without_copies
from designkit.study.measured import ready_to_fit
from designkit.study.response import PENDING
from designkit.study.runs import Runs

_ROWS_PER_RUN_OF_A_ROUND = 20  # a result that adds a twentieth or less to the runs is not worth a fit of its own
_NEGLIGIBLE_WAIT = 0.01  # of a run's time. Then there is no reserve, and each proposal knows every result
_SAFETY = 2.0  # the reserve is to last for so many rounds
_FIRST_GUESS, _POLL_SECONDS = 4.0, 0.02  # the first is of a round's seconds


class Loop:
    def __init__(self, runner: Runner, rounds: Rounds, budget: int, per_round: int | None, among_pending: bool) -> None:
        """With `among_pending` the sheet's pending rows are the candidates, and count only once they are chosen."""
        self.runner, self.batch, self.rounds = runner, runner.batch, rounds
        self.budget, self.per_round, self.among_pending = budget, per_round, among_pending
        self.labels = Labels(rounds.candidates)
        self.given: set[str] = set()  # the keys of the rows that the runner has had
        self.reserve: deque[Array] = deque()
        self.seconds_per_round: float | None = None
        source, runs = runner.source, self.batch.runs
        usual = rounds.criterion.default_source(runs) if runs.is_target.any() else SIMULATOR
        self.source = TARGET if runs.source is None else source_number(self.batch.study, source) if source else usual
        # A whole plot enters the sheet at once, and is finished before the next is chosen.
        self.overlaps = runner.is_parallel and not (self.batch.study.hard_to_change and self.source == TARGET)

    def run(self) -> None:
        self.batch.check_it_can_be_saved(
            self.batch.due(self.runner.source, self.runner.options.retry_failed),
            0 if self.among_pending else self._room,
        )
        self.rounds.rehearse(self._runs(), self.source)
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
            self.reserve += list(
                self.rounds.propose(runs, min(self._room, self._round_size), self.source, self._on_offer())
            )
            self._start_proposals(self.runner.slots if self.overlaps else len(self.reserve))

    @property
    def spent(self) -> int:
        """The rows that count against the budget."""
        return len(self.batch.runs) - len(self._unchosen)

    @property
    def _unchosen(self) -> Array:
        """The positions of the pending rows that wait to be chosen."""
        if not self.among_pending:
            return np.zeros(0, int)
        runs = self.batch.runs
        waits = np.all([runs.results[each.name].status == PENDING for each in self.batch.wanted], axis=0)
        waits[list(self.batch.positions(self.given))] = False
        return np.flatnonzero(waits & (runs.sources == self.source))

    def _on_offer(self) -> Array | None:
        """The values of those that are not in reserve, or None if the loop makes new rows."""
        if not self.among_pending:
            return None
        values = self.batch.runs.values[self._unchosen]
        reserved = nearest_rows(self.batch.study, values, np.array(self.reserve)) if self.reserve else []
        return np.delete(values, reserved, axis=0)

    @property
    def _room(self) -> int:
        return max(self.budget - self.spent, 0)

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
        runs = without_copies(self.batch.study, ready_to_fit(self.batch.study, runs), [len(runs)])[0]
        return runs.only(~np.isin(np.arange(len(runs)), self._unchosen))

    def _start_due_rows(self, retry_failed: bool = False) -> bool:
        """Those that someone else has added too."""
        self.batch.refresh()
        had = self.batch.positions(self.given) | self.batch.positions(self.runner.running) | {*self._unchosen.tolist()}
        rows = [row for row in self.batch.due(self.runner.source, retry_failed) if row.position not in had]
        self.given |= {row.key for row in rows}
        self.runner.add(rows)
        return bool(rows)

    def _start_proposals(self, count: int) -> None:
        values = np.array([self.reserve.popleft() for _ in range(min(count, len(self.reserve), self._room))])
        runs = self.batch.runs

        def add(edit: Edit) -> None:
            sources = runs.source_cells([self.source] * len(values))
            is_physical = np.full(len(values), self.source == TARGET)
            edit.add_runs(
                values, sources, with_batch_columns(self.labels.of(values), edit, is_physical, self.rounds.blocks)
            )

        if len(values) and self.among_pending:
            chosen = self._unchosen[nearest_rows(self.batch.study, runs.values[self._unchosen], values)]
            self.given |= {self.batch.finder.keys[i] for i in chosen}
            self.runner.add([row for row in self.batch.due(self.runner.source) if row.position in chosen])
        elif len(values):
            with locked(self.batch.path):
                self.batch.recorder.file.update(add)
            self._start_due_rows()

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
        runs, on_offer = self._runs(), self._on_offer()
        planned = runs.with_planned(np.array(self.reserve), self.source) if self.reserve else runs

        def think() -> None:
            started = time.monotonic()
            if self.rounds.requirements:
                self.rounds.judge(runs)
            if not self.rounds.is_met:
                self.reserve.extend(self.rounds.propose(planned, count, self.source, on_offer))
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
