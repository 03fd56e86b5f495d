"""The average of XᵀX over a region, which turns a covariance of coefficients into an average prediction variance."""

from itertools import product

import numpy as np

from designkit.linear.terms import LinearModel, coded
from designkit.numerics import Array, blocks, gauss_rule
from designkit.study.space import Space

_NODES = 4  # of a Gauss rule: three are exact for the square of a square
_SAMPLE, _SAMPLE_PER_COLUMN = 8192, 16


def moments(model: LinearModel, space: Space) -> Array:
    """(size, size), under the study's own measure. It is exact unless constraints tie factors together."""
    if not any(constraint.is_coupled for constraint in space.constraints):
        return _of_independent_factors(model, space)
    points, weights = space.weighted_sample(max(_SAMPLE, _SAMPLE_PER_COLUMN * model.size), np.random.default_rng(0))
    found = np.zeros((model.size, model.size))
    for rows in blocks(len(points), model.size):
        matrix = model.matrix(points[rows])
        found += matrix.T * weights[rows] @ matrix
    return found


def _of_independent_factors(model: LinearModel, space: Space) -> Array:
    """Each column is a product of one function of each factor: 1, one of its coded columns, or its square."""
    rules = [marginal.rule(_NODES) or gauss_rule(_NODES) for marginal in space.marginals()]
    own = [coded(factor, nodes) for factor, (nodes, _) in zip(model.factors, rules, strict=True)]
    chosen = np.zeros((model.size, len(own)), int)
    for term, columns in model.columns.items():
        if term.is_square:
            chosen[columns, term.factors[0]] = -1
        else:
            chosen[columns, term.factors] = list(product(*(range(1, own[k].shape[1] + 1) for k in term.factors)))
    found = np.ones((model.size, model.size))
    for values, (_, weights), which in zip(own, rules, chosen.T, strict=True):
        functions = np.column_stack([np.ones(len(values)), values, values[:, 0] ** 2])
        found *= (functions.T * weights @ functions)[np.ix_(which, which)]
    return found
