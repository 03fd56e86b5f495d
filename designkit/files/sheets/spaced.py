"""A sheet whose columns are aligned with spaces, as simulators print them."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from designkit import capacity
from designkit.errors import InputError
from designkit.files.sheets.alignment import Alignment, Placed, Roles
from designkit.files.sheets.header import Header
from designkit.files.sheets.table import HEADER_ROWS, Block, Cell, Changes, encoded, show
from designkit.files.sheets.words import Splitter, Word
from designkit.files.text import Decoded
from designkit.study.study import Study

_LONGEST_HEADER = 200_000  # characters
_GAP = 2  # spaces before a cell that we write
_RULE = re.compile(r"[\s+|]*[-=_]{3}[-=_+|\s]*")
_COMMENT = re.compile(r"\s*(%|#(?!(\d+|[A-Z/0]{3,}[!?]?)\s))")  # but not a run numbered #3, or #N/A


class SpacedHeader(NamedTuple):
    row: int
    readings: list[list[Word]]  # the ways to divide it, likeliest first
    has_results: bool


def find_spaced_header(text: str, study: Study) -> SpacedHeader | None:
    """Of the lines that name every control factor, the one with most of the study's columns and least else."""
    splitter, found = Splitter(study), []
    needed = study.control_factors
    for row, line in zip(range(HEADER_ROWS), io.StringIO(text, newline=""), strict=False):
        readings = []
        for words in splitter.headers(_shown(line[:_LONGEST_HEADER])):
            header = Header([word.text for word in words], study, where="")
            if len(words) > 1 and all(header.matches(factor.header, factor.name) for factor in needed):
                readings.append((words, len(_roles(header, study).results)))
        if readings:
            most = max(results for _, results in readings)
            best = [words for words, results in readings if results == most]
            found.append(((-most, len(best[0])), SpacedHeader(row, best, has_results=most > 0)))
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _shown(line: str) -> str:
    return line.rstrip("\r\n").expandtabs()


def _roles(header: Header, study: Study) -> Roles:
    controls = {c for f in study.control_factors for c in header.matches(f.header, f.name)}
    labels = {column for name in ("source", "slice", "subslice") for column in header.matches(name)}
    read = {c for f in study.factors for c in header.matches(f.header, f.name)} | labels
    results: set[int] = set()
    for response in study.responses:
        names = (response.header, response.name)
        if response.times:
            results |= {column for column in header.response(response) if column is not None}
        results |= set(header.matches(*names))
        read |= set(header.matches(*(f"{name}_sd" for name in names)))
    return Roles(read | results, results, always_filled=controls | labels)


@dataclass
class SpacedTable:
    name: str
    study: Study
    source: Decoded
    lines: list[str]
    header_row: int
    placed: dict[int, Placed]  # the header, and every row that is not blank, a rule or a comment
    rows: list[list[str]]
    delimiter: str = " "

    @classmethod
    def parse(cls, source: Decoded, header: SpacedHeader, name: str, study: Study) -> "SpacedTable":
        text = source.text.rstrip("\x1a")
        capacity.check(max(text.count("\n"), text.count("\r")), capacity.SHEET_ROWS + HEADER_ROWS, f"rows in {name}")
        lines, splitter = list(io.StringIO(text, newline="")), Splitter(study)
        rows: list[list[str]] = [[] for _ in lines]
        words, count = {}, 0
        for row in range(header.row + 1, len(lines)):
            line = _shown(lines[row])
            if line.split() == lines[header.row].split() or _RULE.fullmatch(line):
                continue
            if _COMMENT.match(line):
                rows[row] = ["# " + line.strip(), *line.split()[1:]]
            elif cells := splitter.cells(line):
                words[row], count = cells, count + len(cells)
                capacity.check(count, capacity.SHEET_CELLS, f"cells in {name}")
        placed = _place(header, words, name, study)
        for row, found in placed.items():
            rows[row] = [cell.text if cell else "" for cell in found]
        return cls(name, study, source, lines, header.row, placed, rows)

    @property
    def encoding(self) -> str:
        return self.source.encoding

    def percent_columns(self, header_row: int) -> set[int]:
        return set()

    def edited(self, changes: Changes, added: Sequence[Sequence[Cell]], decimals: Sequence[str], runs: Block) -> bytes:
        """Only the changed lines are touched if the result reads back. Otherwise the columns are aligned afresh."""
        new = {(row, column): show(cell, decimals[column]) for (row, column), cell in changes.items()}
        for row, cells in enumerate(added, len(self.lines)):
            new |= {(row, column): show(cell, decimals[column]) for column, cell in enumerate(cells)}
        changed = {row for row, _ in new}
        meant = {row: [*self.rows[row]] if row in self.placed else [] for row in (*self.placed, *changed)}
        typed = {row: self._typed(row) for row in meant}
        for row in meant:
            meant[row] += [""] * (len(decimals) - len(meant[row]))
            typed[row] += [""] * (len(decimals) - len(typed[row]))
        for (row, column), text in new.items():
            meant[row][column], typed[row][column] = text, _quoted(text)
        for lines in (
            {row: self._in_place(row, typed[row]) for row in changed},
            self._realigned(typed),
            self._realigned({row: [_quoted(cell) or '""' for cell in cells] for row, cells in meant.items()}),
        ):
            if self._reads_as(text := self._with_lines(lines), meant):
                return encoded(self.source._replace(text=text), self.name)
        raise InputError(f"{self.name} has columns aligned with spaces that cannot take this change. Save it as CSV.")

    def _typed(self, row: int) -> list[str]:
        """The cells with their quotes."""
        line = _shown(self.lines[row]) if row in self.placed else ""
        return [line[cell.start : cell.end] if cell else "" for cell in self.placed.get(row, [])]

    def _margins(self, row: int) -> tuple[str, str]:
        """The # or % before a header, and the comment after a row."""
        if row not in self.placed:
            return "", ""
        line, cells = _shown(self.lines[row]), [cell for cell in self.placed[row] if cell]
        before = line[: cells[0].start]
        return before if before.strip() else "", line[cells[-1].end :].rstrip()

    def _in_place(self, row: int, cells: list[str]) -> str:
        line, comment = self._margins(row)
        old, header = dict(enumerate(self.placed.get(row, []))), dict(enumerate(self.placed[self.header_row]))
        for column, cell in enumerate(cells):
            if not cell:
                continue
            was = old.get(column)
            start = place.start if (place := was or header.get(column)) else 0
            if line.strip("#% "):
                start = max(start, len(line) + (1 if was else _GAP))
            line = line.ljust(start) + cell
        return line + comment

    def _realigned(self, typed: dict[int, list[str]]) -> dict[int, str]:
        typed = {row: [self._margins(row)[0] + cells[0], *cells[1:]] for row, cells in typed.items()}
        widths = [max(map(len, column)) + _GAP for column in zip(*typed.values(), strict=True)]
        return {
            row: "".join(map(str.ljust, cells, widths)).rstrip() + self._margins(row)[1] for row, cells in typed.items()
        }

    def _with_lines(self, new: dict[int, str]) -> str:
        endings = [line[len(line.rstrip("\r\n")) :] for line in self.lines]
        newline, lines = next(filter(None, endings), "\n"), list(self.lines)
        for row, line in sorted(new.items()):
            if row < len(self.lines):
                lines[row] = line + endings[row]
                continue
            if not lines[-1].endswith(("\r", "\n")):
                lines[-1] += newline
            lines.append(line + newline)
        return "".join(lines) + self.source.text[len(self.source.text.rstrip("\x1a")) :]

    def _reads_as(self, text: str, meant: dict[int, list[str]]) -> bool:
        if (header := find_spaced_header(text, self.study)) is None:
            return False
        try:
            table = SpacedTable.parse(self.source._replace(text=text), header, self.name, self.study)
        except InputError:
            return False
        return {row: table.rows[row] for row in table.placed} == meant


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search(r'[\s"]|^[#%]', text) else text


def _place(header: SpacedHeader, rows: dict[int, list[Word]], name: str, study: Study) -> dict[int, Placed]:
    """Under the reading of the header that suits the rows best, or else the next."""
    lines, errors = [*rows.values()], []
    alignments = [
        Alignment(names, lines, _roles(Header([word.text for word in names], study, name), study))
        for names in header.readings
    ]
    if len(alignments) > 1:
        alignments.sort(key=lambda alignment: alignment.fit(lines), reverse=True)
    for alignment in alignments:
        placed: dict[int, Placed] = {header.row: [*alignment.header]}
        try:
            for row, words in rows.items():
                placed[row] = alignment.place(words)
        except ValueError as error:
            errors.append(InputError(f"{name}, row {row + 1} {error}"))
        else:
            return placed
    raise errors[0]
