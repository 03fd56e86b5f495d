"""Settings in the config that a model cannot use. None is dropped in silence."""

from collections.abc import Iterable, Iterator

import numpy as np

from designkit.errors import counted, listing
from designkit.gp.trend import polynomial_powers
from designkit.modelling.model import Fit
from designkit.options import TRENDS
from designkit.study.kinds import NOUNS, NUMBER
from designkit.study.study import Study

NOTHING_TO_CALIBRATE = "The calibration method has no effect: no factor has role: calibration."


def unused_settings(study: Study, fits: Iterable[Fit] = ()) -> Iterator[str]:
    section = study.config.get("model") or {}
    asked = study.model.calibration != "mcmc" or "calibration" in section
    if asked and not study.calibration.any():
        yield NOTHING_TO_CALIBRATE
    effort = study.model.effort
    if study.model.is_pinned and (effort == "thorough" or (effort == "normal" and "effort" in section)):
        yield f"effort: {effort} has no effect: a named kernel or a pinned parameter gives one plain model."
    if not study.calibration.any() and (names := [each.name for each in study.responses if not each.has_discrepancy]):
        yield f"discrepancy: none has no effect on {listing(names)}: no factor has role: calibration."
    for factor in study.factors:
        if factor.calibration and factor.step:
            yield f"The step of {factor.name} applies to simulator runs; its true value may lie between steps."
    for fit in fits:
        yield from _of_fit(fit)


def _of_fit(fit: Fit) -> Iterator[str]:
    name, options, training = fit.response.name, fit.study.model, fit.training
    if fit.study.groupings and not fit.shift_sds:
        kind, groups = "has inputs" if fit.response.inputs else "is calibrated", listing(fit.study.groupings)
        yield (
            f"{name} {kind}, and such a model cannot allow for shifts by {groups}. They count as noise, so its "
            "intervals may be too narrow, and it is the same in every block."
        )
    if fit.response.simulator_noise and not training.two_sources:
        yield f"The simulator_noise of {name} has no effect, since its runs are of one source."
    if fit.response.inputs or fit.response.kind != NUMBER:
        if options.trend != "constant" or options.lengthscales or options.variance or options.mean is not None:
            how = "is modelled from its inputs" if fit.response.inputs else f"has {NOUNS[fit.response.kind]}"
            yield f"{name} {how}, so the config's trend and pinned values do not apply to it."
    elif options.trend != "constant":
        wanted = len(polynomial_powers(TRENDS.index(options.trend), ~fit.study.space.nominal))
        if wanted == 1:
            yield f"trend: {options.trend} has no effect on {name}, since every factor is unordered."
        elif dropped := wanted - fit.trend_terms:
            yield f"The {options.trend} trend of {name} lacks {counted(dropped, 'term')} that the runs cannot fix."
    if fit.response.varying_noise and fit.study.calibration.any():
        yield f"A calibration takes the noise of {name} to be of one size, not varying."
    elif (
        fit.response.varying_noise and not np.isnan(training.known_sd(fit.response)).any() and training.is_target.any()
    ):
        yield f"Every run gives its own {fit.response.header}_sd, so noise: varying has nothing to estimate."
    own = training.sd[training.is_target]
    if fit.response.noise is not None and len(own) and not np.isnan(own).any():
        yield f"Every run gives its own {fit.response.header}_sd, so the config's noise applies to new runs only."
