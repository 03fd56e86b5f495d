"""fit-gp, and loading what it wrote."""

from dataclasses import replace
from typing import Any

from designkit.api.arguments import Data, StudyLike, Worksheets, as_study, open_sheets
from designkit.cores import one_thread
from designkit.errors import choice
from designkit.files.draws import guard_draws, write_draws
from designkit.files.model_file import model_bytes, read_model
from designkit.files.output import check_distinct, guard, save
from designkit.files.sheets.loading import load_runs
from designkit.files.storage import PathLike
from designkit.messages import log
from designkit.modelling.fitting import fit_model
from designkit.modelling.formulas import with_formulas
from designkit.modelling.model import Model
from designkit.modelling.unused_settings import NOTHING_TO_CALIBRATE
from designkit.options import MODEL_CHOICES
from designkit.report.text import fit_summary, formula_summary


@one_thread()
def fit_gp(
    study: StudyLike,
    data: Data,
    *,
    response: str | None = None,
    kernel: str | None = None,
    trend: str | None = None,
    calibration: str | None = None,
    seed: int | None = None,
    sheet: Worksheets = None,
    output: PathLike | None = None,
    force: bool = False,
    effort: str | None = None,
    draws: PathLike | None = None,
) -> Model:
    """Fit every response, or the one named. The config and the sheet decide the kind of model.

    `draws` is a sheet to write a calibration's posterior draws to. The model's `posterior_draws()` gives them too.
    """
    study = as_study(study, sheet)
    given = {"kernel": kernel, "trend": trend, "calibration": calibration, "effort": effort}
    chosen: dict[str, Any] = {k: choice(f"--{k}", word, MODEL_CHOICES[k]) for k, word in given.items() if word}
    study = replace(study, model=replace(study.model, **chosen))
    if calibration == "mcmc" and not study.calibration.any():
        log.warning(NOTHING_TO_CALIBRATE)
    guard(output, study, force)
    if draws is not None:
        check_distinct(output, draws)
        guard_draws(draws, study, force)
    model = fit_model(study, load_runs(open_sheets(data, study)), study.select(response), seed)
    for each in model.fits.values():
        is_last = each.response.name == [*model.fits][-1]  # the responses share one calibration
        log.info(fit_summary(each.response.name, each.describe(), each.calibration() if is_last else {}))
    model = with_formulas(model, study, response)
    for name, each in model.formulas.items():
        log.info(formula_summary(name, each.describe()))
    if output is not None:
        save(output, model_bytes(model), study, force)
    if draws is not None:
        write_draws(draws, model.posterior_draws(), study, force)
    return model


@one_thread()
def load_model(path: PathLike) -> Model:
    """The model in a file that `fit_gp` wrote."""
    model = read_model(path)
    return with_formulas(model, model.study)
