"""Which runs are at one setting. Any of them gives the others' results away, so validation keeps them together."""

import numpy as np

from designkit.numerics import Array
from designkit.scaled_space import FEW_PAIRS, nearest_distances
from designkit.study.space import Space
from designkit.study.study import Study

# Repeats whose settings were read back from the instruments differ a little. Runs count as one setting when they are
# closer than this share of the spacing of an even design, per factor.
_SHARE_OF_SPACING = 0.03
_THREE_DECIMALS, _SAME_TO_ROUNDING = 1e-3, 1e-4  # of a factor's range


def _space(study: Study) -> Space:
    """With no control factor, the physical runs are all at one setting, and the simulator's each at their own."""
    return study.known_space if study.known_factors else study.space


def _tolerance(study: Study, distinct: int) -> float:
    return _SHARE_OF_SPACING * max(distinct, 2) ** (-1 / len(_space(study).factors))


def _scaled(study: Study, values: Array, tolerance: float) -> Array:
    """Control factors in units of the tolerance, with different steps and levels always further apart than that."""
    space = _space(study)
    values = values[:, ~study.calibration] if study.known_factors else np.nan_to_num(values, nan=-1e50)
    scaled = space.encode(values) / tolerance
    for k, factor in enumerate(space.factors):
        if factor.count < 1 / tolerance:
            scaled[:, k] *= 100
    return scaled / np.sqrt(len(space.factors))


def _leaders(scaled: Array) -> Array:
    """Each row in turn that has no leader yet leads all such rows within a distance of 1."""
    leader, tree = np.full(len(scaled), -1), None
    if len(scaled) ** 2 > FEW_PAIRS:
        from scipy.spatial import KDTree

        tree = KDTree(scaled, balanced_tree=False)
        is_alone = tree.query(scaled, [2], distance_upper_bound=1)[0][:, 0] > 1
        leader[is_alone] = np.flatnonzero(is_alone)
    for i in np.flatnonzero(leader < 0):
        if leader[i] < 0:  # only leaders are looked round, since a cluster has too many pairs to list
            if tree is None:
                near = np.flatnonzero(np.sum((scaled - scaled[i]) ** 2, axis=1) < 1)
            else:
                near = np.array(tree.query_ball_point(scaled[i], 1))
            leader[near[leader[near] < 0]] = i
    return leader


def setting_groups(study: Study, values: Array) -> list[Array]:
    """The rows of each setting. The settings' order does not depend on that of the rows."""
    distinct, which = np.unique(np.nan_to_num(values), axis=0, return_inverse=True)
    of_row = _leaders(_scaled(study, distinct, _tolerance(study, len(distinct))))[which.ravel()]
    order = np.argsort(of_row, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(of_row[order])) + 1)


def at_settings_of(study: Study, values: Array, others: Array) -> Array:
    """A mask: which rows of `values` are at the setting of one of `others`.

    Any large sheet has rows that come near by chance. If far more do, they are copies that were rounded or read back.
    """
    tolerance = max(_tolerance(study, len(np.unique(np.nan_to_num(others), axis=0))), _THREE_DECIMALS)
    old, probes = _scaled(study, others, tolerance), study.space.decode(study.space.fixed_sample(1024))

    def nearest(rows: Array) -> Array:
        return nearest_distances(_scaled(study, rows, tolerance), old)

    distances, by_chance = nearest(values), len(values) * np.mean(nearest(probes) < 1)
    copies = np.sum(distances < 1) > by_chance + 4 * np.sqrt(by_chance)
    return distances < (1 if copies else _SAME_TO_ROUNDING / tolerance)
