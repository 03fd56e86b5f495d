"""Whether runs leave some curvature or interaction wholly untested, as one-at-a-time and two-level designs do."""

import numpy as np

from designkit.gp.trend import monomials, polynomial_powers
from designkit.numerics import Array
from designkit.study.study import Study

_MOST_FACTORS, _MOST_SETTINGS, _PROBES, _ROUNDING = 20, 5000, 512, 1e-6


def leaves_terms_untested(study: Study, settings: Array) -> bool:
    """True if some term of a quadratic that could vary in the factor space is tied to others by the design itself.

    Too few runs for all the terms do not count: they test as many as they can.
    """
    ordered = ~study.space.nominal
    if not 0 < ordered.sum() <= _MOST_FACTORS:
        return False
    settings, allowed = np.unique(settings[:, ordered], axis=0), study.space.fixed_sample(_PROBES)[:, ordered]
    for run, possible in zip(settings.T, allowed.T, strict=True):
        if len(np.unique(run.round(6))) < min(3, len(np.unique(possible)), len(settings)):
            return True
    powers = polynomial_powers(2, np.ones(ordered.sum(), bool))
    if len(settings) > _MOST_SETTINGS:
        settings = np.random.default_rng(0).permutation(settings)[:_MOST_SETTINGS]
    tested, testable = (np.linalg.matrix_rank(monomials(each - 0.5, powers), _ROUNDING) for each in (settings, allowed))
    return bool(tested < min(testable, len(settings)))
