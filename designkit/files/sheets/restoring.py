"""Putting rows and results of a sheet's history back into it."""

from collections.abc import Sequence

from designkit.files.sheets.cells import typed_runs
from designkit.files.sheets.edit import Edit
from designkit.files.sheets.history import Written
from designkit.files.sheets.row_keys import RowFinder
from designkit.files.sheets.sheet import Sheet
from designkit.files.sheets.table import Numeral


def restored(sheet: Sheet, lost: Sequence[Written]) -> Sheet:
    """The sheet with them, in memory. A row goes at the end; if its name has been taken, it and `lost` get another."""
    finder, edit, keys = RowFinder(sheet, typed_runs(sheet)), Edit(sheet), list[str]()
    notes = {each.key: each.notes for each in lost if not each.response}
    for key in dict.fromkeys(each.key for each in lost):
        if not finder.rows(key) and (row := finder.parts(key)) and row.source is not None:
            sources = finder.runs.source_cells([row.source])
            others = [(header, [cell]) for header, cell in notes.get(key, {}).items()]
            name = Numeral(row.run) if row.run.isdigit() else row.run
            edit.add_runs(row.values[None], sources, others, [] if row.run and finder.has_run(row.run) else [name])
            keys.append(key)
    if keys:
        sheet = edit.applied()
        finder, edit = RowFinder(sheet, typed_runs(sheet)), Edit(sheet)
        positions = {key: i for i, key in enumerate(keys, len(sheet.rows) - len(keys))}
        for each in lost:
            if (at := positions.get(each.key)) is not None:
                each.key, each.run = finder.keys[at], finder.names[at]
    for each in lost:
        if each.response in sheet.response_columns:
            for i in finder.rows(each.key)[:1]:
                edit.set_result(i, each.response, each.cells)
    return edit.applied() if edit.changes else sheet
