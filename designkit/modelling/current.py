"""A model that matches the config and the sheet as they are now."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from designkit.errors import InputError, listing
from designkit.messages import log
from designkit.modelling.fit_warnings import warned_about
from designkit.modelling.fitting import TooFewResults, fit_model
from designkit.modelling.formulas import with_formulas
from designkit.modelling.model import Fit, Model
from designkit.modelling.training import Training
from designkit.study.measured import records_of, with_records
from designkit.study.response import Response
from designkit.study.runs import Runs
from designkit.study.study import Names, Study


def current_model(study: Study, runs: Runs | None, model: Model | None, response: Names, seed: int | None) -> Model:
    """The given model if it is of this study and these runs, and otherwise a new fit with the same options."""
    measured = tuple(each.name for each in study.measured_for(response))
    names: Names = response if response is None or measured == (response,) else measured or None
    return with_formulas(_current_fits(study, runs, model, names, seed), study, response)


def _current_fits(study: Study, runs: Runs | None, model: Model | None, response: Names, seed: int | None) -> Model:
    responses = study.select(response)
    if model is None:
        if runs is None:
            raise InputError("give a model with -m, or a run sheet with -d.")
        return _fitted(study, runs, response, responses, seed)
    # The model's own options may have come from fit-gp's flags, so they stand unless the config's have changed.
    options = model.study.model if study.config.get("model") == model.study.config.get("model") else study.model
    same_study = with_records(replace(study, model=options, held={}), model.study.records) == model.study
    if response is None:
        responses = tuple(r for r in responses if r.name in model.fits) or responses
    known = all(r.name in model.fits for r in responses)
    if known and same_study:
        fits = {r.name: model.fits[r.name] for r in responses}
        if runs is None or (
            records_of(study, runs) == model.study.records
            and all(f.training.same_as(Training.of(runs, f.response)) for f in fits.values())
        ):
            if runs is not None:  # the same runs, but the sheet can say where each is
                fits = {name: replace(f, training=Training.of(runs, f.response)) for name, f in fits.items()}
            return warned_about(_in_blocks(_in_use_as(study, Model(model.study, fits)), study.held_blocks))
    if known:
        cause = f"The {'sheet' if same_study else 'config'} has changed since the fit"
    else:
        cause = "The model lacks this response"
    if runs is None:
        raise InputError(f"{cause}. Run fit-gp again, or give the sheet with -d.")
    log.warning(f"{cause}, so the model is fitted again to the current data. Run fit-gp to save it.")
    return _fitted(replace(study, model=options), runs, response, responses, seed)


def _in_use_as(study: Study, model: Model) -> Model:
    """With the study's correlations, wobble and cut-offs, on which no fit depends."""
    factors = tuple(new if new == old else old for new, old in zip(study.factors, model.study.factors, strict=True))
    own = replace(model.study, factors=factors, correlations=study.correlations)
    return Model(
        own, {name: replace(fit, study=replace(own, model=fit.study.model)) for name, fit in model.fits.items()}
    )


def _in_blocks(model: Model, labels: Mapping[str, str]) -> Model:
    """The same estimates, answering for these blocks."""
    if (study := model.study.in_blocks(labels)) is model.study:
        return model
    return Model(study, {n: Fit.assemble(study, f.response, f.training, f.estimates) for n, f in model.fits.items()})


def _fitted(study: Study, runs: Runs, names: Names, responses: Sequence[Response], seed: int | None) -> Model:
    """A new model. Responses named together must all be fitted; in a calibration the others inform θ too."""
    if not isinstance(names, tuple):
        return fit_model(study, runs, responses, seed)
    fits = fit_model(study, runs, study.responses if study.calibration.any() else responses, seed).fits
    if missing := [name for name in names if name not in fits]:
        raise TooFewResults(f"there are too few results for {listing(missing)}.")
    return Model(study, {each.name: fits[each.name] for each in responses})


def model_with(
    needed: tuple[str, ...],
    study: Study,
    runs: Runs | None,
    model: Model | None,
    response: str | None,
    seed: int | None,
) -> Model:
    """Of the `needed` responses, and unless one `response` is named, of any others that there are results for."""
    if response is not None:
        return current_model(study, runs, model, (response, *(name for name in needed if name != response)), seed)
    needed = tuple(each.name for each in study.measured_for(needed)) if needed else ()
    if model is not None and not model.fits.keys() >= set(needed):
        names = tuple(each.name for each in study.responses if each.name in (*needed, *model.fits))
        return with_formulas(_current_fits(study, runs, model, names, seed), study)
    model = current_model(study, runs, model, None, seed)
    if missing := [name for name in needed if name not in model.fits]:
        raise TooFewResults(f"there are too few results for {listing(missing)}.")
    return model
