"""Settings in the config that a model cannot use. None is dropped in silence."""

from collections.abc import Iterable, Iterator

import numpy as np

from designkit.errors import counted
from designkit.gp.trend import polynomial_powers
from designkit.modelling.model import Fit
from designkit.options import TRENDS
from designkit.study.study import Study

NOTHING_TO_CALIBRATE = "The calibration method has no effect: no factor has role: calibration."


def unused_settings(study: Study, fits: Iterable[Fit] = ()) -> Iterator[str]:
    asked = study.model.calibration != "mcmc" or "calibration" in (study.config.get("model") or {})
    if asked and not study.calibration.any():
        yield NOTHING_TO_CALIBRATE
    for factor in study.factors:
        if factor.calibration and factor.distribution:
            yield f"The distribution of {factor.name} spreads the simulator runs, but its prior is uniform."
        if factor.calibration and factor.step:
            yield f"The step of {factor.name} applies to simulator runs; its true value may lie between steps."
    for fit in fits:
        yield from _of_fit(fit)


def _of_fit(fit: Fit) -> Iterator[str]:
    name, options, training = fit.response.name, fit.study.model, fit.training
    if options.trend != "constant":
        wanted = len(polynomial_powers(TRENDS.index(options.trend), ~fit.study.space.nominal))
        if wanted == 1:
            yield f"trend: {options.trend} has no effect on {name}, since every factor is unordered."
        elif dropped := wanted - fit.trend_terms:
            yield f"The {options.trend} trend of {name} lacks {counted(dropped, 'term')} that the runs cannot fix."
    own = training.sd[training.physical]
    if fit.response.noise is not None and len(own) and not np.isnan(own).any():
        yield f"Every run gives its own {fit.response.header}_sd, so the config's noise applies to new runs only."
