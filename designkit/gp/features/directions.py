"""Learnt directions: a few combinations of the factors along which a radial term may change quickly."""

from typing import TYPE_CHECKING

import numpy as np

from designkit.gp.covariance import Derivatives
from designkit.gp.features.feature import Belief, Draft, Feature
from designkit.numerics import Array

if TYPE_CHECKING:
    from designkit.gp.estimation.likelihood import Slopes


_ENTRY = Belief(centre=0.0, sd=1.5, start=0.1, least=-40.0, greatest=40.0)  # one over a lengthscale, with a sign


class Directions(Feature):
    def __init__(self, ordered: Array, rank: int) -> None:
        self.ordered, self.rank = ordered, rank
        self.beliefs = [_ENTRY] * (int(ordered.sum()) * rank)

    def apply(self, values: Array, draft: Draft) -> None:
        draft.directions = np.zeros((len(self.ordered), self.rank))
        draft.directions[self.ordered] = values.reshape(-1, self.rank)

    def derivatives(self, at: "Slopes") -> Derivatives:
        traces, pushes = at.of_term(0)["directions"]
        rows = np.repeat(self.ordered, self.rank)
        return Derivatives(traces[rows], pushes[rows])

    @staticmethod
    def start(gradients: Array, rank: int) -> Array:
        """From a standardised mean's gradients (runs, ordered factors), whose mean square is about 2 A Aᵀ."""
        _, sizes, directions = np.linalg.svd(gradients / np.sqrt(2 * len(gradients)), full_matrices=False)
        return (directions[:rank].T * np.maximum(sizes[:rank], 0.1)).ravel()
