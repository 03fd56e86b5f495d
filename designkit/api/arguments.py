"""Turning what a caller passes into studies, sheets and models."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from designkit.errors import InputError
from designkit.files.config.study import load_study
from designkit.files.output import check_distinct
from designkit.files.sheets.sheet import Sheet, open_sheet
from designkit.files.storage import STANDARD, PathLike
from designkit.study.study import Study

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
