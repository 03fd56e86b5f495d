"""The runs of one or more sheets, with a notice for each kind of row that the user may not expect."""

from collections.abc import Sequence

import numpy as np

from designkit.files.sheets.cells import read_runs
from designkit.files.sheets.sheet import Sheet
from designkit.messages import log
from designkit.study.response import FAILED
from designkit.study.runs import Runs
from designkit.study.study import Study


def load_runs(sheets: Sequence[Sheet], test: bool = False, failures: bool = True) -> Runs:
    """The sheets' rows together. With `failures`, the failed ones are named."""
    runs, study = Runs.joined([read_runs(sheet, test) for sheet in sheets]), sheets[0].study
    for notice in (notice for sheet in sheets for notice in sheet.notices):
        log.warning(notice)
    if study.sheet.name and not test and all(sheet.table.delimiter for sheet in sheets):
        log.warning(f"The worksheet name '{study.sheet.name}' has no effect, since the runs are not in a workbook.")
    failed = np.any([results.status == FAILED for results in runs.results.values()], axis=0)
    if failures and failed.any():
        log.warning(f"Failed, and so not fitted: {runs.name(failed)}.")
    _warn_outside(study, runs)
    return runs


def _warn_outside(study: Study, runs: Runs) -> None:
    for factor, column in zip(study.factors, study.space.encode(runs.values).T, strict=True):
        if (outside := np.abs(column - 0.5) > 0.5 + 1e-6).any():
            log.warning(
                f"{factor.name} is outside {factor.low:g} to {factor.high:g} in {runs.name(outside)}; used as is."
            )
        elif factor.levels and (between := np.abs(factor.encode(factor.decode(column)) - column) > 1e-9).any():
            log.warning(f"{factor.name} is not one of its levels in {runs.name(between)}; used as is.")
    if (infeasible := study.space.breaks(runs.values)).any():
        log.warning(f"The constraints are not met in {runs.name(infeasible)}; used as is.")
