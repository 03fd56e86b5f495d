"""A curve or a field that is kept as a file, and the lasting folder beside the sheet that it goes to."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from designkit import capacity
from designkit.errors import DesignkitError
from designkit.files.field_files import read_field
from designkit.files.sheets.curve_files import curve_in
from designkit.files.sheets.journal import RowResults
from designkit.files.storage import PathLike, WriteError, beside, make_folder, read_bytes, write_bytes
from designkit.numerics import Array
from designkit.study.response import Response


class Collected(NamedTuple):
    data: bytes
    suffix: str
    doubt: str = ""  # a sentence about what the config's times lose of it

    @classmethod
    def of_file(cls, path: Path, response: Response, origin: str) -> "Collected":
        """Checked as the sheet will read it. Raises ValueError."""
        data = read_bytes(path, capacity.OUTPUT_BYTES)
        with _named(origin):
            if response.is_field:
                _check_field(read_field(path), response)
            doubt = curve_in(data, response).doubt if response.times else ""
        return cls(data, path.suffix, doubt and f"{origin} {doubt}")

    @classmethod
    def of_columns(cls, columns: list[Array], response: Response, origin: str) -> "Collected":
        """The same from a curve's times and values, or a field's values."""
        lines = [",".join(map(repr, row)) for row in zip(*(each.tolist() for each in columns), strict=False)]
        data = "\n".join([*["time,value"] * (len(columns) > 1), *lines, ""]).encode()
        with _named(origin):
            if len(columns[0]) != len(columns[-1]):
                raise ValueError("does not have a time for every value.")
            if response.is_field:
                _check_field(columns[0], response)
            doubt = curve_in(data, response).doubt if response.times else ""
        return cls(data, ".csv", doubt and f"{origin} {doubt}")


@contextmanager
def _named(origin: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{origin} {error}") from None


def _check_field(values: Array, response: Response) -> None:
    if np.isnan(values).all():
        raise ValueError("has no numbers.")
    if response.log and np.nanmin(values) <= 0:
        raise ValueError(f"has {np.nanmin(values):g}, and transform: log needs results greater than 0.")


def store(files: Mapping[str, Collected], sheet: PathLike, run: str) -> RowResults:
    """The cells that name the files, which are on disk by then. Raises WriteError."""
    try:
        return {name: [_stored(each, sheet, f"{name}-{run}")] for name, each in files.items()}
    except (DesignkitError, OSError) as error:
        raise WriteError(f"{error} The run's folder has the result; the same command again will enter it.") from None


def _stored(file: Collected, sheet: PathLike, stem: str) -> str:
    """Named after its contents, so that storing it again after a crash changes nothing, and no other is replaced."""
    folder = make_folder(beside(sheet, ".files"), like=sheet)
    stem = re.sub(r"[^\w.-]", "_", stem)[:60] + "-" + hashlib.sha256(file.data).hexdigest()[:8]
    paths = (folder / f"{stem}{f'-{k}' * (k > 1)}{file.suffix}" for k in count(1))
    path: Path = next(each for each in paths if not each.exists() or each.read_bytes() == file.data)
    if not path.exists():
        write_bytes(path, file.data, like=sheet)
    return f"{folder.name}/{path.name}"
