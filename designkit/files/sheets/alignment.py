"""Which column each word of a row belongs to, in a sheet that has only spaces between its cells.

A row with a word for every column needs only counting. An empty cell, or a note with spaces in it, needs positions.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

from designkit.errors import counted
from designkit.files.sheets.words import Word

Placed: TypeAlias = list[Word | None]  # by column
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?")


@dataclass(frozen=True)
class Roles:
    """What the study says about the columns."""

    read: set[int]  # every column that has a meaning; the others may hold any text
    results: set[int]
    always_filled: set[int]


class Alignment:
    def __init__(self, header: Sequence[Word], rows: Sequence[Sequence[Word]], roles: Roles) -> None:
        self.header, self.roles = list(header), roles
        full = [row for row in rows if len(row) == len(header) and not self._has_note(row)]
        self._extents = [
            Word("", min(word.start for word in words), max(word.end for word in words))
            for words in zip(header, *full, strict=True)
        ]
        if any(left.end > right.start for left, right in pairwise(self._extents)):
            self._extents = self.header
        lined_up = sum(self._by_position(row) == list(row) for row in full)
        self._is_ragged = 2 * lined_up < len(full)
        self._is_proven = lined_up > 0

    def place(self, row: Sequence[Word]) -> Placed:
        """Raises ValueError where the row could be read in two ways."""
        width = len(self.header)
        in_order: Placed = [*row, *[None] * (width - len(row))]
        placed = self._by_position(row)
        # Where single spaces part the cells, two together mark an empty one, wherever the next happens to lie.
        after_settings = row[max(self.roles.always_filled, default=0) :]
        skips = len(row) < width and _has_wide_gap(after_settings) and not _has_wide_gap(self.header)
        if placed == in_order and not skips:
            return placed
        if placed and placed != in_order and self._notes_only(placed, row) and _has_wide_gap(row):
            if not self._is_ragged and (self._is_proven or self._is_flush(placed)):
                return placed
            is_doubtful = not self._is_ragged or (len(row) != width and self._is_flush(placed))
        else:
            is_doubtful = placed is not None and not self._is_ragged and self._splits_a_number(placed, row)
        if not is_doubtful and not skips:
            if len(row) == width or (len(row) < width and self._may_end_at(len(row))):
                return in_order
            if len(row) > width and self._ends_in_a_note():
                return [*row[: width - 1], _joined(row[width - 1 :])]
        raise ValueError(
            f"has {counted(len(row), 'value')} for {counted(width, 'column')}, and the spaces do not show which is "
            'which. Put each under its header, type "" for an empty cell, and put quotes round a cell with spaces.'
        )

    def fit(self, rows: Sequence[Sequence[Word]]) -> tuple[int, int]:
        """To compare two readings of a header: the rows that lie under it, then those that fill every column."""
        placed = [self._by_position(row) for row in rows]
        under = [cells for cells, row in zip(placed, rows, strict=True) if cells and self._notes_only(cells, row)]
        if 2 * len(under) <= len(rows):
            return 0, sum(len(row) == len(self.header) for row in rows)
        return len(under), sum(None not in cells for cells in under)

    def _by_position(self, row: Sequence[Word]) -> Placed | None:
        return _under(self.header, row) or _under(self._extents, row)

    def _has_note(self, row: Sequence[Word]) -> bool:
        placed = _under(self.header, row)
        return placed is not None and None in placed and self._notes_only(placed, row) and _has_wide_gap(row)

    def _notes_only(self, placed: Placed, row: Sequence[Word]) -> bool:
        """Whether words were joined only in columns that may hold any text."""
        return all(cell is None or cell in row or column not in self.roles.read for column, cell in enumerate(placed))

    def _is_flush(self, placed: Placed) -> bool:
        """Every cell starts or ends where its header does. The first may not, for a # or % before the header."""
        pairs = list(zip(placed, self.header, strict=True))[1:]
        return all(cell is None or cell.start == name.start or cell.end == name.end for cell, name in pairs)

    def _splits_a_number(self, placed: Placed, row: Sequence[Word]) -> bool:
        joined = [cell for cell in placed if cell and cell not in row]
        return _has_wide_gap(self.header) and any(_SPACED_THOUSANDS.fullmatch(cell.text) for cell in joined)

    def _may_end_at(self, count: int) -> bool:
        """A short row is plain if it stops after the settings, or if it has every result."""
        filled, results = set(range(count)), self.roles.results
        optional = (filled & self.roles.read) - self.roles.always_filled
        if not optional:
            return count - 1 in self.roles.always_filled or not results
        return optional == results and all(c in self.roles.read for c in range(1, count))

    def _ends_in_a_note(self) -> bool:
        last = len(self.header) - 1
        return last not in self.roles.read and self._may_end_at(last)


def _has_wide_gap(row: Sequence[Word]) -> bool:
    return any(right.start - left.end > 1 for left, right in pairwise(row))


def _joined(words: Sequence[Word]) -> Word:
    return Word(" ".join(word.text for word in words), words[0].start, words[-1].end)


def _under(spans: Sequence[Word], row: Sequence[Word]) -> Placed | None:
    """Each word in the one column that it overlaps, or else with the word one space away. None if that fails."""
    columns: list[int | None] = []
    first = 0
    for word in row:
        while first < len(spans) and spans[first].end <= word.start:
            first += 1
        overlapped = [c for c in range(first, min(first + 2, len(spans))) if spans[c].start < word.end]
        if len(overlapped) > 1:
            return None
        columns.append(overlapped[0] if overlapped else None)
    adjacent = [i for i in range(len(row) - 1) if row[i + 1].start == row[i].end + 1]
    for i in adjacent:
        if columns[i + 1] is None:
            columns[i + 1] = columns[i]
    for i in reversed(adjacent):
        if columns[i] is None:
            columns[i] = columns[i + 1]
    placed: Placed = [None] * len(spans)
    for word, column in zip(row, columns, strict=True):
        if column is None:
            return None
        if (before := placed[column]) and word.start != before.end + 1:
            return None
        placed[column] = _joined([before, word]) if before else word
    return placed
