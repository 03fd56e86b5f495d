"""What every criterion provides. docs/architecture.md shows how to add one."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from designkit import capacity
from designkit.modelling.model import Model
from designkit.numerics import Array
from designkit.planning.plan import Plan
from designkit.planning.scorer import Scorer
from designkit.points import TARGET, Points
from designkit.study.groups import group_numbers
from designkit.study.response import Response
from designkit.study.runs import Runs
from designkit.study.study import Names

Same = TypeVar("Same", bound="Criterion")
_SHARE_OF_SPACING, _WIDEST_CLEARANCE = 0.1, 0.02  # the second is a distance on the unit cube


class Criterion(Scorer):
    """Its score is that of one more run at a point."""

    needs_a_sheet = True
    uses_the_model = True  # the one that `fit-gp` makes
    polishes = True  # whether the search refines its best settings, or only picks among a spread of them
    measures_gain = False  # whether its score is minus what a run teaches, which can be set against a cost
    depends_on_measured = True  # whether a run's score does, so that it is averaged over those factors
    model: Model | None = None  # if there is one, the chances that new runs are censored are reported from it
    names: Names = None  # of the responses that it needs from a run, unless that is all of those in use

    @classmethod
    @abstractmethod
    def build(cls, plan: Plan) -> "Criterion":
        """Raise InputError for what it refuses, and TooFewResults to have the space filled for now."""

    @abstractmethod
    def condition_on(self: Same, points: Points, failed: bool = False) -> Same:
        """With runs planned at these points. A failed run counts as if nothing more could be learned there."""

    @staticmethod
    def refuse(plan: Plan, responses: Sequence[Response]) -> None:
        """Raise InputError if it can never serve these responses. A loop asks this before any run."""

    def log_worth(self, scores: Array) -> Array:
        """Of runs with these scores. Worths can be weighted and added, which scores cannot."""
        return np.log(np.maximum(-scores, 1e-300)) if self.measures_gain else -scores

    def pooled(self, scores: Array) -> Array:
        """The score of a run that is equally likely to have the score in any of these rows."""
        return scores.mean(axis=0) if self.measures_gain else np.log(len(scores)) - np.logaddexp.reduce(-scores, axis=0)

    def has_converged(self, first: Points) -> bool:
        """Whether even this, its first choice, is not worth a run. If so, it says why."""
        return False

    def value(self, points: Points) -> Array:
        """The criterion as it is reported to the user."""
        return self.score(points)

    @staticmethod
    def default_source(runs: Runs) -> int:
        """The source of the new runs, unless the user names one."""
        return TARGET

    def clearance(self, runs: int, factors: int) -> float:
        """How far a proposal stays from any run, on the unit cube, once there are `runs` in all.

        To a smooth model a near twin of a run is worth a derivative, which a real experiment would not deliver.
        """
        return min(_WIDEST_CLEARANCE, _SHARE_OF_SPACING * runs ** (-1 / factors))

    def informed(self: Same, plan: Plan, response: Names = None) -> Same:
        """With the sheet's pending and failed runs counted."""
        criterion, points = self, plan.points()
        planned = replace(points, groups=group_numbers(plan.runs.groups))
        for rows, failed in ((plan.pending(response), False), (plan.failed(response), True)):
            if rows.any():
                remedy = "Use a sheet with fewer of them."
                capacity.check(rows.sum(), capacity.DENSE_RUNS, "pending or failed runs", remedy)
                criterion = criterion.condition_on((points if failed else planned)[rows], failed)
        return criterion
