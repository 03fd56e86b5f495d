"""Hard-to-change factors whose effects the shifts between whole plots could have made.

A Sobol index is a sum of squares, so it is above 0 for every response that the model allows, and its interval cannot
show that a factor does nothing. What can is the effect's sign: whether nearly all those responses change with the
factor in the direction that the fitted mean does.
"""

from typing import NamedTuple

import numpy as np

from designkit.errors import counted, listing
from designkit.modelling.model import Fit
from designkit.numerics import Array
from designkit.points import Points
from designkit.study.groups import WHOLE_PLOT

_VALUES, _OTHERS, _DRAWS = 6, 24, 2000  # of the factor; settings of the other factors
_DRAWS_OF_CURVES = 400
_SURE = 0.99  # the direction is chosen by the results, and two effects are looked at: 4 × 1% of false alarms


class Hidden(NamedTuple):
    """The names of factors."""

    alone: list[str]  # with no clear main effect
    wholly: list[str]  # and no clear interaction either


def hidden_effects(fit: Fit) -> Hidden:
    found, rng = Hidden([], []), np.random.default_rng(0)
    if not any(WHOLE_PLOT in each.shift_sds for each in fit.rests_on):
        return found
    for k, factor in enumerate(fit.study.factors):
        if factor.hard_to_change:
            main, interactions = _chances_of_the_sign(fit, k, rng)
            found.alone.extend([factor.name] * (main < _SURE))
            found.wholly.extend([factor.name] * (max(main, interactions) < _SURE))
    return found


def _chances_of_the_sign(fit: Fit, k: int, rng: np.random.Generator) -> tuple[float, float]:
    """Of the factor's main effect, and of all its interactions."""
    factor, drawn = fit.study.factors[k], fit.study.domain.draw(256)
    spread = np.quantile(drawn[:, k], (np.arange(_VALUES) + 0.5) / _VALUES, method="nearest")
    values = np.unique(drawn[:, k] if factor.nominal else spread)
    settings = np.tile(drawn[:_OTHERS], (len(values), 1))
    settings[:, k] = np.repeat(values, _OTHERS)
    count = _DRAWS_OF_CURVES if fit.response.has_many_outputs else _DRAWS
    responses = fit.surrogate.condensed().draws(Points.of(settings), count, rng)
    changes = np.nan_to_num(responses).reshape(len(responses), len(values), _OTHERS, -1)
    changes = changes - changes.mean(axis=1, keepdims=True)
    main = changes.mean(axis=2, keepdims=True)
    return _agreement(main), _agreement(changes - main)


def _agreement(effects: Array) -> float:
    """The share of the drawn effects that point the way of their mean."""
    flat = effects.reshape(len(effects), -1)
    return float(np.mean(flat @ flat.mean(axis=0) > 0))


def warning_about(fit: Fit, names: list[str]) -> str:
    count, they = fit.rests_on[0].group_count(WHOLE_PLOT), "it matters" if len(names) == 1 else "they matter"
    return (
        f"{counted(count, 'whole plot')} cannot show that {listing(names)} {'has' if len(names) == 1 else 'have'} any "
        f"effect: the shifts between whole plots could explain what is seen. If {they}, more whole plots will show it, "
        "and more runs in each will not."
    )
