"""Recommending a setting from a screen, or from runs that followed one with some factors held.

A model gives a factor that does nothing some slight effect, and its best setting follows that to wherever it leads:
away from the later runs, for a gain that is noise, and with a far wider interval.
"""

from collections.abc import Iterator

import numpy as np

from designkit.diagnostics.screening import follow_up_in, is_of_a_screen
from designkit.errors import listing
from designkit.messages import log
from designkit.numerics import Z95, Array
from designkit.objectives.objectives import Objectives
from designkit.planning.recommending import Recommender

_DRAWS = 400


def keeping_what_was_held(recommender: Recommender, values: Array) -> Array:
    """The best settings with those factors as they were held, unless the free `values` are clearly better."""
    study, objectives = recommender.study, recommender.objectives
    fits = [each for fit in objectives.fits for each in fit.rests_on]
    if len(objectives.with_goals) != 1 or not fits or (later := follow_up_in(fits[0])) is None:
        return values
    positions = np.flatnonzero(study.settable())
    held = {int(positions[k]): u for k, u in later.held.items() if positions[k] not in study.held}
    held = {k: float(study.factors[k].decode(np.array([u]))[0]) for k, u in held.items()}
    moved = [study.factors[k].name for k, value in held.items() if not np.allclose(values[:, k], value, 1e-9, 0)]
    if not moved or not len(study.holding(held).allowed(objectives.finished())):
        return values
    kept = Recommender(study.holding(held), objectives, recommender.chance, None, False).settings(len(values))
    both = np.array([values[0], kept[0]])
    shortfall = recommender.preference.judge(study.points(both))[2]
    if shortfall[1] > shortfall[0] or _is_clearly_better(recommender, both):
        return values
    log.info(
        f"Kept as in the runs after the screen, since no other values are clearly better: {listing(moved, 20)}. "
        "--hold gives others."
    )
    return kept


def _is_clearly_better(recommender: Recommender, both: Array) -> bool:
    """The first of two settings."""
    objectives, points = recommender.objectives, recommender.study.points(both)
    draws = objectives.with_goals[0].surrogate.draws(points, _DRAWS, np.random.default_rng(0))[:, :, 0]
    utilities = objectives.prospects(points).utilities[:, 0]
    return bool(utilities[0] - utilities[1] > Z95 * np.nanstd(draws[:, 0] - draws[:, 1]))


def screen_caveats(objectives: Objectives) -> Iterator[str]:
    if any(is_of_a_screen(each) for fit in objectives.fits for each in fit.rests_on):
        yield (
            "The runs are a screen, which cannot place an optimum, and the values of factors that matter little are "
            "arbitrary. `designkit effects` says which to hold, and gives the command for the next runs."
        )
