"""Fitting a model to a study's runs: the config and the runs decide which kind."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from designkit import limits
from designkit.cores import on_all_cores
from designkit.errors import InputError, counted
from designkit.gp.calibration import sampler
from designkit.gp.estimation.parameters import Spec
from designkit.gp.estimation.selection import Estimated, fit, fit_series, room_for
from designkit.gp.observations import Observations, Sample
from designkit.gp.splines import choose_knots, spline_basis
from designkit.gp.trend import independent_powers, polynomial_powers
from designkit.messages import log, progress
from designkit.modelling.fit_warnings import warned_about
from designkit.modelling.model import Estimates, Fit, Model
from designkit.modelling.training import Training
from designkit.options import TRENDS
from designkit.study.response import Response
from designkit.study.runs import Runs
from designkit.study.seeds import generator
from designkit.study.study import Study


class TooFewResults(InputError):
    """There is no model yet, which some commands can do without."""


def fit_model(study: Study, runs: Runs, responses: Sequence[Response], seed: int | None) -> Model:
    """A response that has no results yet is passed over, as long as another has some."""
    tasks = [partial(_fit_or_problem, study, response, Training.of(runs, response), seed) for response in responses]
    with progress(len(responses), "Fitting") as bar:
        # A calibration may have to draw a seed and report it, which a worker cannot.
        found = on_all_cores(tasks, bar.update, most_at_once=1 if study.calibration.any() else room_for(len(runs)))
    problems = [each for each in found if isinstance(each, TooFewResults)]
    fits = {
        response.name: Fit.assemble(study, response, Training.of(runs, response), each)
        for response, each in zip(responses, found, strict=True)
        if isinstance(each, Estimates)
    }
    if not fits:
        raise problems[0]
    for skipped in problems:
        log.warning(str(skipped))
    return warned_about(Model(study, fits))


def _fit_or_problem(
    study: Study, response: Response, training: Training, seed: int | None
) -> "Estimates | TooFewResults":
    try:
        return _estimate(study, response, training, seed, brief=False)
    except TooFewResults as problem:
        return problem


def fit_response(
    study: Study, response: Response, training: Training, seed: int | None = None, brief: bool = False
) -> Fit:
    """`brief` is for validation: a calibration then samples only for as long as its predictions need."""
    return Fit.assemble(study, response, training, _estimate(study, response, training, seed, brief))


def _estimate(study: Study, response: Response, training: Training, seed: int | None, brief: bool) -> Estimates:
    _check(study, response, training)
    training.check_repeats(study, response)
    knots = basis = None
    if response.times:
        knots = choose_knots(np.array(response.times), response.modelled(training.values))
        basis = spline_basis(np.array(response.times), knots)
    samples = training.samples(study, response, basis)
    specs = [replace(_spec(study, response, sample.standardised()), runs_left_out=int(brief)) for sample in samples]
    if study.calibration.any():
        return _calibrate(study, specs[0], samples[0], seed, brief)
    return Estimates(fit_series(specs, samples) if response.times else [fit(specs[0], samples[0])], knots)


def _calibrate(study: Study, spec: Spec, sample: Sample, seed: int | None, brief: bool) -> Estimates:
    data = sample.standardised()
    limits.check(len(data), limits.CALIBRATED_RUNS, "distinct runs to calibrate with")
    if study.model.calibration == "plugin":
        hypers, found = sampler.plug_in(spec, sample, np.random.default_rng(0))
    elif brief:
        hypers, found = sampler.sample(spec, sample, generator(seed, study), rounds=sampler.FEWEST_ROUNDS)
    else:
        with progress(sampler.MOST_ROUNDS, "Sampling (stops once converged)") as bar:
            hypers, found = sampler.sample(spec, sample, generator(seed, study), bar.update)
    return Estimates([[Estimated(hyper, data.scale, 1 / len(hypers)) for hyper in hypers]], calibration=found)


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
    powers = polynomial_powers(TRENDS.index(options.trend), ~nominal)
    if options.mean is not None:
        powers = powers[:0]
    if len(powers) > 1:
        limits.check(len(powers), limits.FITTED_RUNS // 5, "terms in the trend")
        powers = independent_powers(data.points.placed(np.where(study.calibration, 0.5, np.nan)).settings, powers)
        if len(powers) >= len(data):
            raise InputError(
                f"a {options.trend} trend uses up all {counted(len(data), 'run')} of {response.name}. "
                "Use --trend constant, or add runs."
            )
    lengthscales = None if options.lengthscales is None else np.array(options.lengthscales)
    variance = None if options.variance is None else options.variance / data.scale.size**2
    physical, calibrated = data.points.physical, bool(study.calibration.any())
    effort = "quick" if options.is_plain or calibrated else options.effort
    return Spec(
        options.kernel,
        powers,
        nominal,
        study.calibration,
        two_sources=not physical.all(),
        lengthscales=lengthscales,
        variance=variance,
        noise_to_come=response.noise is None and not physical.any(),
        varying_noise=response.varying_noise and not calibrated,
        effort="brief" if response.times and effort == "normal" else effort,
        # A trend that the user asked for is one in the response's own units.
        may_warp=response.may_warp and not response.times and options.trend == "constant",
        bounds=response.modelled_range,
    )
