"""Groups of runs that share a shift which nobody chose: blocks, such as days, and whole plots."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import blake2b

import numpy as np

from designkit.numerics import Array
from designkit.points import NO_GROUP

BLOCK = "block"  # the role, in a config
WHOLE_PLOT = "whole_plot"  # the column
PLATE, WELL = "plate", "well"  # the columns of `--plate`
WELL_NAME = re.compile(r"([A-Pa-p])(0?[1-9]|1[0-9]|2[0-4])")
UNLABELLED = "(no label)"  # starts the label that a stretch of rows without one is given
Labelled = dict[str, list[str]]  # by block factor, and then for `WHOLE_PLOT`: a label for each run

_MIDNIGHT = re.compile(r"(?<=\d)[ t]0?0:00(:00)?$")  # after a date in a workbook or a data frame
_NO_DECIMALS = re.compile(r"^(\d+)[.,]0+$")
_IDLE_SPACE = re.compile(r"(?<!\d) | (?!\d)")
_LEADING_ZEROS = re.compile(r"(?<![\d.,])0+(?=\d)")


@dataclass(frozen=True)
class Block:
    """A factor with `role: block`. It has labels in place of values, so it is not among a study's `factors`."""

    name: str
    column: str = ""

    @property
    def header(self) -> str:
        return self.column or self.name


def label_key(label: str) -> str:
    """What is left of a tidy label without the ways in which one thing gets typed: Day 01 is day1, and 2.0 is 2."""
    key = _MIDNIGHT.sub("", label.casefold().removeprefix("'"))
    key = _NO_DECIMALS.sub(r"\1", key)
    return _LEADING_ZEROS.sub("", _IDLE_SPACE.sub("", key))


def group_number(label: str) -> int:
    """The same for a label wherever it is met, so that runs, test runs and `--hold` need no common list."""
    if not label:
        return NO_GROUP
    return 1 + int.from_bytes(blake2b(label_key(label).encode("utf-8", "replace"), digest_size=6).digest(), "big")


def group_indices(labels: Iterable[str]) -> Array:
    """Each label's group, counted from 0."""
    return np.unique([group_number(label) for label in labels], return_inverse=True)[1]


def group_numbers(groups: Labelled) -> Array | None:
    """(runs, groupings), or None if there is no grouping."""
    numbers = {label: group_number(label) for label in {label for labels in groups.values() for label in labels}}
    return (
        np.array([[numbers[label] for label in labels] for labels in groups.values()], np.int64).T if groups else None
    )


def distinct_labels(labels: Iterable[str]) -> list[str]:
    """One for each group, as it was first typed."""
    found: dict[str, str] = {}
    for label in dict.fromkeys(filter(None, labels)):
        found.setdefault(label_key(label), label)
    return list(found.values())


def set_apart(groups: Labelled, sheet: str) -> Labelled:
    """With the whole plots and the unlabelled blocks marked as that sheet's own, since each sheet may count from 1."""

    def marked(name: str, label: str) -> str:
        is_own = UNLABELLED in label or (label and name == WHOLE_PLOT)
        return f"{label if UNLABELLED in label else label_key(label)} of {sheet}" if is_own else label

    return {name: [marked(name, label) for label in labels] for name, labels in groups.items()}
