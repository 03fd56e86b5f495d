"""The values of factors with `distribution: sample`, from their files or as a model file has stored them."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from designkit.errors import InputError, counted, listing
from designkit.files.config.distributions import SAMPLE, given_ends, kind_and_parameters
from designkit.files.config.document import Node
from designkit.files.numbers import LARGEST
from designkit.files.storage import PathLike
from designkit.messages import log
from designkit.numerics import Array
from designkit.study.distributions import Sample
from designkit.study.factor import Factor
from designkit.study.roles import MEASURED
from designkit.study.study import Study

Stored: TypeAlias = Mapping[str, Sequence[float]]  # by factor
_ONE_COLUMN_WITH_COMMAS = re.compile(rb"[^,;\t|\r\n]*(?:[\r\n]+ *-?\d+(?:,\d+)? *)+\s*")


def read_samples(entries: dict[str, Node], home: PathLike, stored: Stored | None) -> dict[str, Sample]:
    """By factor. Those of one file have the same rows: the ones that give them all a value within their ranges."""
    by_file: dict[str, dict[str, Node]] = {}
    for name, entry in entries.items():
        if file := _file_of(entry):
            by_file.setdefault(os.path.normpath(file), {})[name] = entry
    found: dict[str, Sample] = {}
    for file, own in by_file.items():
        try:
            if stored is None:
                values = _read(Path(home, os.path.expanduser(file)), own)
            else:
                values = np.array([stored[name] for name in own], float).T
            columns = zip(own, _usable(values, own, file).T, strict=True)
        except InputError as error:
            raise next(iter(own.values())).error(str(error)) from None
        found |= {name: Sample(tuple(column.tolist()), file) for name, column in columns}
    return found


def stored_samples(study: Study) -> Stored:
    """What `read_samples` needs in place of the files."""
    return {f.name: f.distribution.values for f in study.factors if type(f.distribution) is Sample}


def _file_of(entry: Node) -> str:
    if not isinstance(entry.value, dict) or "distribution" not in entry.value or "levels" in entry.value:
        return ""
    if SAMPLE not in str(entry.value["distribution"].plain()).casefold():  # other mistakes have their own turn
        return ""
    given = kind_and_parameters(entry.value, entry)[1]
    if "file" in given and not given["file"].text():
        raise given["file"].error("give the name of a file.")
    return given["file"].text() if "file" in given else ""


def _read(path: Path, entries: dict[str, Node]) -> Array:
    """(rows, factors), read as a run sheet's settings are, with NaN where there is no value."""
    from designkit.files.sheets.cells import read_settings
    from designkit.files.sheets.sheet import parse_sheet, read_source

    study = Study(tuple(_as_column(name, entry.mapping()) for name, entry in entries.items()), responses=())
    data, name = read_source(path.absolute() if str(path) == "-" else path, study)
    if b"," in data and _ONE_COLUMN_WITH_COMMAS.fullmatch(data):
        data = re.sub(rb"(?m)(?<=[^\r\n])(?=\r?$)", b";", data)  # so that the commas are decimal marks
    sheet = parse_sheet(data, name, study)
    with_gaps = replace(study, factors=tuple(replace(factor, role=MEASURED) for factor in study.factors))
    return read_settings(replace(sheet, study=with_gaps))


def _as_column(name: str, keys: dict[str, Node]) -> Factor:
    low, high = np.clip(given_ends(keys), -LARGEST, LARGEST).tolist()
    unit, column = (keys[key].text() if key in keys else "" for key in ("unit", "column"))
    return Factor(name, low, high, unit=unit, column=column)


def _usable(values: Array, entries: dict[str, Node], file: str) -> Array:
    names, (lows, highs) = list(entries), np.transpose([given_ends(each.mapping()) for each in entries.values()])
    gaps = np.isnan(values)
    if partial := int(np.sum(gaps.any(axis=1) & ~gaps.all(axis=1))):
        log.warning(
            f"{file}: left out {counted(partial, 'row')} with only some of {listing(names)}. "
            "If the columns are separate lists, put them in separate files."
        )
    kept = values[((values >= lows) & (values <= highs)).all(axis=1)]
    for name, column in zip(names, kept.T, strict=True):
        if len(np.unique(column)) < 2:
            within = " between low and high" if len(kept) < np.sum(~gaps.any(axis=1)) else ""
            raise InputError(f"{file} has fewer than two different values of {name}{within}. A sample needs more.")
    return kept
