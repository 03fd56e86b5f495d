"""From a design's settings to the rows that are run: replicates, centre points and a random order."""

from dataclasses import dataclass

import numpy as np

from designkit import capacity
from designkit.designs.centre import centre_points
from designkit.designs.grouping import Grouping
from designkit.errors import InputError, at_least, counted, listing
from designkit.messages import log
from designkit.numerics import Array, Rng
from designkit.options import PLATES
from designkit.study.space import Space


@dataclass(frozen=True)
class Bench:
    """The options of those names. Each is None unless it was given."""

    center_points: int | None = None  # in all; they are not replicated
    replicates: int | None = None  # how often each setting is run
    plate: int | None = None  # its wells

    def __post_init__(self) -> None:
        at_least(self.center_points or 0, 0, "--center-points")
        capacity.check(self.center_points or 0, capacity.CENTRE_POINTS, "centre points")
        at_least(1 if self.replicates is None else self.replicates, 1, "--replicates, the runs of each setting,")
        if self.plate is not None and self.plate not in PLATES:
            raise InputError(f"--plate {self.plate} is not a known size. Use one of: {listing([*PLATES])}.")

    @property
    def asked(self) -> list[str]:
        """The options that change anything."""
        options = {"--center-points": self.center_points, "--replicates": (self.replicates or 1) > 1}
        return [option for option, value in (options | {"--plate": self.plate}).items() if value]

    def rows(self, settings: int) -> int:
        return settings * (self.replicates or 1) + (self.center_points or 0)


def bench_rows(space: Space, values: Array, grouping: Grouping, bench: Bench, rng: Rng) -> tuple[Array, Grouping]:
    """A replicate stays in its setting's block and whole plot, so the design keeps its balance and its groups."""
    capacity.check(bench.rows(len(values)), capacity.SHEET_ROWS, "rows", "Lower --replicates.")
    _note(len(values), grouping, bench)
    rows = np.tile(np.arange(len(values)), bench.replicates or 1)
    every, groups = values[rows], grouping[rows]
    if bench.center_points:
        centres, theirs = centre_points(space, values, grouping, bench.center_points)
        pairs = ((groups.block, theirs.block), (groups.plot, theirs.plot))
        every, groups = np.vstack([every, centres]), Grouping(*(None if a is None else np.r_[a, b] for a, b in pairs))
    return _shuffled(every, groups, rng)


def _shuffled(values: Array, grouping: Grouping, rng: Rng) -> tuple[Array, Grouping]:
    """The blocks keep their order. The plots of a block, and the runs of a plot, come at random."""
    if grouping.plot is not None:
        grouping = Grouping(grouping.block, rng.permutation(grouping.plot.max() + 1)[grouping.plot])
    rows = rng.permutation(len(values))
    return grouping[rows].in_order(values[rows])


def _note(settings: int, grouping: Grouping, bench: Bench) -> None:
    replicates, centres = bench.replicates or 1, bench.center_points or 0
    if replicates > 1 or centres:
        times = f", each run {replicates} times" * (replicates > 1)
        added = f", and {counted(centres, 'centre point')}" * (centres > 0)
        log.info(
            f"{counted(bench.rows(settings), 'run')} in random order: {counted(settings, 'setting')}{times}{added}."
        )
    if replicates > 1 and grouping.plot is not None:
        log.info("Replicates share a whole plot. To learn more of the hard-to-change factors, raise --whole-plots.")
    if grouping.block is not None and centres % (count := len(np.unique(grouping.block))):
        log.warning(
            f"{count} blocks cannot share {counted(centres, 'centre point')} equally. "
            f"--center-points {centres + -centres % count} would give each as many."
        )
