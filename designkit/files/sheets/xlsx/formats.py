"""The number formats of a workbook's cell styles."""

import re
from functools import cache

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format

from designkit.files.numbers import shifted
from designkit.files.sheets.xlsx.package import Package

_FORMAT_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')
_MOST_DECIMALS = 8  # shown in a percentage that we write: about as many digits as a General cell shows
_FIRST_CUSTOM = 164


@cache
def is_percent(number_format: str | None) -> bool:
    """0% shows a hundred times the number; 0"%" only adds the sign."""
    return "%" in _FORMAT_LITERALS.sub("", number_format or "")


def percent_format(present: str, digits: str) -> str:
    """A cell keeps its own, unless that would hide some of these digits."""
    needed = min(len(shifted(digits, 0).partition(".")[2].rstrip("0")), _MOST_DECIMALS)
    shown = re.search(r"\.([0#]*)", present)
    if is_percent(present) and needed <= (len(shown[1]) if shown else 0):
        return present
    return f"0.{'0' * needed}%" if needed else "0%"


def plain_format(present: str) -> str:
    """A cell keeps its own, unless a number in it would read back as something else."""
    return "General" if is_date_format(present) else present


class Styles:
    """Styles are known by their positions. Call `finish` once, to save those that were added."""

    def __init__(self, package: Package) -> None:
        self.part = next(map(package.part, package.related(package.book, "styles").values()), None)
        self.styles = self.part.root.inside("cellXfs") if self.part else []
        custom = [each.attributes for each in self.part.root.inside("numFmts")] if self.part else []
        self.codes = BUILTIN_FORMATS | {int(each["numFmtId"]): each["formatCode"] for each in custom}
        self.new_codes: dict[str, int] = {}
        self.added: dict[tuple[int, int], int] = {}  # by the style that it copies, and its format

    def format_of(self, style: int) -> str:
        known = style < len(self.styles)  # some programs refer to styles that they do not write
        return self.codes.get(int(self.styles[style].attributes.get("numFmtId", 0)) if known else 0, "General")

    def with_format(self, style: int, code: str) -> int:
        if code == self.format_of(style):
            return style
        if not self.styles:
            raise ValueError("it has no cell styles, which a percentage needs")
        number = next((number for number, known in self.codes.items() if known == code), None)
        if number is None:
            number = self.new_codes[code] = max(*self.codes, _FIRST_CUSTOM - 1) + 1
            self.codes[number] = code
        key = (style if style < len(self.styles) else 0, number)
        return self.added.setdefault(key, len(self.styles) + len(self.added))

    def finish(self) -> None:
        if not (part := self.part) or not self.added:
            return
        copies = ""
        for style, number in self.added:
            attributes = self.styles[style].attributes | {"numFmtId": str(number), "applyNumberFormat": "1"}
            copies += part.new("xf", attributes, "".join(map(part.source, self.styles[style].children)))
        part.change(next(part.root.all("cellXfs")), {"count": str(len(self.styles) + len(self.added))}, copies)
        codes = "".join(part.new("numFmt", {"numFmtId": str(n), "formatCode": c}) for c, n in self.new_codes.items())
        if present := part.root.first("numFmts"):
            part.change(present, {"count": str(len(present.children) + len(self.new_codes))}, codes)
        elif codes:
            part.insert_before(part.root.children[0], part.new("numFmts", {"count": str(len(self.new_codes))}, codes))
