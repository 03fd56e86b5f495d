"""A trade-off as it is printed. Rounding, a log scale or a target can leave a row that another seems to beat."""

import math

import numpy as np

from designkit.numerics import Array
from designkit.objectives.front import is_on_front
from designkit.objectives.objectives import Objectives
from designkit.points import Points
from designkit.study.objective import ON_TARGET


def in_context(value: float, width: float) -> str:
    """With enough digits to show a difference as small as `width`, from four to eight."""
    return f"{value:.{_digits(value, width)}g}"


def _digits(value: float, width: float) -> int:
    extra = math.log10(abs(value) / width) if value and width > 0 else 0
    return min(max(4, math.ceil(extra) + 2), 8)


def percentage(chance: float, places: int = 0) -> str:
    """With enough further places to tell 99.9% from 99.99%, up to 99.9999%."""
    needed = math.ceil(-math.log10(max(1 - chance, 1e-5))) - 1 if chance < 1 - 1e-7 else 0
    return f"{chance:.{max(places, needed)}%}"


def shown_figures(mean: float, lower: float, upper: float) -> list[str]:
    """The three as a report shows them: to the same number of digits, so that they keep their order."""
    figures, width = (mean, lower, upper), max(upper - lower, 1e-3 * abs(mean))
    digits = max(_digits(value, width) for value in figures)
    return [f"{value:.{digits}g}" for value in figures]


def undominated(objectives: Objectives, points: Points) -> Array:
    """The rows that no other beats in every goal's mean, in full or as shown. With one goal that is all of them."""
    rows, goals = np.arange(len(points)), objectives.with_goals
    if len(goals) < 2:
        return rows
    utilities = np.zeros((2, len(points), len(goals)))
    for k, goal in enumerate(goals):
        found = goal.fit.summarise(goal.surrogate.predict(points))
        figures = np.hstack([found["mean"], found["lower"], found["upper"]])
        means = np.array([figures[:, 0], [float(shown_figures(*row)[0]) for row in figures]])
        is_target = goal.objective.goal == ON_TARGET
        utilities[..., k] = -np.abs(means - goal.objective.target) if is_target else goal.sign * means
    for each in utilities:
        rows = rows[is_on_front(each[rows])]
    return rows
