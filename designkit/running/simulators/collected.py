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
from designkit.files.text import decode
from designkit.numerics import Array
from designkit.running.simulators.numerals import IF_NEVER_ENDED, has_all_its_digits
from designkit.study.response import Response
from designkit.study.simulator import Output

_BINARY = (b"\x93NUMPY", b"PK\x03\x04")  # these know their own length
_NUMBER = re.compile(r"[-+]?[\d.]+([ed][-+]?\d+)?|nan|", re.IGNORECASE)
_COMPARED = 20  # lines, and numbers in each


class Collected(NamedTuple):
    data: bytes
    suffix: str
    doubt: str = ""  # a sentence about what the config's times lose of it
    shape: tuple[int, ...] = ()  # of a field

    @classmethod
    def of_file(cls, path: Path, response: Response, output: Output) -> "Collected":
        """Checked as the sheet will read it. Raises ValueError."""
        data = read_bytes(path, capacity.OUTPUT_BYTES)
        with _named(output.file):
            shape = _checked_shape(read_field(path), response) if response.is_field else ()
            doubt = curve_in(data, response).doubt if response.times else ""
            if output.final_newline and not data.startswith(_BINARY):
                _refuse_a_cut_number(decode(data, output.file).text)
        return cls(data, path.suffix, doubt and f"{output.file} {doubt}", shape)

    @classmethod
    def of_columns(cls, columns: list[Array], response: Response, origin: str) -> "Collected":
        """The same from a curve's times and values, or a field's values."""
        lines = [",".join(map(repr, row)) for row in zip(*(each.tolist() for each in columns), strict=False)]
        data = "\n".join([*["time,value"] * (len(columns) > 1), *lines, ""]).encode()
        with _named(origin):
            if len(columns[0]) != len(columns[-1]):
                raise ValueError("does not have a time for every value.")
            shape = _checked_shape(columns[0], response) if response.is_field else ()
            doubt = curve_in(data, response).doubt if response.times else ""
        return cls(data, ".csv", doubt and f"{origin} {doubt}", shape)


@contextmanager
def _named(origin: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{origin} {error}") from None


def _refuse_a_cut_number(text: str) -> None:
    """A file that ends in a number may have been cut inside it, as 1.5e-3 is to 1.5."""
    if not text[-1:].isdigit() and not text.endswith("."):
        return
    lines = text.splitlines()[-_COMPARED:]
    *rows, last = (re.split(r"[\s,;|]+", line.strip())[-_COMPARED:] for line in lines)
    if not all(_NUMBER.fullmatch(word) for word in last[-2:]) or lines[-1].lstrip().startswith(("#", "%", "!", "//")):
        return
    earlier = [row[-1] for row in rows if len(row) == len(last) and _NUMBER.fullmatch(row[-1])] or last[:-1]
    if not has_all_its_digits(last[-1], earlier):
        raise ValueError(f"has a last line that may be cut short: {lines[-1][-80:]!r}. {IF_NEVER_ENDED}")


def _checked_shape(values: Array, response: Response) -> tuple[int, ...]:
    if np.isnan(values).all():
        raise ValueError("has no numbers.")
    if response.log and np.nanmin(values) <= 0:
        raise ValueError(f"has {np.nanmin(values):g}, and transform: log needs results greater than 0.")
    return values.shape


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
