"""Failing a run whose field has another shape than the other runs', as a table that is half written has."""

import contextlib
from collections import Counter

import numpy as np

from designkit.errors import InputError
from designkit.files.field_files import read_field
from designkit.files.sheets.attachments import attached_path, file_statuses
from designkit.files.sheets.sheet import Sheet
from designkit.running.simulators.results import Reading
from designkit.study.fields import shape_words
from designkit.study.response import DONE

_OPENED = 5  # of the fields that the sheet has already
Shapes = Counter[tuple[int, ...]]


class FieldShapes:
    def __init__(self) -> None:
        self.seen: dict[str, Shapes] = {}

    def checked(self, reading: Reading, sheet: Sheet) -> Reading:
        """Without any field that is outvoted. Of just two that differ either may be wrong, so that is only a doubt."""
        files, problems, doubts = dict(reading.files), [reading.problem], list(reading.doubts)
        for name, shape in ((name, file.shape) for name, file in reading.files.items() if file.shape):
            if name not in self.seen:
                self.seen[name] = _in_the_sheet(sheet, name)
            (seen := self.seen[name])[shape] += 1
            usual, count = seen.most_common(1)[0]
            differs = f"the field has the shape {shape_words(shape)}, and not {shape_words(usual)} like"
            if count > seen[shape]:
                del files[name]
                seen[shape] -= 1
                problems.append(f"for {name}, {differs} other runs'. If it is right, --reread enters it")
            elif usual != shape:
                doubts.append(f"for {name}, {differs} an earlier run's. Type 'failed' over the one that is wrong.")
        return reading._replace(files=files, problem="; ".join(filter(None, problems)), doubts=doubts)


def _in_the_sheet(sheet: Sheet, name: str) -> Shapes:
    shapes: Shapes = Counter()
    if (column := sheet.file_columns.get(name)) is not None:
        for run in np.flatnonzero(file_statuses(sheet, column) == DONE)[-_OPENED:]:
            with contextlib.suppress(InputError, OSError, ValueError):  # fitting names such a file
                shapes[read_field(attached_path(sheet, sheet.rows[run], column)).shape] += 1
    return shapes
