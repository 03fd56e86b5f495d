"""Which runs are at one setting. Any of them gives the others' results away, so validation keeps them together."""

import numpy as np

from designkit.numerics import Array, blocks, squared_distances
from designkit.study.study import Study

# Repeats whose settings were read back from the instruments differ a little. Runs count as one setting when they are
# closer than this share of the spacing of an even design, per factor.
_SHARE_OF_SPACING = 0.03
_SAME_TO_ROUNDING = 1e-4  # of a factor's range. A large test sheet comes closer than the other tolerance by chance


def _tolerance(study: Study, distinct: int) -> float:
    return _SHARE_OF_SPACING * max(distinct, 2) ** (-1 / len(study.control_space.factors))


def _scaled(study: Study, values: Array, tolerance: float) -> Array:
    """Control factors in units of the tolerance, with different steps and levels always further apart than that."""
    space, values = study.control_space, values[:, ~study.calibration]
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
    """A mask: which rows of `values` are at the setting of one of `others`, to the digits that a sheet would keep."""
    new, old = (study.control_space.encode(each[:, ~study.calibration]) for each in (values, others))
    nearest = [squared_distances(new[rows], old).min(axis=1) for rows in blocks(len(new), len(old))]
    return np.concatenate(nearest) < _SAME_TO_ROUNDING**2 * new.shape[1]
