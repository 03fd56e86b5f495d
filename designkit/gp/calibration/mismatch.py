"""Whether the physical results bear out a simulator that is taken as right."""

import numpy as np
from scipy.special import logsumexp, ndtri

from designkit.gp.calibration.output import Output, normal_cost
from designkit.numerics import Array, blocks, halton

_DRAWS = 128  # from the prior of the discrepancy and the noise
_LOG_SCATTER, _ITS_SD = -4.5, 3.0  # the prior of a variance that is independent from one setting to the next


def log_odds_on_a_discrepancy(output: Output, misfits: list[tuple[Array, Array]]) -> float:
    """The log Bayes factor against none, from each channel's residuals at one θ and the emulator's covariance there.

    A smooth discrepancy shows even where an estimated noise has grown to hide it. Half of the draws add scatter, which
    is how a rough discrepancy looks, or a noise that is understated.
    """
    rival = Output(output.channels, output.estimates_noise, has_discrepancy=True)
    scores = ndtri(halton(_DRAWS, len(rival.centre) + 1))
    scatter = np.exp(_LOG_SCATTER + _ITS_SD * scores[:, -1]) * (np.arange(_DRAWS) < _DRAWS / 2)
    scores = scores[:, :-1]
    own = scores[:, scores.shape[1] - len(output.centre) :]  # the same noises
    return _log_evidence(rival, scores, scatter, misfits) - _log_evidence(output, own, 0 * scatter, misfits)


def _log_evidence(output: Output, scores: Array, scatter: Array, misfits: list[tuple[Array, Array]]) -> float:
    costs = []
    for rows in blocks(len(scores), sum(covariance.size for _, covariance in misfits) * len(output.control)):
        matrices, cost = output.own_covariances(scores[rows])
        for own, (residuals, of_emulator) in zip(matrices, misfits, strict=True):
            covariance = own + of_emulator + scatter[rows, None, None] * np.eye(len(residuals))
            cost = cost + normal_cost(covariance, np.tile(residuals, (len(own), 1)))
        costs.append(np.minimum(cost, 1e100))
    return float(logsumexp(-np.concatenate(costs)))
