"""Groups of runs that share a shift which nobody chose: blocks, such as days, and whole plots."""

from dataclasses import dataclass

BLOCK = "block"  # the role, in a config
WHOLE_PLOT = "whole_plot"  # the column


@dataclass(frozen=True)
class Block:
    """A factor with `role: block`. It has labels in place of values, so it is not among a study's `factors`."""

    name: str
    column: str = ""

    @property
    def header(self) -> str:
        return self.column or self.name
