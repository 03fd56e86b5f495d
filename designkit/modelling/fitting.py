"""Fitting a model to a study's runs: the config and the runs decide which kind."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from designkit import capacity
from designkit.cores import on_all_cores
from designkit.errors import InputError, counted, listing
from designkit.gp.selection.candidates import room_for
from designkit.gp.selection.named_sources import fit_named, fit_named_series
from designkit.gp.selection.selection import fit, fit_series
from designkit.gp.selection.tallies import tally_members
from designkit.messages import log, progress
from designkit.modelling.bases import choose_basis
from designkit.modelling.calibrating import calibrate
from designkit.modelling.confounding import confounded
from designkit.modelling.fit_warnings import warned_about
from designkit.modelling.kinds import as_recorded
from designkit.modelling.model import Estimates, Fit, Model
from designkit.modelling.outer_fit import fit_layers
from designkit.modelling.specs import TooFewResults as TooFewResults
from designkit.modelling.specs import spec_of
from designkit.modelling.training import Training
from designkit.study.kinds import NUMBER
from designkit.study.measured import as_run
from designkit.study.response import Response
from designkit.study.runs import Runs
from designkit.study.study import Study


def fit_model(study: Study, runs: Runs, responses: Sequence[Response], seed: int | None) -> Model:
    """The fitted model. A response with too few results is skipped with a warning, unless all are."""
    study = as_run(study, runs)
    pairs = [(response, Training.of(runs, response)) for response in responses]
    pairs = [(as_recorded(study, response, training), training) for response, training in pairs]
    for response, training in pairs:
        if unlinked := int(runs.results[response.name].done.sum()) - len(training):
            log.warning(
                f"{response.name}: not fitted, for want of exact results of its inputs: {counted(unlinked, 'run')}."
            )
    found: list[Estimates | TooFewResults]
    if study.calibration.any():
        found = _calibrated_or_problems(study, pairs, seed)
    else:
        with progress(len(responses), "Fitting") as bar:
            tasks = [partial(_fit_or_problem, study, *pair) for pair in pairs]
            found = on_all_cores(tasks, bar.update, room_for(len(runs)))
    problems = [each for each in found if isinstance(each, TooFewResults)]
    fits = {
        response.name: Fit.assemble(study, response, training, each)
        for (response, training), each in zip(pairs, found, strict=True)
        if isinstance(each, Estimates)
    }
    if not fits:
        raise problems[0]
    for skipped in problems:
        log.warning(str(skipped))
    return warned_about(Model(study, fits))


def _fit_or_problem(study: Study, response: Response, training: Training) -> Estimates | TooFewResults:
    try:
        return _estimate(study, response, training, None, brief=False)
    except TooFewResults as problem:
        return problem


def _calibrated_or_problems(
    study: Study, pairs: list[tuple[Response, Training]], seed: int | None
) -> list[Estimates | TooFewResults]:
    problems: dict[str, TooFewResults] = {}
    for response, training in pairs:
        try:
            _check(study, response, training)
        except TooFewResults as problem:
            problems[response.name] = problem
    ready = [pair for pair in pairs if pair[0].name not in problems]
    found = iter(calibrate(study, ready, seed) if ready else ())
    return [problems.get(response.name) or next(found) for response, _ in pairs]


def fit_response(
    study: Study, response: Response, training: Training, seed: int | None = None, brief: bool = False
) -> Fit:
    """The fit of one response alone, even in a calibration. `brief` is for validation, which needs only predictions."""
    return Fit.assemble(study, response, training, _estimate(study, response, training, seed, brief))


def _estimate(study: Study, response: Response, training: Training, seed: int | None, brief: bool) -> Estimates:
    _check(study, response, training)
    if study.calibration.any():
        return calibrate(study, [(response, training)], seed, brief)[0]
    if response.inputs:
        return fit_layers(study, response, training, brief)
    if response.kind != NUMBER:
        tallies = training.tallies(study, response)
        if len(study.distinct(training.settings)) < 2:
            raise TooFewResults(f"{response.name} has results at only one setting; a model needs at least two.")
        return Estimates([tally_members(tallies, study.space.nominal, study.model.kernel, brief)])
    reduction = choose_basis(study, response, training) if response.has_many_outputs else None
    samples = training.samples(study, response, reduction)
    specs = [replace(spec_of(study, response, sample.standardised()), runs_left_out=int(brief)) for sample in samples]
    if confounded(study, training):  # however well a shift explains the results, the factor may matter
        specs = [replace(spec, has_blind_spots=True) for spec in specs]
    one, series = (fit_named, fit_named_series) if specs[0].sources > 1 else (fit, fit_series)
    return Estimates(series(specs, samples) if response.has_many_outputs else [one(specs[0], samples[0])], reduction)


def _check(study: Study, response: Response, training: Training) -> None:
    if not len(training):
        measured = listing([f"'{factor.header}'" for factor in study.factors if factor.measured])
        how = "Name their files in" if response.is_field else "Type them into"
        raise TooFewResults(
            f"there are no results for {response.name} yet. {how} a column '{response.columns()[0]}'"
            + (f", each with its value in {measured}." if measured else ".")
        )
    capacity.check(int(np.count_nonzero(training.side)), capacity.CENSORED_RUNS, "censored runs")
    if response.is_field:
        what, remedy = f"values of {response.name} to fit, which are runs × cells", "Use a coarser grid."
        capacity.check(training.values.size, capacity.FIELD_VALUES, what, remedy)
    if study.model.mean is not None and study.model.trend != "constant":
        raise InputError("a pinned mean needs the constant trend.")
    if len(training) > capacity.DENSE_RUNS:
        _check_many_runs(study, response, training)
    training.check_repeats(study, response)
    if study.calibration.any() and len(study.sources) > 2:
        raise InputError(
            f"a calibration is of one simulator against one physical system, and the config names {len(study.sources)} "
            "sources. Keep the best simulator and the last source, or give the calibration factors fixed values."
        )
    if study.calibration.any():
        settings = np.unique(np.nan_to_num(training.settings[training.is_target]), axis=0)
        capacity.check(len(settings), capacity.CALIBRATED_RUNS, "physical settings to calibrate with")
        if np.sum(~training.is_target) < 2:
            raise TooFewResults(f"calibration needs results for {response.name} from at least 2 simulator runs.")


def _check_many_runs(study: Study, response: Response, training: Training) -> None:
    """Refuse what needs the dense solver."""
    needs = {
        "calibration factors. Give them role: control, for a model of the simulator alone": study.calibration.any(),
        "inputs. Remove them, for a direct model": response.inputs,
        "pass/fail results or counts. Use kind: number": response.kind != NUMBER,
        "censored results. Leave out the part of the ranges that they are in": training.side.any(),
        "blocks or whole plots. Make the block a factor with levels": training.groups,
    }
    if not (refused := [feature for feature, is_used in needs.items() if is_used]):
        return
    rows = training.points(study).distinct_rows() if response.kind == NUMBER else training.tallies(study, response)
    if (count := len(rows)) > capacity.DENSE_RUNS:
        raise InputError(
            f"{response.name} has {count:,} distinct runs, and a model of more than {capacity.DENSE_RUNS:,} "
            f"cannot have {refused[0]}, or fit to at most {capacity.DENSE_RUNS:,} of the runs."
        )
