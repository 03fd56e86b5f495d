"""Which source each row of a sheet is of."""

import re
from pathlib import PurePath

import numpy as np

from designkit.errors import InputError, listing, suggest
from designkit.files.sheets.sheet import Sheet
from designkit.files.source_names import numbers_by_spelling, spelling
from designkit.files.text import fold, tidy
from designkit.messages import log
from designkit.numerics import Array
from designkit.options import SOURCES
from designkit.points import SIMULATOR, TARGET
from designkit.study.runs import HIGH_LOW, PHYSICAL_SIMULATOR, SourceNames

_WORKSHEET = re.compile(r"(?s)(.*) \[([^\[\]]*)\]")  # as a sheet of a workbook is named


def read_sources(sheet: Sheet, values: Array, test: bool) -> tuple[Array | None, SourceNames]:
    """Each row's number, or None if there is only one source, and the names by number."""
    study = sheet.study
    source, names = (_named(sheet, test), study.source_names) if study.sources else _of_two(sheet, values)
    for k in np.flatnonzero(study.calibration) if source is not None else ():
        assert source is not None
        if (wrong := np.isnan(values[:, k]) != (source == TARGET)).any():
            i, name = int(np.argmax(wrong)), study.factors[k].header
            rule = "unknown in a physical run: leave it empty" if source[i] == TARGET else "needed for a simulator run"
            raise InputError(f"{sheet.place(sheet.rows[i])}: the calibration factor '{name}' is {rule}.")
    return source, names


def _of_two(sheet: Sheet, values: Array) -> tuple[Array | None, SourceNames]:
    """Without a source column, a row that sets the calibration factors is a simulator run."""
    column, calibration = sheet.header.find("source"), sheet.study.calibration
    words = [fold(cell) for cell in sheet.column(column)]
    names = HIGH_LOW if set(HIGH_LOW) & set(words) else PHYSICAL_SIMULATOR
    if not calibration.any() and not SOURCES.keys() & set(words):
        if any(words):
            log.warning(f"{sheet.name}: the column 'source' is ignored, as it holds none of {listing([*SOURCES])}.")
        return None, names
    source = np.where(np.isnan(values[:, calibration]).all(axis=1), TARGET, SIMULATOR)
    for i, word in enumerate(words):
        if word in SOURCES:
            source[i] = SOURCES[word]
        elif column is not None and (word or not calibration.any()):
            others = " Other names need a section `sources` in the config." if word else ""
            raise sheet.error(sheet.rows[i], column, f"'{word[:40]}' is not a source. {suggest(word, SOURCES)}{others}")
    return source, names


def _named(sheet: Sheet, test: bool) -> Array:
    """The rows of a `test` sheet without the column are of the last source."""
    column, numbers = sheet.header.find("source"), numbers_by_spelling(sheet.study)
    if (owner := _owner(sheet)) is not None:
        numbers[""] = owner
    elif len(numbers) == 1 or (test and column is None):
        numbers[""] = TARGET
    cells = sheet.column(column)
    found = {cell: numbers.get(spelling(cell)) for cell in dict.fromkeys(cells)}
    for cell in (cell for cell, number in found.items() if number is None):
        raise _no_column(sheet) if column is None else _unknown(sheet, sheet.rows[cells.index(cell)], column)
    return np.array([found[cell] for cell in cells], int)


def _owner(sheet: Sheet) -> int | None:
    """The source that the config gives this worksheet to, or else this file. Folders are compared as far as given."""
    file, title = _file_and_title(sheet)
    claims = [(name, number) for number, source in enumerate(sheet.study.sources) for name in source.sheets]
    by_title = [number for name, number in claims if title and fold(name) == fold(title)]
    path = PurePath(fold(file)).parts
    tails = sorted(((PurePath(fold(name)).parts, number) for name, number in claims), key=lambda tail: -len(tail[0]))
    by_file = [number for tail, number in tails if tail and all(map(str.__eq__, tail[::-1], path[::-1]))]
    return next(iter(by_title + by_file), None)


def _file_and_title(sheet: Sheet) -> tuple[str, str]:
    parts = None if sheet.table.delimiter else _WORKSHEET.fullmatch(sheet.name)
    return (parts[1], parts[2]) if parts else (sheet.name, "")


def _no_column(sheet: Sheet) -> InputError:
    names, (path, title) = sheet.study.source_names[::-1], _file_and_title(sheet)
    file = PurePath(path)
    remedy = f"Add one that holds {listing(names)}"
    if file.suffix:
        example = f"sources: {{NAME: {{sheet: {title or file.name}}}}}"
        remedy += f", or say in the config whose runs they all are, as in {example}"
    return InputError(f"{sheet.name} has no column 'source', and the config names several sources. {remedy}.")


def _unknown(sheet: Sheet, row: int, column: int) -> InputError:
    names, word = sheet.study.source_names[::-1], tidy(sheet.cell(row, column))
    if not word:
        return sheet.error(row, column, f"the source is empty. Type one of: {listing(names, 20)}.")
    return sheet.error(
        row,
        column,
        f"'{word[:40]}' is not among the config's sources. {suggest(word, names)} Or add it to `sources`, "
        "before the last.",
    )
