"""How good the runs have been, by their results as measured."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from designkit.modelling.model import Fit
from designkit.modelling.training import Training
from designkit.numerics import Array
from designkit.objectives.front import hypervolume, is_on_front, reference_point
from designkit.study.formula_response import FormulaResponse
from designkit.study.objective import MINIMIZE, ON_TARGET
from designkit.study.problem import Problem
from designkit.study.response import DONE, PENDING, Response, Results
from designkit.study.runs import Runs
from designkit.study.study import Study

_ROUNDING = 1e-12  # relative, of a formula's arithmetic
_MOST_STEPS = 40  # at which the hypervolume is worked out


@dataclass(frozen=True)
class Progress:
    """One row for each run of the sheet."""

    goals: list[Response]
    results: Array  # (runs, goals); NaN unless it is a finished run of the better source
    is_met: Array  # whether it has every result, and meets the limits and constraints

    @classmethod
    def of(cls, study: Study, runs: Runs, problem: Problem) -> "Progress":
        own = runs.is_target if runs.is_target.any() else np.ones(len(runs), bool)
        is_met = own & ~study.is_outside(runs.values)
        formulas = (each for each in problem.responses if isinstance(each, FormulaResponse))
        recorded = runs.results | {each.name: each.results(runs.values, runs.results) for each in formulas}
        for response in problem.responses:
            results, objective = recorded[response.name], response.objective
            least = np.where(results.side < 0, -np.inf, results.values[:, 0])
            most = np.where(results.side > 0, np.nan_to_num(results.upper, nan=np.inf), results.values[:, 0])
            least, most = np.maximum(least, response.range[0]), np.minimum(most, response.range[1])
            slack = _ROUNDING * np.abs(least) if isinstance(response, FormulaResponse) else 0
            is_met &= results.done & (least + slack >= objective.at_least) & (most - slack <= objective.at_most)
        columns = [np.where(own, recorded[each.name].values[:, 0], np.nan) for each in problem.goals]
        return cls(problem.goals, np.column_stack([np.zeros((len(runs), 0)), *columns]), is_met)

    @property
    def utilities(self) -> Array:
        """More is better, and NaN is a run that does not count."""
        utilities = np.where(self.is_met[:, None], self.results, np.nan)
        for column, goal in zip(utilities.T, self.goals, strict=True):
            if goal.objective.goal == ON_TARGET:
                column[:] = -np.abs(column - goal.objective.target)
            elif goal.objective.goal == MINIMIZE:
                column *= -1
        return utilities

    def best_so_far(self, goal: int) -> Array:
        """The result; NaN until a run counts."""
        utilities = np.nan_to_num(self.utilities[:, goal], nan=-np.inf)
        is_record = utilities > np.r_[-np.inf, np.maximum.accumulate(utilities)[:-1]]
        holder = np.maximum.accumulate(np.where(is_record, np.arange(len(utilities)), -1))
        return np.where(holder >= 0, self.results[holder, goal], np.nan)

    @property
    def front(self) -> Array:
        """The positions of the runs that no other beats in every goal."""
        rows = np.flatnonzero(self.is_met)
        return rows[is_on_front(self.utilities[rows])]

    def hypervolume_shares(self) -> tuple[Array, Array]:
        """Numbers of runs, and the share of the whole sheet's hypervolume that they had. Some run must count."""
        utilities, front = self.utilities, self.utilities[self.front]
        spreads = np.nanstd(utilities, axis=0)
        reference = reference_point(front, np.nanmedian(utilities, axis=0), np.where(spreads > 0, spreads, 1))
        counts = np.unique(np.linspace(1, len(utilities), _MOST_STEPS).round().astype(int))
        volumes = np.array([hypervolume(utilities[:count], reference) for count in counts])
        return counts, volumes / volumes[-1]


def runs_of(fits: Sequence[Fit]) -> Runs:
    """The first fit's runs, with what the others have at the same settings."""
    first, results = fits[0].training, {}

    def keys(training: Training) -> Iterator[tuple[bytes, int]]:
        seen: Counter[bytes] = Counter()
        for row in np.c_[training.settings, training.source]:
            seen[row.tobytes()] += 1
            yield row.tobytes(), seen[row.tobytes()]

    for fit in fits:
        own, position = fit.training, {key: row for row, key in enumerate(keys(fit.training))}
        rows = np.array([position.get(key, -1) for key in keys(first)])
        values = np.where(rows[:, None] < 0, np.nan, own.values[rows])
        status = np.where(rows < 0, PENDING, DONE)
        results[fit.response.name] = Results(
            status, values, own.side[rows], own.sd[rows], own.upper[rows], own.trials[rows]
        )
    source = first.source if first.two_sources else None
    return Runs(first.settings, source, np.zeros((len(first), 0), int), results, [], groups=first.groups)
