"""Which block and whole plot each row of a sheet is in."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from designkit.errors import InputError, listing
from designkit.files.sheets.sheet import Sheet
from designkit.files.text import tidy
from designkit.numerics import Array
from designkit.study.groups import UNLABELLED, WHOLE_PLOT, Labelled, distinct_labels, label_key
from designkit.study.runs import Runs

_READ_BACK = 0.005  # of a continuous factor's range: values so close are one setting, as read from an instrument
_MOST_COMPARED = 300  # labels, in looking for two that mean one block


def read_labels(sheet: Sheet) -> Labelled:
    """As typed, of the columns that the sheet has."""
    columns = {block.name: sheet.header.find(block.header, block.name) for block in sheet.study.blocks}
    if WHOLE_PLOT in sheet.study.groupings:
        columns[WHOLE_PLOT] = sheet.header.find(WHOLE_PLOT)
    return {name: [tidy(cell) for cell in sheet.column(c)] for name, c in columns.items() if c is not None}


def read_groups(sheet: Sheet, runs: Runs) -> Labelled:
    """A label in each grouping for every physical run, and none for a simulator's."""
    rows, found = np.flatnonzero(runs.is_target).tolist(), {}
    for name in sheet.study.groupings:
        typed = runs.labels.get(name, [""] * len(runs))
        own = _whole_plots(sheet, runs, rows, typed) if name == WHOLE_PLOT else _blocks(rows, typed)
        found[name] = [own.get(row, "") for row in range(len(runs))]
    return found


def _blocks(rows: list[int], typed: list[str]) -> dict[int, str]:
    """Each stretch of rows without a label is a block."""
    found, stretches, last = {}, 0, "start"
    for row in rows:
        stretches += bool(last and not typed[row])
        found[row], last = typed[row] or f"{UNLABELLED} {stretches}", typed[row]
    return found


class _HardSettings:
    def __init__(self, sheet: Sheet, runs: Runs) -> None:
        hard = [k for k, factor in enumerate(sheet.study.factors) if factor.hard_to_change]
        self.factors, self.settings = (
            [sheet.study.factors[k] for k in hard],
            sheet.study.space.encode(runs.values)[:, hard],
        )
        self.tolerance = np.array([_READ_BACK if factor.count == np.inf else 1e-9 for factor in self.factors])

    def differ(self, row: int, other: int) -> Array:
        return np.abs(self.settings[row] - self.settings[other]) > self.tolerance

    def clash(self, labels: dict[int, str]) -> tuple[int, int] | None:
        """Two rows of one label and different settings."""
        firsts: dict[str, int] = {}
        pairs = ((firsts.setdefault(label_key(label), row), row) for row, label in labels.items())
        return next((pair for pair in pairs if self.differ(*pair).any()), None)


def _whole_plots(sheet: Sheet, runs: Runs, rows: list[int], typed: list[str]) -> dict[int, str]:
    """A row without a label is in the plot of the row before it, if it has that plot's hard-to-change settings."""
    hard = _HardSettings(sheet, runs)
    given = _checked(sheet, runs, hard, {row: typed[row] for row in rows if typed[row]})
    found, first, stretches, label = {}, None, 0, ""
    for row in rows:
        if row in given:
            first, label = row, given[row]
        elif first is None or hard.differ(first, row).any():
            stretches += 1
            first, label = row, f"{UNLABELLED} {stretches}"
        found[row] = label
    return found


def _checked(sheet: Sheet, runs: Runs, hard: _HardSettings, given: dict[int, str]) -> dict[int, str]:
    """The labels, each with its block's if the plots turn out to be counted afresh in every block."""
    if (clash := hard.clash(given)) is None:
        return given
    for blocks in (labels for name, labels in runs.labels.items() if name != WHOLE_PLOT):
        nested = {row: f"{label_key(label)} in {label_key(blocks[row])}" for row, label in given.items()}
        if all(blocks[row] for row in given) and hard.clash(nested) is None and _recur(given, blocks):
            return nested
    names = [factor.name for factor, differs in zip(hard.factors, hard.differ(*clash), strict=True) if differs]
    raise InputError(
        f"{runs.name(np.array(clash))} are both in whole plot {given[clash[0]][:40]}, but differ in {listing(names)}. "
        "A hard-to-change factor is set once for each whole plot. Correct the setting, or give the rows different "
        f"labels under {WHOLE_PLOT}."
    )


def _recur(given: dict[int, str], blocks: list[str]) -> bool:
    """Whether every block has the first label."""
    first = label_key(next(iter(given.values())))
    having = {label_key(blocks[row]) for row, label in given.items() if label_key(label) == first}
    return having == {label_key(blocks[row]) for row in given}


def check_blocks(sheets: Sequence[Sheet], parts: Sequence[Runs]) -> Iterator[str]:
    """Notices about the labels of runs that are to be fitted. Raises InputError if they have no column."""
    for block in sheets[0].study.blocks:
        for sheet, runs in zip(sheets, parts, strict=True):
            done = runs.is_target & np.any([results.done for results in runs.results.values()], axis=0)
            if done.any() and block.name not in runs.labels:
                raise InputError(
                    f"{sheet.name} has no column '{block.header}', which says which {block.name} each run is of. "
                    "Add it, give its header in the config under 'column', or remove the block from the config."
                )
            if (empty := done & np.array([UNLABELLED in label for label in runs.groups[block.name]], bool)).any():
                yield (
                    f"{block.name} is empty in {runs.name(empty)}. Each stretch of such rows is taken as a "
                    f"{block.name} of its own. Fill it in."
                )
        labels = distinct_labels(label for runs in parts for label in runs.labels.get(block.name, ()))
        if pair := next((pair for pair in combinations(labels[:_MOST_COMPARED], 2) if _look_alike(*pair)), None):
            yield (
                f"'{pair[0][:40]}' and '{pair[1][:40]}' are taken as different labels of {block.name}. "
                "If they are the same, type them alike."
            )


def _look_alike(one: str, other: str) -> bool:
    """As do Mon and Monday, lot-1 and lot 1, or one date in two styles."""
    keys = sorted((label_key(one), label_key(other)), key=len)
    short, long = (re.findall(r"\d+|[^\W\d_]+", key) for key in keys)
    if len(short) == len(long) == 1 and short[0].isalpha():
        return short == long or (len(short[0]) >= 3 and long[0].startswith(short[0]) and " " not in one + other)
    is_restyled = len(short) == 3 and re.sub(r"\d+", "", keys[0]) != re.sub(r"\d+", "", keys[1])
    return bool(short) and (short == long or (is_restyled and sorted(short) == sorted(long)))
