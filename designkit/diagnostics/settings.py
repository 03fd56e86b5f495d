"""Which runs are at one setting. Any of them gives the others' results away, so validation keeps them together."""

import numpy as np

from designkit.numerics import Array, blocks, squared_distances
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


def setting_groups(study: Study, values: Array) -> list[Array]:
    """The rows of each setting. The settings' order does not depend on that of the rows."""
    distinct, which = np.unique(np.nan_to_num(values), axis=0, return_inverse=True)
    scaled, leader = _scaled(study, distinct, _tolerance(study, len(distinct))), np.full(len(distinct), -1)
    for i in range(len(distinct)):
        if leader[i] < 0:
            leader[(leader < 0) & (np.sum((scaled - scaled[i]) ** 2, axis=1) < 1)] = i
    of_row = leader[which.ravel()]
    order = np.argsort(of_row, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(of_row[order])) + 1)


def at_settings_of(study: Study, values: Array, others: Array) -> Array:
    """A mask: which rows of `values` are at the setting of one of `others`.

    Any large sheet has rows that come near by chance. If far more do, they are copies that were rounded or read back.
    """
    tolerance = max(_tolerance(study, len(np.unique(np.nan_to_num(others), axis=0))), _THREE_DECIMALS)
    old, probes = _scaled(study, others, tolerance), study.space.decode(study.space.fixed_sample(1024))

    def nearest(rows: Array) -> Array:
        new = _scaled(study, rows, tolerance)
        return np.concatenate([squared_distances(new[part], old).min(axis=1) for part in blocks(len(new), len(old))])

    distances, by_chance = np.sqrt(nearest(values)), len(values) * np.mean(nearest(probes) < 1)
    copies = np.sum(distances < 1) > by_chance + 4 * np.sqrt(by_chance)
    return distances < (1 if copies else _SAME_TO_ROUNDING / tolerance)
