"""How much a design mixes up effects, to choose among designs that are equally efficient."""

import numpy as np

from designkit.designs.optimal.task import Task
from designkit.linear.terms import coded
from designkit.numerics import Array

_DIGITS = 6


def aberration(columns: Array) -> tuple[float, ...]:
    """For the coded columns of a design: the sums of squared mean products of three columns, of four, and so on to six.

    For two levels those are the generalised word lengths A₃ to A₆ (Tang and Deng, 1999). They are elementary symmetric
    polynomials of the products of two runs' entries, which Newton's identities give from power sums.
    """
    powers = [np.ones((len(columns),) * 2), *((columns**t) @ (columns**t).T for t in range(1, 7))]
    symmetric = [powers[0]]
    for order in range(1, 7):
        symmetric.append(sum((-1) ** (t - 1) * symmetric[order - t] * powers[t] for t in range(1, order + 1)) / order)
    return tuple(round(float(each.mean()), _DIGITS) + 0.0 for each in symmetric[3:])


def concentration(columns: Array) -> float:
    """The sum of the fourth powers of the mean products of three columns. It is less if aliases are partial."""
    first, second = np.triu_indices(columns.shape[1], 1)
    return round(float(np.sum(((columns[:, first] * columns[:, second]).T @ columns / len(columns)) ** 4)), _DIGITS)


def aliasing(task: Task, points: Array) -> tuple[float, ...]:
    """Less is better, in this order. Old runs count too."""
    every = np.vstack([task.old_points, points])
    columns = np.hstack([coded(factor, u) for factor, u in zip(task.space.factors, every.T, strict=True)])
    third, fourth, *others = aberration(columns)
    return third, fourth, concentration(columns) if columns.shape[1] <= 64 else 0.0, *others
