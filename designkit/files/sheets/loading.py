"""The runs of one or more sheets, with a notice for each kind of row that the user may not expect."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designkit.errors import counted
from designkit.files.sheets.cells import read_runs
from designkit.files.sheets.grouping import check_blocks
from designkit.files.sheets.other_columns import other_columns
from designkit.files.sheets.sheet import Sheet
from designkit.files.sheets.unused import unused_column_settings, unused_file_settings, unused_flag_settings
from designkit.messages import log
from designkit.points import TARGET
from designkit.study.copies import without_copies
from designkit.study.costs import is_history
from designkit.study.groups import set_apart
from designkit.study.measured import as_run, ready_to_fit
from designkit.study.repeated_sheets import without_repeated_sheets
from designkit.study.response import FAILED
from designkit.study.runs import Runs
from designkit.study.study import Study


def load_runs(sheets: Sequence[Sheet], test: bool = False, to_run: bool = False) -> Runs:
    """The sheets' rows together. Sheets that are opened `to_run` get no notices that concern only a fit."""
    parts = [read_runs(sheet, test) for sheet in sheets]
    runs, study = Runs.joined(parts), sheets[0].study
    runs = replace(runs, groups=set_apart(runs.groups, "the test")) if test else runs
    notices = [notice for sheet in sheets for notice in (*sheet.notices.values(), *unused_column_settings(sheet))]
    if not test:
        notices += unused_file_settings(sheets)
    if not to_run:
        notices += unused_flag_settings(sheets, {name for name, results in runs.results.items() if results.done.any()})
    if not (test or to_run):
        notices += check_blocks(sheets, parts)
    if not test and (costs := study.costs) and costs.get(TARGET, np.inf) < max(costs.values()):
        notices.append(
            f"Predictions are for {study.sources[TARGET].name}, the last of the config's sources, though another costs "
            "more. If they should be for that one, put it last."
        )
    for notice in notices:
        log.warning(notice)
    failed = np.any([results.status == FAILED for results in runs.results.values()], axis=0)
    if not to_run and failed.any():
        log.warning(f"Failed, and so not fitted: {runs.name(failed)}.")
        if (partly := failed & np.any([results.done for results in runs.results.values()], axis=0)).any():
            log.warning(
                f"Though it has other results, {runs.name(np.flatnonzero(partly)[:1])} counts as a failed run, and "
                "such settings are avoided. Where a response was only not measured, leave its cell blank or type NA."
            )
    _warn_outside(study, runs)
    if to_run:
        return runs
    runs = ready_to_fit(study, replace(runs, others=other_columns(sheets)))
    return _counted_once(as_run(replace(study, held={}), runs), runs, sheets)


def _counted_once(study: Study, runs: Runs, sheets: Sequence[Sheet]) -> Runs:
    lengths = [len(sheet.rows) for sheet in sheets]
    runs, repeated = without_repeated_sheets(runs, lengths)
    for copy, original in repeated.items():
        log.warning(
            f"The finished runs of {sheets[copy].name} are all in {sheets[original].name}, and are counted once."
        )
    runs, copies, originals = without_copies(study, runs, lengths)
    if len(copies):
        first = np.argmin(copies)
        log.warning(
            f"Rounded copies of other rows, and so counted once: {counted(len(copies), 'run')}. "
            f"For one, {runs.places[copies[first]]} repeats {runs.places[originals[first]]}. "
            "If they are separate measurements, give them with all their digits, in one sheet."
        )
    return runs


def _warn_outside(study: Study, runs: Runs) -> None:
    for factor, column in zip(study.factors, study.space.encode(runs.values).T, strict=True):
        if factor.has_range and (outside := np.abs(column - 0.5) > 0.5 + 1e-6).any():
            is_expected = is_history(study, runs.sources[outside])  # an old campaign had ranges of its own
            (log.info if is_expected else log.warning)(
                f"{factor.name} is outside {factor.low:g} to {factor.high:g} in {runs.name(outside)}; used as is."
            )
        elif factor.levels and (between := np.abs(factor.encode(factor.decode(column)) - column) > 1e-9).any():
            log.warning(f"{factor.name} is not one of its levels in {runs.name(between)}; used as is.")
    if (infeasible := study.space.breaks(runs.values)).any():
        log.warning(f"The constraints are not met in {runs.name(infeasible)}; used as is.")
