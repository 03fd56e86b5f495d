"""Getting results into a sheet without losing one: each goes to a journal first, and leaves it once it is saved."""

import contextlib
import json
import os
from pathlib import Path
from typing import NamedTuple, TypeAlias

from designkit import capacity
from designkit.errors import DesignkitError, counted
from designkit.files.access import open_like
from designkit.files.sheets.attachments import named_file
from designkit.files.sheets.cells import parse_written, read_runs
from designkit.files.sheets.edit import Edit
from designkit.files.sheets.editing import SheetFile
from designkit.files.sheets.history import Written
from designkit.files.sheets.row_keys import RowFinder
from designkit.files.sheets.sheet import Sheet
from designkit.files.storage import Busy, PathLike, WriteError, beside, locked, read_bytes, write_bytes
from designkit.messages import log
from designkit.study.response import DONE, FAILED, PENDING

RowResults: TypeAlias = dict[str, list[str]]  # each response's cells
_SAME_RESULT = 1e-14  # relative: a spreadsheet keeps fifteen digits


class Entry(NamedTuple):
    key: str  # from `row_keys`
    results: RowResults
    displaced: bool = False  # by a result that was typed into its row meanwhile


def holds(finder: RowFinder, response: str, i: int, cells: list[str]) -> bool:
    """Whether run `i` has the result in these cells."""
    if named_file(finder.sheet, i, response) == cells[0]:
        return True
    results = finder.runs.results[response]
    new = [parse_written(cell).value for cell in cells]
    return all(
        abs(old - value) <= _SAME_RESULT * abs(value) for old, value in zip(results.values[i], new, strict=False)
    )


class Recorder:
    """Hold the sheet's lock for runs while one is in use."""

    def __init__(self, path: PathLike, sheet: Sheet, simulator: str = "") -> None:
        self.path, self.file = path, SheetFile(path, sheet, simulator)
        self.file.warn_if_open()
        self.journal, self.unplaced = beside(path, ".unsaved"), beside(path, ".unplaced")
        self.waiting, self.strays = _read(self.journal), _read(self.unplaced)
        self.unkept: list[Entry] = []  # those of `waiting` that the journal could not take
        self.without_a_row: set[str] = set()  # the keys of those that went to `unplaced`
        self.problem: DesignkitError | None = None
        self.overwrites = False

    def enter_left_over(self) -> None:
        if self.waiting:
            log.info(f"Entering the results that were left in {self.journal}.")
        if self.waiting or any(not entry.displaced for entry in self.strays):
            self._save(wait=True)

    def look_over(self) -> None:
        """Put back what the sheet has lost to an old view that was saved over it."""
        if self.file.needs_a_look():
            self._save(wait=True)

    def record(self, entries: list[Entry]) -> None:
        """Never waits. What cannot go into the sheet now stays in the journal, and the next call tries again."""
        self.waiting += entries
        if entries and not self._append(entries):
            self.unkept += entries
        if self.waiting and (entries or not self.problem):
            self._save(wait=bool(self.unkept))

    def finish(self) -> None:
        if self.waiting:
            self._save(wait=True)
        self.look_over()
        if self.problem and not self.waiting:
            raise WriteError(f"{self.problem} It may lack results; the same command again will put them back.")
        if self.unkept:
            raise WriteError(f"{self.problem} The results are printed above: make room, and type them in.")
        if self.waiting:
            raise WriteError(
                f"{self.problem} The results are in {self.journal}; the same command again will enter them."
            )

    def _save(self, wait: bool) -> None:
        try:
            with locked(self.path, wait=wait):
                self.file.update(self._fill)
                self._keep_strays()
        except Busy:
            return
        except DesignkitError as error:
            if self.problem is None:
                log.warning(f"{error}{'' if self.unkept else f' Results are being kept in {self.journal}.'}")
            self.problem = error
            return
        self.waiting, self.unkept, self.problem = [], [], None
        with contextlib.suppress(OSError):  # entering the same results twice does no harm
            self.journal.unlink()

    def _fill(self, edit: Edit) -> None:
        finder, filled = RowFinder(edit.sheet, read_runs(edit.sheet)), dict[tuple[int, str], list[str]]()
        self._left: list[Entry] = []
        self._rounded: list[str] = []
        for entry in (*self.waiting, *self.strays):
            rows = [] if entry.displaced else finder.rows(entry.key)
            for name, cells in entry.results.items():
                if not self._place(edit, finder, rows, name, cells, filled):
                    left = Entry(entry.key, {name: cells}, entry.displaced or bool(rows))
                    self._left += [] if left in self._left else [left]
                elif rows and entry.key not in finder.exact:
                    self._rounded.append(finder.runs.places[rows[0]])

    def _place(
        self,
        edit: Edit,
        finder: RowFinder,
        rows: list[int],
        name: str,
        cells: list[str],
        filled: dict[tuple[int, str], list[str]],
    ) -> bool:
        """False if it is a result, and has nowhere to go. One that is already in the sheet stays."""
        is_result = parse_written(cells[0]).status == DONE
        if (old := finder.runs.results.get(name)) is None:
            return not is_result
        if any(
            holds(finder, name, i, cells) or filled.get((i, name)) == cells for i in rows
        ):  # a crash can leave it twice
            return True
        for i in rows:
            is_free = old.status[i] == PENDING or (is_result and (old.status[i] != DONE or self.overwrites))
            if is_free and (i, name) not in filled:
                filled |= {(i, name): cells} if is_result else {}
                edit.set_result(i, name, cells)
                was_failed = bool(old.status[i] == FAILED)
                edit.results.append(Written(finder.keys[i], finder.names[i], name, cells, over_failed=was_failed))
                return True
        return not is_result

    def _keep_strays(self) -> None:
        if self._rounded:
            log.warning(f"Settings were rounded while they ran, as in {self._rounded[0]}. The results are entered.")
        if self._left == self.strays:
            return
        if self._left:
            write_bytes(self.unplaced, _lines(self._left).encode(), like=self.path)
        else:
            with contextlib.suppress(OSError):
                self.unplaced.unlink()
        new = {entry.key for entry in self._left} & {entry.key for entry in self.waiting}
        if new:
            log.warning(
                f"{counted(len(new), 'row')} of {self.path} changed or got a result meanwhile. What was computed is "
                f"in {self.unplaced}; put a row's settings back, and the next run enters it."
            )
        self.strays, self.without_a_row = self._left, self.without_a_row | new

    def _append(self, entries: list[Entry]) -> bool:
        """To the journal, or as a last resort to the screen."""
        try:
            with open(open_like(self.path, self.journal), "wb") as file:
                file.write(f"\n{_lines(entries)}".encode())  # a crash may have left a line unfinished
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            log.warning(f"cannot keep a journal ({error.strerror}). The results are:\n{_lines(entries)}")
            with contextlib.suppress(OSError):
                if not _read(self.journal):
                    self.journal.unlink()
            return False
        return True


def _lines(entries: list[Entry]) -> str:
    records = ({"row": e.key, "results": e.results} | ({"displaced": True} if e.displaced else {}) for e in entries)
    return "".join(json.dumps(record) + "\n" for record in records)


def _read(path: Path) -> list[Entry]:
    entries = []
    for line in read_bytes(path, capacity.MODEL_BYTES).splitlines() if path.is_file() else []:
        try:
            entry = json.loads(line)
            results = {name: [str(cell) for cell in cells] for name, cells in entry["results"].items()}
            entries.append(Entry(str(entry["row"]), results, bool(entry.get("displaced"))))
        except (ValueError, KeyError, TypeError, AttributeError):
            continue  # cut short by a crash, so its run is still pending
    return entries
