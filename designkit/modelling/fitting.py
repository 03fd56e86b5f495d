"""Fitting a model to a study's runs: the config and the runs decide which kind."""

from collections.abc import Sequence

import numpy as np

from designkit import limits
from designkit.errors import InputError, counted
from designkit.gp.calibration import sampler
from designkit.gp.estimation.parameters import Spec
from designkit.gp.estimation.selection import fit
from designkit.gp.observations import Observations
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
    return warned_about(Model(study, fits))


def fit_response(
    study: Study, response: Response, training: Training, seed: int | None = None, brief: bool = False
) -> Fit:
    """If `brief`, a calibration samples only for as long as its predictions need, not its intervals for θ."""
    _check(study, response, training)
    training.check_repeats(study, response)
    knots = basis = None
    if response.times:
        knots = choose_knots(np.array(response.times), response.modelled(training.values))
        basis = spline_basis(np.array(response.times), knots)
    sets = training.observations(study, response, basis)
    specs = [_spec(study, response, data) for data in sets]
    if study.calibration.any():
        estimates = _calibrate(study, specs[0], sets[0], seed, brief)
    else:
        estimates = Estimates([fit(spec, data) for spec, data in zip(specs, sets, strict=True)], knots)
    return Fit.assemble(study, response, training, estimates)


def _calibrate(study: Study, spec: Spec, data: Observations, seed: int | None, brief: bool) -> Estimates:
    limits.check(len(data), limits.CALIBRATED_RUNS, "distinct runs to calibrate with")
    if study.model.calibration == "plugin":
        hypers, found = sampler.plug_in(spec, data, np.random.default_rng(0))
    elif brief:
        hypers, found = sampler.sample(spec, data, generator(seed, study), rounds=sampler.FEWEST_ROUNDS)
    else:
        with progress(sampler.MOST_ROUNDS, "Sampling (stops once converged)") as bar:
            hypers, found = sampler.sample(spec, data, generator(seed, study), bar.update)
    return Estimates(hypers, calibration=found)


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
    variance = None if options.variance is None else options.variance / data.scale**2
    physical = data.points.physical
    noise_to_come = response.noise is None and not physical.any()
    return Spec(
        options.kernel, powers, nominal, study.calibration, not physical.all(), lengthscales, variance, noise_to_come
    )
