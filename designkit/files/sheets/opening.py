"""Opening what a command is given: files, standard input and data frames, and each worksheet that is named."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from designkit.errors import InputError, listing, suggest
from designkit.files.sheets.cells import read_settings
from designkit.files.sheets.history import History, digest, history_file
from designkit.files.sheets.losses import Losses, described
from designkit.files.sheets.restoring import restored
from designkit.files.sheets.sheet import ZIP, Sheet, parse_sheet, read_source
from designkit.files.sheets.table import csv_bytes
from designkit.files.text import fold
from designkit.messages import log
from designkit.study.study import Study


def open_sheet(source: Any, study: Study) -> Sheet:
    """One that is to be changed, as it is."""
    sheet, *others = _worksheets(source, study)
    if others:
        old = " Give an old campaign as a file of its own, with a further -d." if study.sources else ""
        raise InputError(
            f"only one worksheet of {source} can be written to, but {listing(study.sheet.names)} are named. "
            f"Give --sheet once.{old}"
        )
    return sheet


def open_runs(sources: Sequence[Any], study: Study) -> list[Sheet]:
    """Each worksheet of each, with whatever an old view that was saved over it has taken away."""
    sheets = [with_history(sheet, source) for source in sources for sheet in _worksheets(source, study)]
    titles = [str(getattr(sheet.table, "title", "")) for sheet in sheets if not sheet.table.delimiter]
    if titles and (absent := [name for name in study.sheet.names if fold(name) not in map(fold, titles)]):
        from designkit.files.sheets.workbook import worksheet_titles

        known = {title: 0 for s in sheets if not s.table.delimiter for title in worksheet_titles(s.data, s.name)}
        raise InputError(f"{listing(sources)} has no worksheet '{absent[0]}'. {suggest(absent[0], known)}")
    return sheets


def open_settings(source: Any, study: Study) -> Sheet:
    """A list of settings. Several worksheets are joined into one, by their headers."""
    sheets = _worksheets(source, study)
    if len(sheets) == 1:
        return sheets[0]
    rows: list[dict[str, str]] = []
    headers: dict[str, None] = {}
    for sheet in sheets:
        read_settings(sheet)  # here, a mistake is named by its own worksheet and row
        named = {c: cell.strip() for c, cell in enumerate(sheet.header.cells) if cell.strip()}
        named |= {c: f.header for f, c in zip(study.factors, sheet.factor_columns, strict=True) if c is not None}
        headers |= dict.fromkeys(named.values())
        rows += [{name: sheet.copy(row, c) for c, name in named.items()} for row in sheet.rows]
    table = [list(headers), *([row.get(name, "") for name in headers] for row in rows)]
    return parse_sheet(csv_bytes(table, study.sheet), listing([sheet.name for sheet in sheets]), study)


def with_history(sheet: Sheet, source: Any) -> Sheet:
    """The sheet as it would be restored. The file stays as it is."""
    if hasattr(source, "columns") or not history_file(source).is_file():
        return sheet
    history = History.of(source, sheet)
    sheet.last_run = history.last_run
    if history.written and history.digest != digest(sheet.data):
        losses = Losses(sheet, history)
        if lost := losses.to_an_old_view():
            log.warning(
                f"An old view seems to have been saved over {source}, which lacks {described(lost)}. They are used "
                "here. `designkit restore` puts them back, or with --forget drops them."
            )
            sheet = restored(sheet, lost)
        elif losses.doubtful:
            log.info(
                f"{source} no longer has {described(losses.doubtful)}. `designkit restore` puts that back, "
                "or with --forget ends this note."
            )
    sheet.last_run = history.last_run
    return sheet


def _worksheets(source: Any, study: Study) -> list[Sheet]:
    """Of several names, a workbook needs only one: the rest may be for another."""
    data, name = read_source(source, study)
    if len(study.sheet.names) < 2 or not data.startswith(ZIP):
        return [parse_sheet(data, name, study)]
    from designkit.files.sheets.workbook import worksheet_titles

    titles, wanted = set(map(fold, worksheet_titles(data, name))), {fold(each): each for each in study.sheet.names}
    names = [each for key, each in wanted.items() if key in titles] or study.sheet.names[:1]
    return [parse_sheet(data, name, replace(study, sheet=replace(study.sheet, names=(each,)))) for each in names]
