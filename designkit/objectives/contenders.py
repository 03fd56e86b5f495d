"""Which of very many runs could be the best. Their recorded results say, since predicting at them all is slow."""

from collections.abc import Sequence

import numpy as np

from designkit.numerics import Array
from designkit.objectives.outcome import OutcomeModel
from designkit.surrogates.forecast import Forecast

_LEADERS, _OTHERS = 1000, 500
_MIXTURES = 20  # of several goals, besides each alone
_PLAUSIBLE = np.log(0.1)  # the chance that a run meets the limits, given its own readings


def contenders(responses: Sequence[OutcomeModel], values: Array) -> Array:
    """Rows of `values`: the leaders among those that may meet the limits, some others, and any that has also failed."""
    study, rng = responses[0].fit.study, np.random.default_rng(0)
    recorded = [_recorded(each, values) for each in responses]
    log_chance = np.sum([each.log_chance(own) for each, own in zip(responses, recorded, strict=True)], axis=0)
    goals = [
        each.utility(own) / each.surrogate.spread
        for each, own in zip(responses, recorded, strict=True)
        if each.objective.goal
    ]
    utilities = np.array(goals or [log_chance])
    mixtures = np.vstack([np.eye(len(utilities)), rng.dirichlet(np.ones(len(utilities)), _MIXTURES * (len(goals) > 1))])
    barred = ~study.is_among(values, study.allowed(values))
    ranked = [np.lexsort([-shares @ utilities, np.maximum(_PLAUSIBLE - log_chance, 0), barred]) for shares in mixtures]
    failed = np.vstack([each.fit.training.failed.reshape(-1, len(study.factors)) for each in responses])
    picks = [order[: _LEADERS // len(ranked)] for order in ranked]
    picks += [rng.permutation(len(values))[:_OTHERS], np.flatnonzero(study.is_among(values, failed))]
    return np.unique(np.concatenate(picks))


def _recorded(response: OutcomeModel, values: Array) -> Forecast:
    """The mean of the readings at each setting, with its noise as the uncertainty."""
    fit, own = response.fit, response.fit.training.of_best_source
    numbers = fit.study.points(np.vstack([values, fit.training.settings[own]])).setting_numbers()
    wanted, of_run = numbers[: len(values)], numbers[len(values) :]
    counts = np.maximum(np.bincount(of_run, minlength=len(numbers))[wanted], 1)[:, None]
    readings = np.nan_to_num(fit.response.modelled(fit.training.values[own, 0]))
    means = np.bincount(of_run, readings, len(numbers))[wanted, None] / counts
    return Forecast(means, fit.noise_sd**2 / counts, np.zeros_like(means))
