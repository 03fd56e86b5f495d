"""Chains of settings for Shapley effects.

A chain takes the factors in a random order. Its setting k has the first k factors of one draw from the joint
distribution, and the others drawn afresh given those. So its last setting is that draw, and its first is another.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from designkit.numerics import Array, Rng
from designkit.study.rows import Rows
from designkit.study.study import Study

_CANDIDATES = 512  # rows of a table, among which a neighbour is sought


class Chains(NamedTuple):
    settings: Array  # (chains, d + 1, d), encoded
    places: Array  # (chains, d): how many factors come before each


def draw_chains(study: Study, u: Array, rng: Rng) -> Chains:
    """One for each row of uniform `u`, which has two columns for each factor. Calibration factors are NaN."""
    (n, d), joint = (len(u), len(study.factors)), study.joint
    kept, fresh = np.split(ndtri(u), 2, axis=1)
    places = rng.permuted(np.tile(np.arange(d), (n, 1)), axis=1)
    is_kept = places[:, None] < np.arange(d + 1)[:, None]
    ends = (
        np.column_stack([m.at_score(z) for m, z in zip(joint.marginals, each.T, strict=True)]) for each in (kept, fresh)
    )
    settings = np.where(is_kept, *(study.space.encode(each)[:, None] for each in ends))

    def write(columns: list[int], stages: list[Array]) -> None:
        """For each column, (chains, len(columns) + 1) values, by how many of these factors are kept."""
        stage = is_kept[:, :, columns].sum(axis=2)
        for k, values in zip(columns, stages, strict=True):
            settings[:, :, k] = np.take_along_axis(study.factors[k].encode(values), stage, axis=1)

    if columns := joint.correlated:
        scores = _correlated(joint.covariance, kept[:, columns], fresh[:, columns], places[:, columns])
        write(columns, [joint.marginals[k].at_score(scores[:, i]) for i, k in enumerate(columns)])
    for rows in joint.tables:
        first, second = (rows.at(u[:, np.add(rows.columns, shift)]) for shift in (0, d))
        write(rows.columns, list(_from_rows(rows, first, second, places[:, rows.columns], rng).T))
    settings[:, :, study.calibration] = np.nan
    return Chains(settings, places)


def _correlated(covariance: Array, kept: Array, fresh: Array, places: Array) -> Array:
    """(chains, factors, stages) normal scores. In a chain's order, each rests on the innovations up to its own."""
    order = np.argsort(places, axis=1)
    roots = np.linalg.cholesky(covariance[order[:, :, None], order[:, None]])
    kept, fresh = (np.take_along_axis(each, order, axis=1) for each in (kept, fresh))
    stages = np.concatenate([roots @ fresh[:, :, None], roots * (kept - fresh)[:, None]], axis=2).cumsum(axis=2)
    return np.take_along_axis(stages, np.argsort(order, axis=1)[:, :, None], axis=1)


def _from_rows(rows: Rows, kept: Array, fresh: Array, places: Array, rng: Rng) -> Array:
    """(stages, chains, factors). The factors that are not kept come from the nearest other row."""
    others = rng.permutation(rows.values)[:_CANDIDATES]
    scaled, scaled_others = (each / (rows.values.std(axis=0) + 1e-300) for each in (kept, others))
    distances = 1e-9 * rng.random((len(kept), len(others)))  # which breaks ties
    twins = (kept[:, None] == others).all(axis=2)
    distances[np.arange(len(kept)), twins.argmax(axis=1)] += np.where(twins.any(axis=1), 1e100, 0)
    stages, is_kept, each = [fresh], np.zeros(kept.shape, bool), np.arange(len(kept))
    for column in np.argsort(places, axis=1).T[:-1]:
        is_kept[each, column] = True
        distances += (scaled[each, column, None] - scaled_others.T[column]) ** 2
        stages.append(np.where(is_kept, kept, others[distances.argmin(axis=1)]))
    return np.array([*stages, kept])
