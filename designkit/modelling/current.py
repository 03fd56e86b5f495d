"""A model that matches the config and the sheet as they are now."""

from dataclasses import replace

from designkit.errors import InputError
from designkit.messages import log
from designkit.modelling.fit_warnings import warned_about
from designkit.modelling.fitting import fit_model
from designkit.modelling.model import Model
from designkit.modelling.training import Training
from designkit.study.runs import Runs
from designkit.study.study import Study


def current_model(
    study: Study, runs: Runs | None, model: Model | None, response: str | None, seed: int | None
) -> Model:
    """The given model if it is of this study and these runs, and otherwise a new fit with the same options."""
    responses = study.select(response)
    if model is None:
        if runs is None:
            raise InputError("give a model with -m, or a run sheet with -d.")
        return fit_model(study, runs, responses, seed)
    # The model's own options may have come from fit-gp's flags, so they stand unless the config's have changed.
    options = model.study.model if study.config.get("model") == model.study.config.get("model") else study.model
    same_study = replace(study, model=options) == model.study
    if response is None:
        responses = tuple(r for r in responses if r.name in model.fits) or responses
    known = all(r.name in model.fits for r in responses)
    if known and same_study:
        fits = {r.name: model.fits[r.name] for r in responses}
        if runs is None or all(f.training.same_as(Training.of(runs, f.response)) for f in fits.values()):
            if runs is not None:  # the same runs, but the sheet can say where each is
                fits = {name: replace(f, training=Training.of(runs, f.response)) for name, f in fits.items()}
            return warned_about(Model(model.study, fits))
    if known:
        cause = f"The {'sheet' if same_study else 'config'} has changed since the fit"
    else:
        cause = "The model lacks this response"
    if runs is None:
        raise InputError(f"{cause}. Run fit-gp again, or give the sheet with -d.")
    log.warning(f"{cause}, so the model is fitted again to the current data. Run fit-gp to save it.")
    return fit_model(replace(study, model=options), runs, responses, seed)
