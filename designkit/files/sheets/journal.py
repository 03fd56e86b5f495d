"""Getting results into a sheet without losing one: each goes to a journal first, and leaves it once it is saved."""

import contextlib
import json
import os
from collections import Counter
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from designkit import limits
from designkit.errors import DesignkitError
from designkit.files.numbers import format_number
from designkit.files.sheets.cells import parse_result, read_runs
from designkit.files.sheets.editing import Edit, SheetFile
from designkit.files.sheets.sheet import Sheet
from designkit.files.sheets.table import Numeral
from designkit.files.storage import PathLike, WriteError, beside, locked, read_bytes
from designkit.messages import log
from designkit.study.response import DONE, PENDING
from designkit.study.runs import Runs
from designkit.study.study import Study

RowResults: TypeAlias = dict[str, list[str]]  # each response's cells
_SAME_RESULT = 1e-14  # relative: a spreadsheet keeps fifteen digits


class Entry(NamedTuple):
    key: str  # from `row_keys`
    results: RowResults


def as_typed(study: Study) -> Study:
    """The study without the rules that interpret a result, so that any number a simulator gives can be stored."""
    plain = (replace(r, log=False, censor_above=None, censor_below=None, censored_column="") for r in study.responses)
    return replace(study, responses=tuple(plain))


def row_keys(sheet: Sheet, runs: Runs) -> list[str]:
    """What identifies each row even if the sheet is sorted or added to: its run, source, settings and repeat."""
    seen: Counter[str] = Counter()
    keys = []
    for run, physical, values in zip(
        sheet.column(sheet.header.find("run")), runs.is_physical, runs.values, strict=True
    ):
        settings = sorted(f"{f.name}={format_number(v)}" for f, v in zip(sheet.study.factors, values, strict=True))
        key = " ".join([f"run={run.strip()}", *settings, *([] if physical else ["simulator"])])
        seen[key] += 1
        keys.append(f"{key} #{seen[key]}")
    return keys


class Recorder:
    def __init__(self, path: PathLike, sheet: Sheet) -> None:
        self.path, self.file, self.journal = path, SheetFile(path, sheet), beside(path, ".unsaved")
        self.waiting = self._left_over()
        self.problem: DesignkitError | None = None

    def _left_over(self) -> list[Entry]:
        entries = []
        for line in read_bytes(self.journal, limits.MODEL_BYTES).splitlines() if self.journal.exists() else []:
            try:
                entry = json.loads(line)
                results = {name: [str(cell) for cell in cells] for name, cells in entry["results"].items()}
                entries.append(Entry(str(entry["row"]), results))
            except (ValueError, KeyError, TypeError, AttributeError):
                continue  # cut short by a crash, so its run is still pending
        return entries

    def record(self, entries: list[Entry]) -> None:
        if not entries:
            return
        self.waiting += entries
        _keep(self.journal, entries)
        self.save()

    def save(self) -> None:
        """If the sheet cannot be written, the results stay in the journal and the next call tries again."""
        if not self.waiting:
            return
        try:
            with locked(self.path):
                self.file.update(self._fill)
            if self._unplaced:
                _keep(unplaced := beside(self.path, ".unplaced"), self._unplaced)
                log.warning(f"A row of {self.path} was changed or filled in while it ran. Its result is in {unplaced}.")
            self.waiting, self.problem = [], None
            with contextlib.suppress(OSError):  # entering the same results twice does no harm
                self.journal.unlink()
        except DesignkitError as error:
            if self.problem is None:
                log.warning(f"{error} Results are being kept in {self.journal}.")
            self.problem = error

    def finish(self) -> None:
        if self.problem:
            self.save()
        if self.problem:
            raise WriteError(
                f"{self.problem} The results are in {self.journal}; the same command again will enter them."
            )

    def _fill(self, edit: Edit) -> None:
        """A result that is already in the sheet is never replaced."""
        sheet, runs = edit.sheet, read_runs(edit.sheet)
        rows = {key: i for i, key in enumerate(row_keys(sheet, runs))}
        responses = {response.name: response for response in sheet.study.responses}
        self._unplaced: list[Entry] = []
        for key, results in self.waiting:
            if key not in rows or not results.keys() <= responses.keys():
                self._unplaced.append(Entry(key, results))
                continue
            i = rows[key]
            for name, cells in results.items():
                old, new = runs.results[name], parse_result(cells[0])
                if old.status[i] == PENDING or (old.status[i] != DONE and new.status == DONE):
                    columns = zip(sheet.response_columns[name], responses[name].columns(), cells, strict=False)
                    for found, header, cell in columns:
                        edit.changes[sheet.rows[i], edit.column(found, header)] = Numeral(cell)
                elif new.status == DONE and abs(old.values[i, 0] - new.value) > _SAME_RESULT * abs(new.value):
                    self._unplaced.append(Entry(key, {name: cells}))


def _keep(path: PathLike, entries: list[Entry]) -> None:
    """Add them to a file of JSON lines, or as a last resort print them."""
    lines = "".join(json.dumps({"row": key, "results": results}) + "\n" for key, results in entries)
    try:
        with open(path, "a", encoding="utf-8") as file:
            file.write("\n" + lines)  # a crash may have left a line unfinished
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        log.warning(f"cannot write {path} ({error.strerror}). The results are:\n{lines}")
