"""Factors that change only from one block to another, so that a shift can pass for their effect."""

import numpy as np

from designkit.modelling.training import Training
from designkit.numerics import Array
from designkit.study.groups import group_indices
from designkit.study.study import Study

_WITHIN = 0.05  # of a factor's variance. With less of it within blocks, its effect is 4.5 times less precise or worse
_SPARE_BLOCKS = 4  # at settings that other blocks have too. With so many, the shifts are known apart from the effect


def confounded(study: Study, training: Training) -> list[tuple[str, str]]:
    """The names of each such block and factor."""
    if not study.blocks or not training.groups:
        return []
    runs = training[training.is_target]
    settings, found = study.space.encode(runs.settings), []
    for block in study.blocks:
        groups = group_indices(runs.groups[block.name])
        for factor, values in zip(study.factors, settings.T, strict=True):
            if not factor.calibration and len(values) and _follows(values, factor.nominal, groups):
                found.append((block.name, factor.name))
    return found


def _follows(values: Array, nominal: bool, groups: Array) -> bool:
    """For unordered levels, whether some comparison of them does."""
    levels = np.unique(values)
    if len(levels) < 2 or groups.max() + 1 - len(levels) >= _SPARE_BLOCKS:
        return False
    columns = (values[:, None] == levels[1:]).astype(float) if nominal else values[:, None]
    basis = np.linalg.qr(columns - columns.mean(axis=0))[0]
    means = np.column_stack([np.bincount(groups, column) / np.bincount(groups) for column in basis.T])
    return bool(np.linalg.svd(basis - means[groups], compute_uv=False).min() ** 2 < _WITHIN)
