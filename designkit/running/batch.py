"""One sheet while it is being filled in: which rows are due, and recording what they give."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designkit import capacity
from designkit.errors import InputError, listing
from designkit.files.numbers import format_number
from designkit.files.sheets.cells import as_typed, read_runs
from designkit.files.sheets.edit import Edit
from designkit.files.sheets.journal import Entry, Recorder, RowResults
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.opening import open_sheet
from designkit.files.sheets.row_keys import RowFinder, run_names
from designkit.files.sheets.sheet import parse_sheet
from designkit.files.source_names import source_number
from designkit.files.storage import PathLike, read_bytes
from designkit.messages import log
from designkit.numerics import Array
from designkit.running.simulators.placeholders import LABELS
from designkit.running.simulators.printed import FAILED_CELL
from designkit.study.response import DONE, FAILED, PENDING, Response
from designkit.study.study import Study

# Not a name that Windows keeps for a device, nor one of those that other rows are given.
_FIT_FOR_A_FILE_NAME = re.compile(r"(?i)(?!(con|prn|aux|nul|com\d|lpt\d|row-\d+)(\.|$))\w([\w.-]{0,38}\w)?")


class Row(NamedTuple):
    position: int  # among the sheet's runs, when it was read
    key: str
    place: str
    file_name: str  # its run's name if that will do, or else after its place
    values: dict[str, str]  # for placeholders
    lacking: list[str]  # the responses that it has no result for
    has_failed: bool
    source: int


def inner_results(study: Study, responses: Sequence[Response]) -> list[Response]:
    """Those that the `responses` take as inputs, and that have to be in the sheet before they are run."""
    taken = {name for response in responses for name in response.inputs} - {response.name for response in responses}
    return [response for response in study.responses if response.name in taken]


class Batch:
    """Hold the sheet's lock for runs while one is in use."""

    def __init__(
        self,
        path: PathLike,
        study: Study,
        responses: Sequence[Response],
        simulator: str = "",
        measured: Sequence[Response] = (),
        gives: Mapping[int, Sequence[Response]] | None = None,
    ) -> None:
        """`simulator` is a digest of what is to give the results.

        It gives the `measured` factors too. They are stored as results are, but no row is run for their sake.
        `gives` has those of either kind that each source's simulator gives, unless all sources give all.
        """
        self.gives = gives
        self.path, self.study, self.responses, self.wanted = path, study, [*responses, *measured], responses
        self.sheet = open_sheet(path, as_typed(replace(study, responses=(*study.responses, *measured))))
        self.runs = load_runs([self.sheet], to_run=True)
        self.recorder = Recorder(path, self.sheet, simulator)
        self.ran: set[str] = set()  # by key, here and in `failed`
        self.failed: set[str] = set()
        self.recorder.enter_left_over()
        self.refresh()

    def refresh(self) -> None:
        """Read the sheet again, if it has changed."""
        self.recorder.look_over()
        if (data := read_bytes(self.path, capacity.SHEET_BYTES)) != self.sheet.data:
            self.sheet = parse_sheet(data, str(self.path), self.sheet.study, announce=False)
            self.runs = read_runs(self.sheet)
        self.finder, self._names = RowFinder(self.sheet, self.runs), run_names(self.sheet)

    def positions(self, keys: Iterable[str]) -> set[int]:
        return {i for key in keys for i in self.finder.rows(key)[:1]}

    def given_by(self, source: int) -> list[Response]:
        """None if the source has no simulator."""
        return list(self.responses if self.gives is None else self.gives.get(source, ()))

    def left_to_a_person(self, source: str | None = None) -> Array:
        """A mask of the pending rows, of this source or of any, that no simulator is there for."""
        unserved = [k for k in set(self.runs.sources.tolist()) if not self.given_by(k)]
        return self.unstarted & np.isin(self.runs.sources, unserved) & self.of_source(source)

    def say_what_is_left(self, rows: Array) -> None:
        """Of the pending rows that a mask picks."""
        for source in sorted(set(self.runs.sources[rows].tolist()), reverse=True):
            name, own = self.runs.source_names[source], rows & (self.runs.sources == source)
            log.info(f"Left for you, as the source {name} has no simulator: {self.runs.name(own)}.")

    @property
    def unstarted(self) -> Array:
        return np.all([self.runs.results[each.name].status == PENDING for each in self.wanted], axis=0)

    def of_source(self, source: str | None) -> Array:
        """A mask; of all the runs for None."""
        if not source:
            return np.ones(len(self.runs), bool)
        if self.runs.source is None:
            raise InputError("--source needs a sheet with a 'source' column.")
        return self.runs.source == source_number(self.study, source)

    def due(self, source: str | None, retry_failed: bool = False) -> list[Row]:
        """The pending rows. One with any failed result is left alone unless it is to be retried."""
        status = np.array([self.runs.results[response.name].status for response in self.wanted])
        for own in set(self.runs.sources.tolist()):
            status[np.ix_([each not in self.given_by(own) for each in self.wanted], self.runs.sources == own)] = DONE
        wanted = np.where((status == FAILED).any(axis=0), retry_failed, (status == PENDING).any(axis=0))
        wanted &= self.of_source(source)
        for inner in inner_results(self.study, self.responses):
            is_known = self.runs.results[inner.name].done & (self.runs.results[inner.name].side == 0)
            if (wanted & ~is_known).any():
                log.info(f"Not run, for want of an exact {inner.name}: {self.runs.name(wanted & ~is_known)}.")
            wanted &= is_known
        wanted[list(self.positions(entry.key for entry in self.recorder.waiting))] = False
        return [self.row(int(i)) for i in np.flatnonzero(wanted)]

    def row(self, i: int) -> Row:
        sheet, runs, name = self.sheet, self.runs, self._names[i]
        values = {label: sheet.cell(sheet.rows[i], sheet.header.find(label)).strip() for label in LABELS} | {
            "run": name
        }
        if runs.source is not None and (sheet.study.sources or not values["source"]):
            values["source"] = runs.source_names[runs.sources[i]]
        for factor, value in zip(sheet.study.factors, runs.values[i], strict=True):
            values[factor.name] = (
                str(factor.levels[int(value)]) if factor.is_text and value >= 0 else format_number(value)
            )
        for inner in inner_results(self.study, self.responses):
            values |= zip(
                inner.columns(inner.name), map(format_number, runs.results[inner.name].values[i]), strict=True
            )
        given = self.given_by(source := int(runs.sources[i]))
        return Row(
            i,
            self.finder.keys[i],
            runs.places[i],
            name if _FIT_FOR_A_FILE_NAME.fullmatch(name) else f"row-{sheet.rows[i] + 1}",
            values,
            lacking=[each.name for each in given if not runs.results[each.name].done[i]],
            has_failed=any(runs.results[each.name].status[i] == FAILED for each in given),
            source=source,
        )

    def as_it_is_now(self, row: Row) -> Row | None:
        """After a refresh. One whose settings were changed is known by its name."""
        if self.finder.rows(row.key):
            return row
        cells = [cell.strip() for cell in self.sheet.column(self.sheet.header.find("run"))]
        if cells.count(row.values["run"]) == 1 and (now := self.row(cells.index(row.values["run"]))).lacking:
            return now
        log.warning(f"{row.place} is no longer in the sheet as it was, and is not run.")
        return None

    def note_shared_names(self, rows: Sequence[Row]) -> None:
        cells = self.sheet.column(self.sheet.header.find("run"))
        if renamed := [
            f"{r.place} is run as {r.values['run']}"
            for r in rows
            if cells[r.position].strip() not in ("", r.values["run"])
        ]:
            log.warning(f"Some rows have the name of an earlier run, so {listing(renamed, 3)}.")

    def check_it_can_be_saved(self, rows: Sequence[Row], adding: int = 0) -> None:
        """A workbook that cannot take the results is refused before any run, not after."""
        if self.sheet.table.delimiter:
            return
        edit = Edit(self.sheet)
        for response in self.responses:
            for column in edit.result_columns(response):
                edit.changes |= {
                    (self.sheet.rows[row.position], column): "?" for row in rows if response.name in row.lacking
                }
        edit.added += [dict.fromkeys(self.sheet.known_columns, "?")] * adding
        edit.to_bytes()

    def record(self, finished: Iterable[tuple[str, Sequence[str], RowResults]]) -> None:
        """Each is a row's key, the responses that it lacked, and its results."""
        entries = []
        for key, lacking, results in finished:
            self.ran.add(key)
            self.failed.discard(key)
            if any(cells[0] == FAILED_CELL for cells in results.values()):
                self.failed.add(key)
            if all(results[each.name][0] == FAILED_CELL for each in self.wanted if each.name in results):
                lacking = [each.name for each in self.wanted if each.name in lacking]  # a retry measures anew
            entries.append(Entry(key, {name: cells for name, cells in results.items() if name in lacking}))
        self.recorder.record(entries)
