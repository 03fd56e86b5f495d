"""The results of a field, from the files that its cells name."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from designkit import capacity
from designkit.files.field_files import read_field
from designkit.files.sheets.attachments import attached_path, read_attached
from designkit.files.sheets.sheet import Sheet
from designkit.numerics import Array
from designkit.study.fields import cell_at, mismatch
from designkit.study.response import Response, Results


def field_results(sheet: Sheet, column: int, response: Response) -> Results:
    """The shape and the mask are those of most runs, so that it is the odd one which is named."""
    sizes = []

    def read(path: Path) -> Array:
        sizes.append((field := read_field(path)).size)
        capacity.check(sum(sizes), capacity.FIELD_VALUES_READ, "values in this column's files", "Use a coarser grid.")
        return field

    status, fields = read_attached(sheet, column, read)
    if not fields:
        return replace(Results.pending(len(status), 1), status=status)
    masks = {i: ~np.isnan(field) for i, field in fields.items()}
    keys = {i: (mask.shape, np.packbits(mask).tobytes()) for i, mask in masks.items()}
    counts = Counter(keys.values())
    usual = max(keys, key=lambda i: counts[keys[i]])
    mask, others = masks[usual], f"the field in row {sheet.rows[usual] + 1}"
    results = replace(Results.pending(len(status), int(mask.sum())), status=status, mask=mask)
    for i, own in masks.items():
        problem, values = mismatch(own, mask, others), fields.pop(i)[own]
        if not problem and response.log and values.min() <= 0:
            cell = list(cell_at(mask, int(np.argmin(values))))
            problem = f"has {values.min():g} in cell {cell}, and transform: log needs results greater than 0."
        if problem:
            raise sheet.error(sheet.rows[i], column, f"{attached_path(sheet, sheet.rows[i], column)} {problem}")
        results.values[i] = values
    return results
