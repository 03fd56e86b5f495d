"""Which factors matter: Sobol indices and effects, in the user's terms."""

from typing import Any

import numpy as np

from designkit.diagnostics.held_out import leave_one_out
from designkit.errors import InputError
from designkit.files.model_file import plain
from designkit.gp.integrals.anova import Anova
from designkit.messages import log
from designkit.modelling.model import Fit, Model
from designkit.numerics import Array
from designkit.study.study import Study

_WEAK = 0.7  # a left-out NSE under this leaves more variation unexplained than most indices measure


def check_independence(study: Study) -> None:
    if study.space.is_mixture:
        raise InputError(
            "Sobol indices need factors that vary independently, and an equality constraint ties them together."
        )
    if study.constraints:
        log.warning(
            "Sobol indices need independent factors, so they cover the whole ranges and ignore the constraints."
        )


def anovas_of(model: Model) -> dict[str, Anova]:
    for name, fit in model.fits.items():
        check = leave_one_out(fit)
        if check and (nse := check.scores()["nse"]) is not None and nse < _WEAK:
            log.warning(f"The model of {name} is weak (leave-one-out NSE {nse:.2f}), and these indices are no better.")
    return {name: fit.surrogate.thinned(16).anova(model.study.domain) for name, fit in model.fits.items()}


def describe_sensitivity(model: Model, anovas: dict[str, Anova]) -> dict[str, Any]:
    return plain({"responses": {name: _describe(model.fits[name], anova) for name, anova in anovas.items()}})


def _describe(fit: Fit, anova: Anova) -> dict[str, Any]:
    """A curve's indices weight each time by its variance; its effects are (values, times)."""
    factors, curve = fit.study.factors, bool(fit.response.times)
    control = [(k, factor) for k, factor in enumerate(factors) if not factor.calibration]

    def indices(share: Any) -> dict[str, Any]:
        return {
            "first_order": {factor.name: share(anova.first[k]) for k, factor in control},
            "total": {factor.name: share(anova.total[k]) for k, factor in control},
            "interactions": {
                f"{factors[j].name}:{factors[k].name}": share(variance)
                for (j, k), variance in anova.pairs.items()
                if not factors[j].calibration and not factors[k].calibration
            },
        }

    def settings(k: int) -> list[float] | list[str]:
        return factors[k].cells(
            factors[k].decode(anova.nodes[k]) if factors[k].levels else factors[k].value_of(anova.nodes[k])
        )

    def effect(k: int) -> Array:
        return anova.effects[k] if curve else anova.effects[k][:, 0]

    found = indices(anova.share) | {
        "variance": np.mean(anova.variance),
        "scale": "log" if fit.response.log else "linear",
    }
    found["main_effects"] = {factor.name: {"values": settings(k), "effect": effect(k)} for k, factor in control}
    return found | {"over_time": {"times": fit.response.times, **indices(anova.share_by_time)}} if curve else found
