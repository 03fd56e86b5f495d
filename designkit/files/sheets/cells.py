"""What the cells of a run sheet mean."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from designkit import capacity
from designkit.errors import InputError, listing, suggest
from designkit.files.numbers import LARGEST
from designkit.files.sheets.curve_files import with_files
from designkit.files.sheets.fields import field_results
from designkit.files.sheets.flags import flag_column, read_flags
from designkit.files.sheets.grouping import read_groups, read_labels
from designkit.files.sheets.outcomes import FAILURE, Result, is_a_name, parse_result
from designkit.files.sheets.row_keys import NUMBERED
from designkit.files.sheets.scales import check_column, check_noise
from designkit.files.sheets.sheet import Sheet
from designkit.files.sheets.sources import read_sources
from designkit.files.sheets.tallies import HOW_TO_TYPE, parse_tally, tallies_in
from designkit.files.text import fold, tidy
from designkit.messages import log
from designkit.numerics import Array
from designkit.points import TARGET
from designkit.study.factor import Factor
from designkit.study.kinds import COUNT, NUMBER
from designkit.study.response import ABOVE, BELOW, DONE, EXACT, FAILED, PENDING, Response, Results
from designkit.study.runs import Runs
from designkit.study.study import Study

_NOT_MEASURED = ("na", "n/a")
_NOT_PLAIN = re.compile(r"[^-+0-9.eE]")


class _ResultColumn(NamedTuple):
    """A `Result` for each run."""

    status: Array
    values: Array
    side: Array
    upper: Array


def read_settings(sheet: Sheet) -> Array:
    """(n, d) factor values, from a sheet whose results are not wanted. One that no run sets may be empty or absent."""
    values = settings_of(sheet)
    for notice in sheet.notices.values():
        log.warning(notice)
    return values


def settings_of(sheet: Sheet) -> Array:
    """The same, without the sheet's notices."""
    values = np.full((len(sheet.rows), len(sheet.study.factors)), np.nan)
    for k, (factor, column) in enumerate(zip(sheet.study.factors, sheet.factor_columns, strict=True)):
        if column is None:
            continue
        values[:, k] = _levels(sheet, column, factor) if factor.is_text else _numbers(sheet, column, factor)
        if factor.role.is_set_in(TARGET):
            _refuse(sheet, column, np.isnan(values[:, k]), "the setting is empty. Fill it in, or delete the row.")
        if factor.log:
            _refuse(sheet, column, values[:, k] <= 0, "a factor with scale: log must be greater than 0.")
    return values


def read_runs(sheet: Sheet, test: bool = False) -> Runs:
    """In a `test` sheet a value past a censoring limit is taken as exact."""
    values = _with_run_order(sheet, settings_of(sheet))
    source, names = read_sources(sheet, values, test)
    places = [sheet.place(row) for row in sheet.rows]
    runs = Runs(
        values, source, _slices(sheet), results={}, places=places, source_names=names, labels=read_labels(sheet)
    )
    runs = replace(runs, groups=read_groups(sheet, runs))
    runs = replace(runs, results={r.name: _typed_or_in_files(sheet, r, runs, test) for r in sheet.study.responses})
    _mark_not_measured(sheet, runs)
    return runs


def _with_run_order(sheet: Sheet, values: Array) -> Array:
    """R007 is the seventh run."""
    for k, factor in enumerate(sheet.study.factors):
        if factor.is_run_order and (column := sheet.header.find("run")) is not None:
            numbered = (NUMBERED.fullmatch(cell.strip()) for cell in sheet.column(column))
            values[:, k] = [int(match[2]) if match else np.nan for match in numbered]
    return values


def as_typed(study: Study) -> Study:
    """The study without the rules that interpret a result.

    Any number that a simulator gives can then be stored, and an NA is not taken for a cell to fill in. Files that
    cells name are not opened.
    """
    plain = (replace(r, log=False, censor_above=None, censor_below=None, censored_column="") for r in study.responses)
    plain = (replace(r, kind=NUMBER) if r.kind == COUNT else r for r in plain)
    return replace(
        study, responses=tuple(plain), sheet=replace(study.sheet, na_may_be_unmeasured=False, opens_files=False)
    )


def typed_runs(sheet: Sheet) -> Runs:
    """Its runs `as_typed`."""
    study = as_typed(sheet.study)
    is_same = (study.responses, study.sheet) == (sheet.study.responses, sheet.study.sheet)
    return read_runs(sheet if is_same else Sheet(sheet.name, sheet.data, sheet.table, sheet.header_row, study))


def _mark_not_measured(sheet: Sheet, runs: Runs) -> None:
    """NA beside another response's result counts as an empty cell, unless the config lists it as failed."""
    if not sheet.study.sheet.na_may_be_unmeasured:
        return
    has_a_result = np.any([results.done for results in runs.results.values()], axis=0)
    for name, results in runs.results.items():
        rows = []
        for i in np.flatnonzero(has_a_result & (results.status == FAILED)):
            cells = [sheet.cell(sheet.rows[i], column) for column in sheet.response_columns[name]]
            if name in sheet.file_columns and not any(cells):
                cells = [sheet.cell(sheet.rows[i], sheet.file_columns[name])]
            if all(fold(cell).lstrip("'") in _NOT_MEASURED and sheet.markers.spelled(cell) is None for cell in cells):
                rows.append(int(i))
        if rows:
            results.status[rows] = PENDING
            sheet.note(
                f"{name} is NA beside other results in {listing([runs.places[i] for i in rows], 3)}: taken as not "
                "measured. If those runs failed, type 'failed', or put sheet: {failed: [NA]} in the config."
            )


def parse_written(cell: str) -> Result:
    """The result in a cell that designkit wrote, which may be a tally or name a file."""
    if tally := parse_tally(cell):
        return Result(DONE, tally.passes / tally.trials)
    return Result(DONE) if is_a_name(cell) else parse_result(cell)


def _refuse(sheet: Sheet, column: int, wrong: Array, problem: str) -> None:
    if wrong.any():
        raise sheet.error(sheet.rows[int(np.argmax(wrong))], column, problem)


def _plain(sheet: Sheet, column: int) -> Array | None:
    """The whole column at once, if it holds nothing but ordinary numbers and blanks."""
    cells = sheet.column(column)
    if _NOT_PLAIN.search("".join(cells)) or sheet.notation(column).decimal.mark != ".":
        return None
    try:
        values = np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None
    return None if (np.abs(values) > LARGEST).any() or np.isin(values, sheet.markers.numbers).any() else values


def _numbers(sheet: Sheet, column: int, factor: Factor | None = None) -> Array:
    check_column(sheet, column)
    if (values := _plain(sheet, column)) is not None:
        return values
    values = np.full(len(sheet.rows), np.nan)
    optional, notation = factor is None or not factor.role.is_set_in(TARGET), sheet.notation(column)
    takes_markers = factor is not None or column in sheet.noise_columns
    for i, cell in enumerate(sheet.column(column)):
        text = fold(cell)
        if not text or (optional and (text == "-" or FAILURE.fullmatch(text))):
            continue
        if optional and takes_markers and sheet.is_marker(cell, column):
            continue
        try:
            reading = notation.read(cell)
        except ValueError as error:
            raise sheet.error(sheet.rows[i], column, _with_remedy(error, "Correct it, or delete the row.")) from None
        if reading.side != EXACT:
            raise sheet.error(sheet.rows[i], column, f"'{tidy(cell)[:40]}' is a bound, not a number. Correct it.")
        values[i] = reading.value
    return values


def _with_remedy(error: ValueError, remedy: str) -> str:
    return str(error) if "Retype" in str(error) else f"{error} {remedy}"


def _levels(sheet: Sheet, column: int, factor: Factor) -> Array:
    levels = [str(level) for level in factor.levels]
    folded = [fold(level) for level in levels]
    known: dict[str, float] = {"": np.nan} | {tidy(level): i for i, level in enumerate(levels)}
    cells = [tidy(cell) for cell in sheet.column(column)]
    for row, cell in zip(sheet.rows, cells, strict=True):
        if cell not in known:
            bare = cell.removeprefix("'")
            if factor.measured and fold(bare) not in folded and fold(bare) in ("-", *_NOT_MEASURED):
                known[bare] = np.nan
            if bare not in known and folded.count(fold(bare)) != 1:
                raise sheet.error(
                    row, column, f"'{cell[:40]}' is not a level of {factor.name}. {suggest(cell, levels)}"
                )
            known[cell] = known[bare] if bare in known else folded.index(fold(bare))
    return np.array([known[cell] for cell in cells], float)


def _slices(sheet: Sheet) -> Array:
    found = []
    for name in ("slice", "subslice"):
        if (column := sheet.header.find(name)) is None:
            break
        numbers = np.nan_to_num(_numbers(sheet, column))
        _refuse(sheet, column, (numbers % 1 != 0) | (numbers < 0) | (numbers > 1e9), "expected 1, 2, 3, …")
        found.append(numbers.astype(int))
    return np.column_stack(found) if found else np.zeros((len(sheet.rows), 0), int)


def _result_column(sheet: Sheet, column: int) -> _ResultColumn:
    check_column(sheet, column)
    if (values := _plain(sheet, column)) is not None:
        return _ResultColumn(
            np.where(np.isnan(values), PENDING, DONE), values, np.full(len(values), EXACT), np.full(len(values), np.nan)
        )
    parsed = []
    for row, cell in zip(sheet.rows, sheet.column(column), strict=True):
        try:
            parsed.append(parse_result(cell, sheet.notation(column), sheet.markers))
        except ValueError as error:
            remedy = (
                "Type a number, a bound such as >350, an interval such as 10..20, or 'failed', or leave it empty. "
                "Words of your own go in the config, as in sheet: {failed: [crashed], pending: [todo]}."
            )
            raise sheet.error(row, column, _with_remedy(error, remedy)) from None
    status, values, side, upper = np.array(parsed).reshape(-1, 4).T
    return _ResultColumn(status.astype(int), values, side.astype(int), upper)


def _pass_fail(sheet: Sheet, column: int, response: Response) -> Results | None:
    """The column's shares of passes; None if it is a column of numbers."""
    if (tallies := tallies_in(sheet, column, response)) is None:
        return None
    results = Results.pending(len(sheet.rows), 1)
    for i, (row, cell) in enumerate(zip(sheet.rows, sheet.column(column), strict=True)):
        if tally := tallies.get(i):
            results.status[i], results.values[i], results.trials[i] = DONE, tally.passes / tally.trials, tally.trials
            continue
        try:
            result = parse_result(cell, sheet.notation(column), sheet.markers)
        except ValueError:
            result = Result(DONE)
        if result.status == DONE and (result.value not in (0, 1) or result.side != EXACT):
            raise sheet.error(row, column, f"'{tidy(cell)[:40]}' is not a pass/fail result. {HOW_TO_TYPE}")
        results.status[i], results.values[i] = result.status, result.value
    return results


def _typed_or_in_files(sheet: Sheet, response: Response, runs: Runs, test: bool) -> Results:
    if (column := sheet.file_columns.get(response.name)) is None:
        return _results(sheet, response, runs, test)
    if sheet.has_typed_curves(response.name):
        return with_files(sheet, response, _results(sheet, response, runs, test))
    if response.is_field and sheet.study.sheet.opens_files:
        results = field_results(sheet, column, response)
    else:
        results = with_files(sheet, response, Results.pending(len(runs), len(response.columns())))
    return replace(results, sd=_known_noise(sheet, response, []))


def _results(sheet: Sheet, response: Response, runs: Runs, test: bool) -> Results:
    found = sheet.response_columns[response.name]
    columns = [column for column in found if column is not None]
    if not columns:
        return Results.pending(len(runs), len(found))
    if None in found:
        absent = [name for name, column in zip(response.columns(), found, strict=True) if column is None]
        raise InputError(f"{sheet.name} lacks the curve's columns {listing(absent)}. Add them, or correct 'times'.")
    if (passes := _pass_fail(sheet, columns[0], response)) is not None:
        parts = [_ResultColumn(passes.status, passes.values[:, 0], passes.side, passes.upper)]
    else:
        parts = [_result_column(sheet, column) for column in columns]
    status = np.max([part.status for part in parts], axis=0)
    if response.times:
        for column, part in zip(columns, parts, strict=True):
            gaps = (part.status == PENDING) & (status == DONE)
            _refuse(sheet, column, gaps, "the curve has a gap. Fill it, or type 'failed'.")
            _refuse(sheet, column, part.side != EXACT, "a curve cannot be censored.")
    values = np.where((status == DONE)[:, None], np.column_stack([part.values for part in parts]), np.nan)
    sd = _known_noise(sheet, response, columns)
    trials = np.full(len(runs), np.nan) if passes is None else passes.trials
    results = Results(status, values, parts[0].side, sd, parts[0].upper, trials)
    if response.kind == COUNT:
        counts = np.nan_to_num(values[:, 0])
        wrong = (counts < 0) | (counts > capacity.COUNT) | (counts % 1 != 0) | (results.side != EXACT)
        remedy = "Correct it, or use kind: number."
        _refuse(sheet, columns[0], wrong, f"a count is a whole number from 0 to {capacity.COUNT:,}. {remedy}")
    if not response.times:
        _censor(sheet, response, runs, results, test)
    if response.log:
        for j, column in enumerate(columns):
            _refuse(sheet, column, values[:, j] <= 0, "transform: log needs results that are greater than 0.")
    return results


def _known_noise(sheet: Sheet, response: Response, columns: list[int]) -> Array:
    """From the column NAME_sd. `columns` are those that hold the results as numbers."""
    if (sd_column := sheet.header.companion(response, "sd")) is None:
        return np.full(len(sheet.rows), np.nan)
    sd = _numbers(sheet, sd_column)
    _refuse(sheet, sd_column, sd < 0, "a standard deviation cannot be negative.")
    check_noise(sheet, sd_column, response, columns)
    return sd


def _censor(sheet: Sheet, response: Response, runs: Runs, results: Results, test: bool) -> None:
    """Mark as bounds the values that a flag column or the config's limits say are."""
    values, side = results.values[:, 0], results.side
    unmarked = results.done & (side == EXACT)
    if (column := flag_column(sheet, response)) is not None:
        flagged, bound = read_flags(sheet, column, results.done)
        side[bound & unmarked] = ABOVE
        unmarked &= ~flagged
    elif response.censored_column and not test and (unmarked & runs.is_target).any():
        raise InputError(f"{sheet.name} has no column '{response.censored_column}', which censored_column names.")
    if response.censor_below is not None and (odd := (side == ABOVE) & (values <= response.censor_below)).any():
        log.warning(
            f"In {runs.name(odd)} the truth is marked as above the value. If it is below, type <{values[odd][0]:g}."
        )
    for sign, limit in ((ABOVE, response.censor_above), (BELOW, response.censor_below)):
        if limit is None:
            continue
        excess = np.where(unmarked & runs.is_target, sign * (values - limit), np.nan)
        if not test and (excess > 0).any():
            log.warning(
                f"{response.name} is past its limit of {limit:g} in {runs.name(excess > 0)}: taken as censored."
            )
        censored = excess == 0 if test else excess >= 0
        side[censored], values[censored] = sign, limit
