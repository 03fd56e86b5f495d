"""The joint distribution of the factors that vary in use: their own, tied by correlations and by shared rows."""

from collections.abc import Mapping, Sequence

import numpy as np

from designkit.errors import listing
from designkit.messages import log
from designkit.numerics import Array, halton
from designkit.study.correlations import Correlation, score_correlations
from designkit.study.distributions import Sample
from designkit.study.marginal import Marginal
from designkit.study.rows import shared_rows
from designkit.study.space import Space

_FEWEST_KEPT = 0.02  # of a sample, for it to stand for the whole


class Joint:
    """A map from independent standard normal scores, one for each `drawn` factor, given those that are held."""

    def __init__(
        self, marginals: Sequence[Marginal], correlations: Sequence[Correlation], held: Mapping[int, float]
    ) -> None:
        self.marginals = marginals
        varying = [k for k, marginal in enumerate(marginals) if marginal.factor.role.varies_in_use]
        self.drawn = [k for k in varying if k not in held]
        columns, matrix = score_correlations(marginals, correlations)
        self.tables = [
            rows.given(held) for rows in shared_rows(marginals, columns) if not held.keys() >= set(rows.columns)
        ]
        self.correlated, known = [k for k in columns if k not in held], np.isin(columns, list(held))
        slopes = np.linalg.solve(matrix[known][:, known], matrix[known][:, ~known]).T
        self._centre = slopes @ np.array([marginals[k].score(held[k]) for k in columns if k in held])
        self.covariance = matrix[~known][:, ~known] - slopes @ matrix[known][:, ~known]  # of the correlated scores
        self._root = np.linalg.cholesky(self.covariance)

    @property
    def dependent(self) -> list[int]:
        """The drawn factors that depend on another, which may be held."""
        return sorted([*self.correlated, *(k for rows in self.tables for k in rows.columns)])

    @property
    def samples(self) -> list[tuple[list[int], int]]:
        """The groups of drawn factors that have only so many rows to take their values from."""
        found = [(rows.columns, len(rows.values)) for rows in self.tables]
        for k in self.drawn:
            if isinstance(sample := self.marginals[k].factor.distribution, Sample) and all(
                k not in c for c, _ in found
            ):
                found.append(([k], len(sample.values)))
        return found

    def fill(self, values: Array, scores: Array) -> None:
        """Write the drawn factors into their columns of (n, d) `values`, in the user's units."""
        from scipy.special import ndtr

        own = dict(zip(self.drawn, scores.T, strict=True))
        if self.correlated:
            mixed = self._centre[:, None] + self._root @ np.array([own[k] for k in self.correlated])
            own |= dict(zip(self.correlated, mixed, strict=True))
        for rows in self.tables:
            values[:, rows.columns] = rows.at(ndtr(np.column_stack([own.pop(k) for k in rows.columns])))
        for k, z in own.items():
            values[:, k] = self.marginals[k].at_score(z)

    def tied(self, space: Space, points: Array, weights: Array) -> tuple[Array, Array]:
        """A weighted sample of the space, with the dependent factors drawn afresh, and the rows that stay feasible.

        It is left as it is if hardly any do, as when an equality names one of those factors.
        """
        from scipy.special import ndtri

        values, columns = space.decode(points), self.dependent
        drawn, rng = values.copy(), np.random.default_rng(0)
        self.fill(drawn, ndtri(rng.permutation(halton(len(points), len(self.drawn), rng))))
        values[:, columns] = drawn[:, columns]
        if (kept := space.violation(values) == 0).mean() < _FEWEST_KEPT:
            names = listing([space.factors[k].name for k in columns])
            log.warning(f"The constraints on {names} leave no room for their dependence, so they are taken without it.")
            return points, weights
        return space.encode(values[kept]), weights[kept] / weights[kept].sum()
