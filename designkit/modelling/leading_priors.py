"""What a fit's leading members assume of its runs before they see the results."""

from typing import NamedTuple

from designkit.gp.observations import Scale
from designkit.modelling.model import Fit
from designkit.numerics import Array
from designkit.study.kinds import NUMBER
from designkit.surrogates.ensemble import Ensemble


class PriorAtRuns(NamedTuple):
    covariance: Array  # on the latent scale, without noise
    scale: Scale
    lengthscales: Array


def leading_priors(fit: Fit, rows: Array, count: int) -> list[PriorAtRuns]:
    """At these runs, the leader's first. Empty unless one ensemble models the results themselves."""
    if not isinstance(fit.surrogate, Ensemble) or fit.response.kind != NUMBER:
        return []
    found = []
    for member in fit.surrogate.thinned(count).members[:count]:
        prior = member.process.prior
        points = fit.points[rows].placed(prior.theta)
        found.append(
            PriorAtRuns(prior.covariance(points, points), member.scale, prior.main.core.effective_lengthscales)
        )
    return found
