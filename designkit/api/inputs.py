"""Turning what a caller passes into studies, runs and random numbers."""

import contextlib
import logging
import secrets
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from designkit.errors import InputError
from designkit.files.cells import read_runs
from designkit.files.config import load_study
from designkit.files.output import check_distinct
from designkit.files.sheet import Sheet, open_sheet
from designkit.files.storage import STANDARD, PathLike
from designkit.numerics import Rng
from designkit.study.response import FAILED
from designkit.study.runs import Runs
from designkit.study.study import Study

log = logging.getLogger("designkit")
StudyLike: TypeAlias = Study | PathLike | Mapping[str, Any] | int  # or a config, or a number of factors on [0, 1]
Data: TypeAlias = Any  # a path, "-" for standard input, a pandas data frame, or a list of those


def as_study(study: StudyLike, sheet: str | None = None) -> Study:
    """`sheet` names the worksheet to read from a workbook."""
    if not isinstance(study, Study):
        study = Study.unit_cube(study) if isinstance(study, int) else load_study(study)
    return replace(study, sheet=replace(study.sheet, name=sheet)) if sheet else study


def as_list(data: Data) -> list[Any]:
    return [] if data is None else list(data) if isinstance(data, list | tuple) else [data]


def open_sheets(data: Data, study: Study) -> list[Sheet]:
    if not (sources := as_list(data)):
        raise InputError("give the run sheet with -d.")
    check_distinct(*(source for source in sources if not hasattr(source, "columns") and source != STANDARD))
    return [open_sheet(source, study) for source in sources]


def load_runs(sheets: Sequence[Sheet], test: bool = False, failures: bool = True) -> Runs:
    """The sheets' rows together, with a notice for each kind of row that the user may not expect."""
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
    if (infeasible := study.space.violation(runs.values) > 0).any():
        log.warning(f"The constraints are not met in {runs.name(infeasible)}; used as is.")


def choose_seed(seed: int | None, study: Study) -> int:
    seed = study.seed if seed is None else seed
    if seed is None:
        seed = secrets.randbelow(1_000_000)
        log.warning(f"Drew seed {seed}; pass --seed {seed} to repeat this.", extra={"plain": True})
    if seed < 0:
        raise InputError("the seed cannot be negative.")
    return seed


def generator(seed: int | None, study: Study) -> Rng:
    return np.random.default_rng(choose_seed(seed, study))


def at_least(value: float, least: float, option: str) -> None:
    if not value >= least:
        raise InputError(f"{option} must be {least} or more, not {value}.")


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Linear algebra on one thread gives the same bytes on any number of cores, and is faster on small matrices."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)

    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def progress(total: int, label: str) -> Any:
    """A bar that shows only on a terminal, and not when messages are off."""
    from tqdm import tqdm

    return tqdm(
        total=total, desc=label, leave=False, delay=0.5, disable=None if log.isEnabledFor(logging.INFO) else True
    )
