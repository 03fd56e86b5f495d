"""A titled table, which both the terminal and the page can show."""

import textwrap
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Section:
    title: str
    rows: list[list[str]]  # the first is the header
    note: str = ""


def number(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def layout(section: Section) -> str:
    widths = [max(map(len, column)) for column in zip(*section.rows, strict=True)]
    lines = [
        "  ".join(c.rjust(w) if i else c.ljust(w) for i, (c, w) in enumerate(zip(row, widths, strict=True)))
        for row in section.rows
    ]
    body = [*(lines if len(lines) > 1 else []), *textwrap.wrap(section.note, 108)]
    return "\n".join([section.title, *(f"  {line}".rstrip() for line in body)])
