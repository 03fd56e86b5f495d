"""The columns that say which block and whole plot a new row is in."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from designkit.errors import InputError
from designkit.files.sheets.cells import settings_of
from designkit.files.sheets.edit import Edit
from designkit.files.sheets.row_keys import NUMBERED
from designkit.files.sheets.sheet import Sheet
from designkit.files.sheets.table import Cell
from designkit.files.tables import Columns
from designkit.files.text import fold, tidy
from designkit.messages import log
from designkit.numerics import Array
from designkit.study.groups import BLOCK, WHOLE_PLOT
from designkit.study.study import Study


def group_columns(study: Study, block: Array | None, plot: Array | None, edit: Edit | None = None) -> Columns:
    """For a design's rows, whose groups count from 0. In an edited sheet they are numbered on from its own."""
    columns: Columns = []
    if block is not None:
        header = _block_header(study)
        if edit is not None and edit.sheet.rows and edit.sheet.header.find(header) is None:
            _fill(edit, header, [1] * len(edit.sheet.rows))
            log.info("The old runs are taken as block 1.")
        columns.append((header, following(_labels(edit, header) if edit else [], block)))
    if plot is not None:
        columns.append((WHOLE_PLOT, following(_plots_of(edit) if edit else [], plot)))
    return columns


def with_batch_columns(
    notes: Columns, edit: Edit, is_physical: Array, blocks: Mapping[str, str], others: Sequence[Sheet] = ()
) -> Columns:
    """The groups of a batch, and its other `notes`. Its physical runs are a new whole plot; `blocks` are by header."""
    study, columns = edit.sheet.study, Columns()
    columns += [(header, [label] * len(is_physical)) for header, label in blocks.items()]
    if study.hard_to_change and is_physical.any():
        used = [label for sheet in others for label in sheet.column(sheet.header.find(WHOLE_PLOT))]
        (label,) = following([*used, *_plots_of(edit, used)], np.zeros(1, int))
        columns.append((WHOLE_PLOT, [label if each else "" for each in is_physical]))
    taken = {fold(header) for header, _ in columns}
    return [*((header, cells) for header, cells in notes if fold(header) not in taken), *columns]


def held_labels(study: Study) -> dict[str, str]:
    """The labels that `--hold` gives new rows, by header."""
    return {block.header: study.held_blocks[block.name] for block in study.blocks if block.name in study.held_blocks}


def _block_header(study: Study) -> str:
    if study.blocks:
        return study.blocks[0].header
    if BLOCK in map(fold, [*(f.header for f in study.factors), *(r.header for r in study.responses)]):
        raise InputError("'block' names a factor or response, so --blocks needs a factor with role: block.")
    log.info("For models to allow for the blocks, add `block: {role: block}` to the config's factors.")
    return BLOCK


def _plots_of(edit: Edit, used: Sequence[str] = ()) -> list[str]:
    """A sheet without the column is given one, for its stretches of rows with the same hard-to-change settings."""
    sheet = edit.sheet
    if sheet.rows and not any(_labels(edit, WHOLE_PLOT)):
        changes = np.diff(settings_of(sheet)[:, sheet.study.hard_to_change], axis=0).any(axis=1)
        _fill(edit, WHOLE_PLOT, following(used, np.cumsum(np.r_[0, changes])))
    return _labels(edit, WHOLE_PLOT)


def _fill(edit: Edit, header: str, cells: Sequence[Cell]) -> None:
    column = edit.column(edit.sheet.header.find(header), header)
    edit.changes |= {(row, column): cell for row, cell in zip(edit.sheet.rows, cells, strict=True)}


def _labels(edit: Edit, header: str) -> list[str]:
    """Of the old rows, as edited."""
    sheet, column = edit.sheet, edit.column(edit.sheet.header.find(header), header)
    return [tidy(str(edit.changes.get((row, column), sheet.cell(row, column)))) for row in sheet.rows]


def following(used: Iterable[str], groups: Array) -> list[Cell]:
    """Labels for groups that count from 0. 7 is followed by 8, L07 by L08, and three words by 4."""
    labels = list(dict.fromkeys(filter(None, map(tidy, used))))
    numbered = [match for label in labels if (match := NUMBERED.fullmatch(label))]
    numbers = (max([len(labels), *(int(match[2]) for match in numbered)]) + 1 + groups).tolist()
    if not numbered or not numbered[-1][1]:
        return list(numbers)
    return [f"{numbered[-1][1]}{number:0{len(numbered[-1][2])}d}" for number in numbers]
