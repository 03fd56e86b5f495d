"""The folder that `--fields` names."""

import re

from designkit.errors import InputError
from designkit.files.field_files import field_bytes
from designkit.files.storage import PathLike, make_folder, write_bytes
from designkit.messages import log
from designkit.modelling.model import Fit, Model
from designkit.numerics import Array
from designkit.study.fields import spread_out


def fields_to_write(model: Model, folder: PathLike | None) -> list[Fit]:
    """The fits of the fields that were asked for, if there is a folder for them."""
    fits = [fit for fit in model.reported.values() if fit.response.is_field]
    if folder is None:
        for fit in fits:
            log.info(f"{fit.response.name} is a field. To write its cells, give --fields DIR.")
        return []
    if not fits:
        raise InputError("--fields is for a response with kind: field, and there is no model of one. Leave it out.")
    if len({_stem(fit).casefold() for fit in fits}) < len(fits):
        raise InputError("two fields would have the same file names. Rename one, or choose one with --response.")
    make_folder(folder)
    return fits


def write_field(folder: PathLike, fit: Fit, figure: str, values: Array) -> None:
    """NAME_figure.npy, in the field's shape."""
    assert fit.training.mask is not None
    write_bytes(make_folder(folder) / f"{_stem(fit)}_{figure}.npy", field_bytes(spread_out(fit.training.mask, values)))


def _stem(fit: Fit) -> str:
    return re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", fit.response.name)
