"""Which kind of reading a response has: as the config says, or else as its results show."""

from dataclasses import replace

import numpy as np

from designkit.errors import InputError
from designkit.messages import log
from designkit.modelling.training import Training
from designkit.study.kinds import BINARY, NOUNS, NUMBER, RANGES, obstacle
from designkit.study.response import Response
from designkit.study.study import Study


def of_kind(response: Response, kind: str) -> Response:
    """The response with that kind, and the range that goes with it."""
    return response if kind == NUMBER else replace(response, kind=kind, range=RANGES[kind])


def as_recorded(study: Study, response: Response, training: Training) -> Response:
    """The response with its kind settled. Raises InputError if the study cannot be modelled with that kind.

    Results that are all 0 or 1 stay numbers if the study has something that only numbers can.
    """
    if not len(training) or (response.kind == NUMBER and response.kind_is_given):
        return response
    name, kind = response.name, BINARY if response.kind == NUMBER else response.kind
    is_tally, problem = ~np.isnan(training.trials), _obstacle(study, response, training, kind)
    fits = is_tally | np.isin(training.values, (0, 1)).all(axis=1)
    if response.kind == NUMBER and not is_tally.any():
        if not fits.all() or len(training) == 1:
            return response
        if problem := problem or ("pinned parameters" if _is_pinned(study) else ""):
            log.warning(f"{name} is 0 or 1 in every run, but is fitted as a number: pass/fail cannot have {problem}.")
            return response
        log.info(f"{name} is 0 or 1 in every run, so it is taken as pass/fail. If it is not, give it kind: number.")
    if problem:
        raise InputError(
            f"{name} has {NOUNS[kind]}, which cannot have {problem}. Remove that, or record numbers with kind: number."
        )
    if kind == BINARY and not fits.all():
        place = training.place(int(np.argmin(fits)))
        raise InputError(f"{place}, column '{response.header}': other runs have pass/fail results. Type one here too.")
    return of_kind(response, kind)


def _is_pinned(study: Study) -> bool:
    return any(each is not None for each in (study.model.lengthscales, study.model.variance, study.model.mean))


def _obstacle(study: Study, response: Response, training: Training, kind: str) -> str:
    """What the study has that this kind cannot; empty if there is nothing."""
    others = {
        "calibration factors": study.calibration.any(),
        "several sources" if study.sources else "two sources": training.two_sources,
        "censored runs": training.side.any(),
        f"a column {response.header}_sd": not np.isnan(training.sd).all(),
        "a place among another response's inputs": any(response.name in each.inputs for each in study.responses),
    }
    return obstacle(response, kind) or next((name for name, holds in others.items() if holds), "")
