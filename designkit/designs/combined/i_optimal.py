"""I-optimal designs for a polynomial: the usual choice for a physical experiment, and Leatherman's baseline."""

import numpy as np

from designkit.designs.optimal.search import optimal_points
from designkit.designs.optimal.task import Task
from designkit.linear.terms import MAIN, QUADRATIC, LinearModel, Term, terms_of
from designkit.numerics import Array, Rng
from designkit.study.space import Space


def i_optimal(runs: int, space: Space, rng: Rng) -> Array:
    """For the richest model that the runs support: cubic with two-factor interactions at most."""
    linear, quadratic = terms_of(space.factors, MAIN), terms_of(space.factors, QUADRATIC)
    squares = tuple(term for term in quadratic if term.is_square)
    cubes = tuple(Term(f"{f.name}^3", (k, k, k)) for k, f in enumerate(space.factors) if not f.nominal and f.count > 3)
    for terms in (quadratic + cubes, quadratic, linear + squares, linear):
        task = Task(space, LinearModel(space.factors, terms), is_i_optimal=True, runs=runs)
        if task.model.size <= 4 * runs and task.columns.sum() <= runs:
            return optimal_points(task, "normal", rng)
    sample = space.fixed_sample(runs)
    return sample[np.arange(runs) % len(sample)]
