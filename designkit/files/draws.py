"""A calibration's posterior draws as a sheet, which another study can name in `distribution: sample`."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from designkit import capacity
from designkit.errors import InputError
from designkit.files.output import guard, save, table_bytes
from designkit.files.sheets.sheet import parse_sheet
from designkit.files.sheets.table import Cell
from designkit.files.storage import STANDARD, PathLike, check_destination, read_bytes, write_bytes
from designkit.numerics import Array
from designkit.study.distributions import Sample
from designkit.study.study import Study

_NUMBER = "posterior_draw"


def guard_draws(path: PathLike, study: Study, force: bool) -> None:
    if not study.calibration.any():
        raise InputError("--draws writes a calibration's posterior, but no factor has role: calibration. Leave it out.")
    priors = [factor.distribution for factor in study.factors if type(factor.distribution) is Sample]
    if any(Path(prior.table).name == Path(path).name for prior in priors) and Path(path).exists():
        raise InputError(f"{path} has the name of a factor's sample in this study. Write the draws to another file.")
    if _holds_only_draws(path, study):
        check_destination(path)
    else:
        guard(path, study, force)


def write_draws(path: PathLike, draws: Mapping[str, Array], study: Study, force: bool) -> None:
    numbered = enumerate(zip(*(column.tolist() for column in draws.values()), strict=True), 1)
    rows: list[list[Cell]] = [[*_header(study)], *([number, *values] for number, values in numbered)]
    data = table_bytes(rows, path, study)
    if _holds_only_draws(path, study):
        write_bytes(path, data)
    else:
        save(path, data, study, force)


def _header(study: Study) -> list[str]:
    return [_NUMBER, *(factor.header for factor in study.factors if factor.calibration)]


def _holds_only_draws(path: PathLike, study: Study) -> bool:
    if str(path) != STANDARD and Path(path).is_file():
        own = Study(tuple(factor for factor in study.factors if factor.calibration), responses=())
        with suppress(InputError):
            sheet = parse_sheet(read_bytes(path, capacity.MODEL_BYTES), "", own, announce=False)
            width = len(header := _header(study))
            return list(sheet.header.cells) == header and not any("".join(row[width:]) for row in sheet.table.rows)
    return False
