"""What a loop may spend, in rows and in cost.

Both are read from the sheet, so the same command after an interruption has the same amount left.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designkit.messages import log
from designkit.numerics import Array
from designkit.planning.sources import open_sources
from designkit.running.batch import Row
from designkit.study.costs import Allowance, Costs, fits, proposed_sources, total_cost
from designkit.study.study import Study


@dataclass
class Budget:
    study: Study
    rows: int
    costs: Costs
    max_cost: float = math.inf
    retried: float = 0.0  # the cost of running failed rows again, which a sheet does not show

    def counted(self, sources: Array) -> Array:
        """Of rows of these sources, all but an old campaign's."""
        if not self.study.sources:
            return sources
        return sources[np.isin(sources, [*self.costs] or proposed_sources(self.study))]

    def cost(self, sources: Array) -> float:
        return total_cost(self.costs, sources) + self.retried

    def left(self, sources: Array) -> Allowance:
        """After rows of these sources."""
        return Allowance(self.max_cost - self.cost(sources), self.rows - len(self.counted(sources)))

    def room(self, sources: Array, source: int | None) -> int:
        """How many more runs there can be at most: of this `source`, or of any."""
        left = self.left(sources)
        options = open_sources(self.costs, left) if source is None else [source]
        return left.runs_at(min(self.costs.get(k, 0.0) for k in options)) if options else 0

    def admitted(self, due: Sequence[Row], sources: Array) -> list[Row]:
        """Those of the `due` rows that can be paid for, in order. `sources` are of all that count, these included."""
        first_tries = [row.source for row in due if not row.has_failed]
        money, rows = self.left(sources).money + total_cost(self.costs, first_tries), []
        for row in sorted(due, key=lambda row: row.has_failed):
            if not (cost := self.costs.get(row.source, 0.0)) or fits(cost, money):
                money, self.retried = money - cost, self.retried + cost * row.has_failed
                rows.append(row)
        if len(rows) < len(due):
            log.warning(f"Some rows of the sheet are not run, as that would pass --max-cost {self.max_cost:.10g}.")
        return sorted(rows, key=lambda row: row.position)
