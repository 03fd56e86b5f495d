"""A measured factor that follows the settings. Answers vary it by itself, which is wrong if the settings cause it."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from designkit.numerics import Array
from designkit.points import Points
from designkit.study.factor import Factor
from designkit.study.study import Study

_FALSE_ALARMS = 0.005  # of the F test, for each measured factor
_NOTABLE_SHARE = 0.25  # of its variance; with many runs, a share that moves no answer is significant too


def following_warnings(study: Study, points: Points) -> Iterator[str]:
    """The run order is exempt: later runs are chosen in the light of earlier ones, and cannot change their numbers."""
    if not study.measured.any():
        return
    settings = points.settings[points.is_target]
    columns = {k: _terms(study.factors[k], settings[:, k]) for k in np.flatnonzero(study.settable()).tolist()}
    for k, factor in enumerate(study.factors):
        if not factor.measured or factor.is_run_order or not columns or len(np.unique(settings[:, k])) < 2:
            continue
        own = _terms(factor, settings[:, k])
        share, chance = min((_explained(y, np.hstack([*columns.values()])) for y in own.T), key=lambda pair: pair[1])
        if share > _NOTABLE_SHARE and chance * own.shape[1] < _FALSE_ALARMS:
            leader = max(columns, key=lambda j: max(_explained(y, columns[j])[0] for y in own.T))
            yield (
                f"{factor.name} follows {study.factors[leader].name}: the settings explain {share:.0%} of its "
                "variation, but answers take it to vary by itself. If the settings cause it, make it a response."
            )


def _terms(factor: Factor, values: Array) -> Array:
    return (values[:, None] == np.unique(values)[1:]).astype(float) if factor.nominal else values[:, None]


def _explained(y: Array, terms: Array) -> tuple[float, float]:
    """R² of a linear fit, and the chance of one so large if there is no relation."""
    design = np.c_[np.ones(len(y)), terms]
    coefficients, _, rank, _ = np.linalg.lstsq(design, y, rcond=1e-9)
    left = max(float(np.var(y - design @ coefficients) / np.var(y)), 1e-12)
    if not 1 < rank < len(y):
        return 0.0, 1.0
    return 1 - left, float(fdtrc(rank - 1, len(y) - rank, max(1 / left - 1, 0) * (len(y) - rank) / (rank - 1)))
