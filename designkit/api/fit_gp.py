"""fit-gp, and getting a current model for the other commands."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from designkit import limits
from designkit.api.arguments import Data, StudyLike, as_study, open_sheets
from designkit.cores import one_thread
from designkit.diagnostics.fit_warnings import cautions
from designkit.errors import InputError, choice, counted
from designkit.files.model_file import model_bytes, read_model
from designkit.files.output import guard, save
from designkit.files.sheets.loading import load_runs
from designkit.files.storage import PathLike
from designkit.gp.calibration import sampler as calibrating
from designkit.gp.estimation.parameters import Spec
from designkit.gp.estimation.selection import fit
from designkit.gp.observations import Observations
from designkit.gp.prior import independent_powers, place, polynomial_powers
from designkit.gp.splines import choose_knots, spline_basis
from designkit.messages import log, progress
from designkit.modelling.model import Fit, Model
from designkit.modelling.training import Training
from designkit.options import MODEL_CHOICES, TRENDS
from designkit.report.text import fit_summary
from designkit.study.response import Response
from designkit.study.runs import Runs
from designkit.study.seeds import generator
from designkit.study.study import Study

ModelLike = Model | PathLike


class TooFewResults(InputError):
    """There is no model yet, which some commands can do without."""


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
    sheet: str | None = None,
    output: PathLike | None = None,
    force: bool = False,
) -> Model:
    """Fit every response, or the one named. The config and the sheet decide the kind of model."""
    study = as_study(study, sheet)
    given = {"kernel": kernel, "trend": trend, "calibration": calibration}
    chosen: dict[str, Any] = {k: choice(f"--{k}", word, MODEL_CHOICES[k]) for k, word in given.items() if word}
    study = replace(study, model=replace(study.model, **chosen))
    if (calibration or study.model.calibration != "mcmc") and not study.calibration.any():
        log.warning("The calibration method has no effect: no factor has role: calibration.")
    guard(output, study, force)
    model = fit_model(study, load_runs(open_sheets(data, study)), study.select(response), seed)
    for each in model.fits.values():
        log.info(fit_summary(each.response.name, each.describe(), each.calibration()))
    if output is not None:
        save(output, model_bytes(model), study, force)
    return model


@one_thread()
def load_model(path: PathLike) -> Model:
    """The model in a file that `fit_gp` wrote."""
    return read_model(path)


def resolve(study: StudyLike | None, model: ModelLike | None, sheet: str | None) -> tuple[Study, Model | None]:
    """The study is the config's if one is given, and otherwise the model's."""
    loaded = model if model is None or isinstance(model, Model) else read_model(model)
    if study is not None:
        return as_study(study, sheet), loaded
    if loaded is None:
        raise InputError("give the config with -c, or a model with -m.")
    return as_study(loaded.study, sheet), loaded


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
            for each in fits.values():
                _warn(each)
            return Model(model.study, fits)
    cause = (
        "The model lacks this response"
        if not known
        else f"The {'sheet' if same_study else 'config'} has changed since the fit"
    )
    if runs is None:
        raise InputError(f"{cause}. Run fit-gp again, or give the sheet with -d.")
    log.warning(f"{cause}, so the model is fitted again to the current data. Run fit-gp to save it.")
    return fit_model(replace(study, model=options), runs, responses, seed)


def fit_model(study: Study, runs: Runs, responses: Sequence[Response], seed: int | None) -> Model:
    """A response that has no results yet is passed over, as long as another has some."""
    fits, problems = {}, []
    with progress(len(responses), "Fitting") as bar:
        for response in responses:
            try:
                fits[response.name] = fit_response(study, response, Training.of(runs, response), seed)
            except TooFewResults as problem:
                problems.append(problem)
            bar.update()
    if not fits:
        raise problems[0]
    for skipped in problems:
        log.warning(str(skipped))
    for each in fits.values():
        _warn(each)
    return Model(study, fits)


def _warn(each: Fit) -> None:
    for caution in cautions(each):
        log.warning(f"{each.response.name}: {caution}")


def fit_response(study: Study, response: Response, training: Training, seed: int | None = None) -> Fit:
    _check(study, response, training)
    training.check_repeats(study, response)
    knots = basis = None
    if response.times:
        knots = choose_knots(np.array(response.times), response.modelled(training.values))
        basis = spline_basis(np.array(response.times), knots)
    sets = [data for data, _ in training.observations(study, response, basis)]
    specs = [_spec(study, response, data) for data in sets]
    if not study.calibration.any():
        return Fit.assemble(study, response, training, [fit(*pair) for pair in zip(specs, sets, strict=True)], knots)
    limits.check(len(sets[0]), limits.CALIBRATED_RUNS, "distinct runs to calibrate with")
    if study.model.calibration == "plugin":
        hypers, found = calibrating.plug_in(specs[0], sets[0], np.random.default_rng(0))
    else:
        with progress(calibrating.MOST_ROUNDS, "Sampling (stops once converged)") as bar:
            hypers, found = calibrating.sample(specs[0], sets[0], generator(seed, study), bar.update)
    return Fit.assemble(study, response, training, hypers, calibration=found)


def _check(study: Study, response: Response, training: Training) -> None:
    if not len(training):
        raise TooFewResults(
            f"there are no results for {response.name} yet. Type them into a column '{response.columns()[0]}'."
        )
    limits.check(int(np.count_nonzero(training.side)), limits.CENSORED_RUNS, "censored runs")
    if study.model.mean is not None and study.model.trend != "constant":
        raise InputError("a pinned mean needs the constant trend.")
    if study.calibration.any():
        if response.times:
            raise InputError(
                f"{response.name} is a curve, which cannot be calibrated. Make a few times separate responses."
            )
        if np.sum(~training.physical) < 2:
            raise TooFewResults(f"calibration needs results for {response.name} from at least 2 simulator runs.")


def _spec(study: Study, response: Response, data: Observations) -> Spec:
    options, nominal = study.model, study.space.nominal
    limits.check(len(data), limits.FITTED_RUNS, f"distinct runs of {response.name} to fit")
    if len(data) < 2 and not (options.variance and options.lengthscales):
        raise TooFewResults(f"{response.name} has results at only one setting; a model needs at least two.")
    powers = polynomial_powers(TRENDS.index(options.trend), ~nominal)[: 0 if options.mean is not None else None]
    if len(powers) > 1:
        limits.check(len(powers), limits.FITTED_RUNS // 5, "terms in the trend")
        powers = independent_powers(place(data.points, np.where(study.calibration, 0.5, np.nan)), powers)
        if len(powers) >= len(data):
            raise InputError(
                f"a {options.trend} trend uses up all {counted(len(data), 'run')} of {response.name}. "
                "Use --trend constant, or add runs."
            )
    lengthscales = None if options.lengthscales is None else np.array(options.lengthscales)
    variance = None if options.variance is None else options.variance / data.scale**2
    return Spec(
        options.kernel, powers, nominal, study.calibration, not data.points[:, -1].all(), lengthscales, variance
    )
