"""What a user should know about a fit of named sources."""

from collections.abc import Collection

import numpy as np

from designkit.errors import listing
from designkit.modelling.model import Fit
from designkit.modelling.source_findings import ASSUMED, UNTRIED
from designkit.points import FEWEST_TARGET_RUNS, TARGET
from designkit.study.study import Study

# Settings of the last source that it takes to check a link: two for each term of a difference that is a plane.
_FEWEST_TO_CHECK, _PER_TERM = 8, 2


def about_named_sources(fit: Fit) -> list[str]:
    target = fit.study.source_names[TARGET]
    if assumed := [name for name, each in fit.sources.items() if each["status"] == ASSUMED]:
        has = f"results at fewer than {FEWEST_TARGET_RUNS} settings"
        return [
            f"{target} has {has if fit.training.is_target.any() else 'no results yet'}, so it is assumed to be much "
            f"like {listing(assumed)}, in the same units. If it is not, the predictions are wrong by more than their "
            "intervals say."
        ]
    if unchecked := unchecked_links(fit):
        return [
            f"{target} has results at fewer than {_needed(fit.study)} settings, too few to check how it is related to "
            f"{listing(unchecked)}. So few can mislead by chance, and the predictions are then wrong by more than "
            f"their intervals say. Add runs of {target}, spread over the ranges."
        ]
    return []


def unchecked_links(fit: Fit) -> list[str]:
    """The sources that were judged on too few of the last one's settings. One that was set aside may be wrongly so."""
    judged = [name for name, each in fit.sources.items() if each["status"] not in (ASSUMED, UNTRIED)]
    if not judged:
        return []
    return judged if len(np.unique(fit.training.settings[fit.training.is_target], axis=0)) < _needed(fit.study) else []


def _needed(study: Study) -> int:
    """No more than the steps, levels and constraints allow."""
    return len(study.space.fixed_sample(max(_FEWEST_TO_CHECK, _PER_TERM * (len(study.factors) + 1))))


def sheets_not_given(study: Study, fits: Collection[Fit]) -> list[str]:
    """The config's `sheet` only says whose rows a sheet has, but is easily taken to load it."""
    return [
        f"No result of {source.name} is used. To learn from it, give {listing(source.sheets)} too: a file with -d, "
        "a worksheet with --sheet."
        for number, source in enumerate(study.sources)
        if fits and number != TARGET and source.sheets and source.cost is None
        if not any((fit.training.source == number).any() for fit in fits)
    ]
