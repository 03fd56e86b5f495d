"""What a sheet lacks of its history, and whether an old view was saved over it or a person took that out.

An old view lacks everything that was written since some moment, and nothing from before it. A person who empties cells
or deletes rows hardly ever removes just that, unless it is a single row.
"""

from collections.abc import Collection, Sequence
from enum import Enum, auto
from itertools import groupby

import numpy as np

from designkit.errors import counted, listing
from designkit.files.sheets.attachments import named_file
from designkit.files.sheets.cells import parse_written, typed_runs
from designkit.files.sheets.history import History, Written, digest
from designkit.files.sheets.row_keys import RowFinder, is_rounding
from designkit.files.sheets.sheet import Sheet
from designkit.study.response import DONE, FAILED, PENDING

_LANDMARKS = 20


class _Fate(Enum):
    KEPT = auto()
    EMPTIED = auto()
    ROW_GONE = auto()
    CHANGED = auto()  # the result, or the row's settings


class Losses:
    """The `history` is emptied if it is of another sheet that had this name."""

    def __init__(self, sheet: Sheet, history: History) -> None:
        self.sheet, self.history, self.finder = sheet, history, RowFinder(sheet, typed_runs(sheet))
        found = [bool(self.finder.rows(key)) for key in history.landmarks]
        if found and not any(found):
            history.written = []
        self._has_its_first_rows = 2 * sum(found) >= len(found)
        self._fates = [(each, self._fate(each)) for each in history.written]
        self._latest = self._since_the_last_trace()

    @property
    def missing(self) -> list[Written]:
        """All that has gone since the sheet was last looked over."""
        return [each for each, fate in self._fates if _is_loss(fate) and not each.removal]

    @property
    def last_removed(self) -> list[Written]:
        """What is `missing`, or else what the user's last removal took out."""
        gone = [each for each, fate in self._fates if _is_loss(fate)]
        last = max((each.removal for each in gone), default=0)
        return self.missing or [each for each in gone if each.removal == last]

    @property
    def doubtful(self) -> list[Written]:
        """What is missing of the latest saves, as it would be from an old view."""
        return [each for each, fate in self._latest if _is_loss(fate)]

    def to_an_old_view(self, own: Collection[int] | None = None, simulator: str = "") -> list[Written]:
        """What was lost that way. `own` are the saves of this command, if the sheet changed while it ran."""
        added = {each.key for each in self.doubtful if not each.response}
        lost = [each for each, fate in self._latest if fate is _Fate.EMPTIED or (_is_loss(fate) and each.key in added)]
        if not self._is_an_old_view(lost, own, simulator):
            return []
        # A row that stands where an added one was has been typed into the old view, and is another run.
        added |= {each.key for each, _ in self._latest if not each.response and self.finder.parts(each.key)}
        return [each for each, fate in self._latest if fate is _Fate.EMPTIED or each.key in added]

    def _is_an_old_view(self, lost: list[Written], own: Collection[int] | None, simulator: str) -> bool:
        if own and any(each.save in own for each in lost):
            return True
        added = {each.key for each in lost if not each.response}
        edited = {each.key for each, _ in self._latest} - {each.key for each in lost}
        results = [each for each in lost if each.response and not _is_failure(each)]
        finished = {each.key for each in results}
        if not self._has_its_first_rows or len(finished | added) <= max(len(edited), 1):
            return False
        if own is not None:
            return True
        is_a_rerun = simulator and not added and all(each.simulator != simulator for each in results)
        return not is_a_rerun and (len(finished) > 1 or any(each.was_open for each in lost))

    def accept(self) -> None:
        """Take the sheet as it is to be what the user wants."""
        history = self.history
        removal = 1 + max((each.removal for each in history.written), default=0)
        for each, fate in self._fates:
            each.removal = (each.removal or removal) if _is_loss(fate) else 0
            for i in self.finder.rows(each.key)[:1]:
                each.key = self.finder.keys[i]
                if fate is _Fate.CHANGED and each.response in self.finder.runs.results:
                    each.cells = self._cells(i, each.response)
        added = {each.key for each in history.written if not each.response}
        others = [key for key in self.finder.keys if key not in added]
        history.landmarks = others[:: len(others) // _LANDMARKS + 1]
        history.digest, history.rows = digest(self.sheet.data), len(self.sheet.rows)

    def _since_the_last_trace(self) -> list[tuple[Written, _Fate]]:
        """Of the saves after the last one that the sheet has anything of."""
        latest: list[tuple[Written, _Fate]] = []
        present = sorted((pair for pair in self._fates if not pair[0].removal), key=lambda pair: pair[0].save)
        for save in reversed([list(group) for _, group in groupby(present, lambda pair: pair[0].save)]):
            if any(fate is _Fate.KEPT for _, fate in save):
                break
            latest[:0] = save
        return latest

    def _fate(self, written: Written) -> _Fate:
        if not (rows := self.finder.rows(written.key)):
            name = written.run
            is_there = self.finder.has_run(name) if name else len(self.sheet.rows) >= self.history.rows
            return _Fate.CHANGED if is_there or self.finder.parts(written.key) is None else _Fate.ROW_GONE
        if not written.response:
            return _Fate.KEPT
        if (results := self.finder.runs.results.get(written.response)) is None:
            return _Fate.CHANGED
        status, shown = results.status[rows[0]], results.values[rows[0]]
        if _is_failure(written):
            return {PENDING: _Fate.EMPTIED, FAILED: _Fate.KEPT, DONE: _Fate.CHANGED}[status]
        if status == PENDING or (status == FAILED and written.over_failed):
            return _Fate.EMPTIED
        if named_file(self.sheet, rows[0], written.response) == written.cells[0]:
            return _Fate.KEPT
        values = np.array([parse_written(cell).value for cell in written.cells])
        is_same = (
            len(shown) == len(values) and status == DONE and ((shown == values).all() or is_rounding(shown, values))
        )
        return _Fate.KEPT if is_same else _Fate.CHANGED

    def _cells(self, i: int, response: str) -> list[str]:
        columns, is_done = self.sheet.response_columns[response], self.finder.runs.results[response].done[i]
        if response in self.sheet.file_columns and not any(self.sheet.cell(self.sheet.rows[i], c) for c in columns[1:]):
            return [named_file(self.sheet, i, response) or "failed"]
        return [str(self.sheet.copy(self.sheet.rows[i], c)) if is_done else "failed" for c in columns if c is not None]


def described(lost: Sequence[Written]) -> str:
    """Such as "2 rows and the results of 4 runs (run 1, 2, 6, 7)"."""
    rows, results = ({each.key for each in lost if bool(each.response) == kind} for kind in (False, True))
    parts = [counted(len(rows), "added row")] * bool(rows)
    parts += [f"the results of {counted(len(results), 'run')}"] * bool(results)
    details = [f"run {listing(names)}"] if (names := [*filter(None, {e.run: 0 for e in lost})]) else []
    if len(results) == 1:
        details += [f"{each.response} = {listing(each.cells, 3)}" for each in lost if each.response]
    return " and ".join(parts) + (f" ({'; '.join(details)})" if details else "")


def _is_loss(fate: _Fate) -> bool:
    return fate in (_Fate.EMPTIED, _Fate.ROW_GONE)


def _is_failure(written: Written) -> bool:
    return parse_written(written.cells[0]).status != DONE
