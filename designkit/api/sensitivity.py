"""sensitivity."""

from typing import Any

import numpy as np

from designkit.api.arguments import Data, StudyLike, as_list, open_sheets
from designkit.api.fit_gp import ModelLike, current_model, resolve
from designkit.cores import one_thread
from designkit.diagnostics.held_out import leave_one_out
from designkit.diagnostics.sobol import Anova, decompose
from designkit.errors import InputError
from designkit.files.model_file import plain
from designkit.files.output import guard
from designkit.files.sheets.loading import load_runs
from designkit.files.storage import PathLike
from designkit.messages import log
from designkit.modelling.model import Fit, domain_of
from designkit.numerics import Array
from designkit.report.text import sensitivity_summary
from designkit.report.writing import write_document, write_pictures


@one_thread()
def sensitivity(
    model: ModelLike | None,
    *,
    study: StudyLike | None = None,
    data: Data = None,
    response: str | None = None,
    plots: PathLike | None = None,
    seed: int | None = None,
    sheet: str | None = None,
    output: PathLike | None = None,
    json: bool = False,
    force: bool = False,
) -> dict[str, Any]:
    """Sobol indices, main effects and two-factor interactions of each response's fitted mean."""
    study, model = resolve(study, model, sheet)
    if study.space.is_mixture:
        raise InputError(
            "Sobol indices need factors that vary independently, and an equality constraint ties them together."
        )
    if study.constraints:
        log.warning(
            "Sobol indices need independent factors, so they cover the whole ranges and ignore the constraints."
        )
    guard(output, study, force)
    model = current_model(study, load_runs(open_sheets(data, study)) if as_list(data) else None, model, response, seed)
    anovas = {name: decompose(fit.surrogate.few(16), domain_of(study)) for name, fit in model.fits.items()}
    for name, fit in model.fits.items():
        check = leave_one_out(fit)
        if check and (nse := check.scores()["nse"]) is not None and nse < 0.7:
            log.warning(f"The model of {name} is weak (leave-one-out NSE {nse:.2f}), and these indices are no better.")
    result = plain({"responses": {name: _describe(model.fits[name], anova) for name, anova in anovas.items()}})
    if plots is not None:
        from designkit.report.gallery import sensitivity_pictures

        write_pictures(sensitivity_pictures(model, anovas), result, study, plots, None, force)
    write_document(result, sensitivity_summary, json, study, output, force)
    return result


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
